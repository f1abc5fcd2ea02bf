"""Each rank reads the input for itself, and a file of one name may differ from host to host."""

import json
import os
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from psa.core import phases
from psa.core.problem import Problem
from psa.core.state import StateDict, Values
from psa.errors import InputError
from psa.parallel.world import World

T = TypeVar("T")

_RANKS_NAMED = 8


def read_on_every_rank(world: World, read: Callable[[], T]) -> T:
    """As `World.together`. An error that rank 0 does not have names its rank. A signal stops it."""

    def read_here() -> T:
        try:
            with phases.stretch("reading the input", phases.Stop.ANYWHERE):
                return read()
        except InputError as error:
            if world.rank == 0:
                raise
            raise InputError(f"on rank {world.rank}: {error}") from None

    return world.together(read_here)


def require_same_input(
    world: World,
    problem: Problem,
    file: str | None = None,
    solution: Values | None = None,
    given_as: object = None,
) -> None:
    """Refuse a problem or a solution that differs between ranks. `given_as` may be the latter's path."""
    if world.size == 1:
        return
    instance = dict(problem.to_dict())
    name = instance.pop("name", None)  # copies of a file may have other names
    path = given_as if isinstance(given_as, str | os.PathLike) else "start"
    sources = {"problem": file or name or problem.name, "solution": path}
    digests = world.gather({"problem": digest(instance), "solution": digest({"values": solution})})
    if complaint := world.broadcast({"complaint": _difference(digests, sources)})["complaint"]:
        raise InputError(complaint)


def digest(state: StateDict) -> int:
    """A checksum against accidents. Arrays are read where they lie."""

    def outline_of(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        return value.dtype.str, value.shape, zlib.crc32(np.ascontiguousarray(value).data)

    return zlib.crc32(json.dumps(state, default=outline_of).encode())


def _difference(digests: list[StateDict], sources: StateDict) -> str | None:
    for what, source in sources.items():
        if ranks := [rank for rank, theirs in enumerate(digests) if theirs[what] != digests[0][what]]:
            named = ", ".join(map(str, ranks[:_RANKS_NAMED]))
            more = f" and {len(ranks) - _RANKS_NAMED:,} more" if len(ranks) > _RANKS_NAMED else ""
            who = f"rank {named} has" if len(ranks) == 1 else f"ranks {named}{more} have"
            return f"{source}: {who} another {what} than rank 0; every rank must read the same one"
    return None
