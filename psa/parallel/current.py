"""Which world this process is in."""

import socket
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache
from types import TracebackType

from psa.core.state import StateDict
from psa.errors import InputError, log
from psa.parallel.environment import is_launched, launched_as, usable_cpus
from psa.parallel.world import World

GET_MPI = "`pip install mpich`, or load your site's MPI module"


def is_first_process() -> bool:
    """Whether this process speaks for all. It does not start MPI to find out."""
    if current_world.cache_info().currsize:
        return current_world().rank == 0
    return (launched_as() or (0, 1))[0] == 0


@cache
def current_world() -> World:
    """The world of this process. Messages on all ranks but the first are silenced from here on."""
    # Some sites forbid starting MPI without a launcher, and one rank has no use for it.
    world = _mpi_world() if is_launched() or _is_mpi_running() else World()
    _, launched = launched_as() or (0, 1)
    if world.size == 1 and launched > 1:
        cause = (
            f"there is no MPI library ({GET_MPI})"
            if world.library == "none"
            else f"the launcher does not match {world.library}; use that MPI's own mpiexec, "
            "`srun --mpi=pmi2` for MPICH or `--mpi=pmix` for Open MPI, or psa's --ranks"
        )
        raise InputError(f"{launched} processes were started, but each one is alone: {cause}")
    log.disabled = world.rank > 0
    if world.size > 1:
        _abort_on_uncaught_exceptions(world)
        if complaint := crowding(world.gather({"node": socket.gethostname(), "cpus": usable_cpus()})):
            log.warning("%s", complaint)
    return world


def crowding(places: list[StateDict]) -> str | None:
    """A warning, if the ranks on some "node" outnumber the "cpus" that they may use between them."""
    ranks = Counter(place["node"] for place in places)
    cpus: defaultdict[str, set[int]] = defaultdict(set)
    for place in places:
        cpus[place["node"]].update(place["cpus"])
    crowded = [node for node in ranks if ranks[node] > len(cpus[node])]
    if not crowded:
        return None
    node, count = crowded[0], len(cpus[crowded[0]])
    elsewhere = f" ({len(crowded)} nodes are crowded)" if len(crowded) > 1 else ""
    return (
        f"{ranks[node]} ranks on {node} share {count} CPU{'' if count == 1 else 's'}{elsewhere}, "
        "which slows them down; start fewer, or check how they are bound to CPUs"
    )


def _is_mpi_running() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()


def _mpi_world() -> World:
    try:
        from psa.parallel.mpi import MpiWorld
    except (ImportError, RuntimeError):
        return World()
    return MpiWorld()


def _abort_on_uncaught_exceptions(world: World) -> None:
    """A rank that exits waits in MPI_Finalize for the others, which may be waiting for it."""
    report = sys.excepthook

    def abort(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        report(kind, error, traceback)
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        if _is_mpi_running():
            world.leave(1)  # after a loss, rank 0 must first have saved
            world.abort(1)

    sys.excepthook = abort
