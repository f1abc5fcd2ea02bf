"""Which world this process is in, and what its launcher says."""

import os
from functools import cache

from psa.errors import InputError, log
from psa.parallel.world import World

GET_MPI = "`pip install mpich`, or load your site's MPI module"

# What launchers tell their processes: (how many there are, which one this is).
_LAUNCHER_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched_as() -> tuple[int, int] | None:
    """(rank, number of ranks) if a launcher started this process, by the launcher's own word."""
    for size, rank in _LAUNCHER_VARIABLES:
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return None


def is_launched() -> bool:
    """Whether a launcher has decided on the ranks. A lone srun task, such as a shell, may start more."""
    return (launched_as() or (0, 1))[1] > 1 or "PMIX_RANK" in os.environ or "PMI_RANK" in os.environ


def is_first_process() -> bool:
    """Whether this process speaks for all. It does not start MPI to find out."""
    if current_world.cache_info().currsize:
        return current_world().rank == 0
    return (launched_as() or (0, 1))[0] == 0


@cache
def current_world() -> World:
    """The world of this process. Messages on all ranks but the first are silenced from here on."""
    world = _mpi_world() or World()
    _, launched = launched_as() or (0, 1)
    if world.size == 1 and launched > 1:
        cause = (
            f"there is no MPI library ({GET_MPI})"
            if world.library == "none"
            else f"the launcher does not match {world.library}; use that MPI's own mpiexec, "
            "`srun --mpi=pmi2` for MPICH or `--mpi=pmix` for Open MPI, or psa's --ranks"
        )
        raise InputError(f"{launched} processes were started, but each one is alone: {cause}")
    if world.library == "none":
        log.warning("no MPI library found, so running as one rank; for more, %s", GET_MPI)
    log.disabled = world.rank > 0
    return world


def _mpi_world() -> World | None:
    try:
        from psa.parallel.mpi import MpiWorld
    except (ImportError, RuntimeError):
        return None
    return MpiWorld()
