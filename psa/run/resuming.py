"""How a saved run is dealt out to the ranks, and how each goes on with it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from psa.core.parameters import COUNT
from psa.core.problem import Problem
from psa.core.search import Search
from psa.core.state import Solution, StateDict
from psa.errors import InputError, log
from psa.kernels.random import Rng, stream
from psa.results.runfile import read_state
from psa.run.settings import Settings, seconds_in

_MISFITS = (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError)


def ancestors(run: StateDict, ranks: int, sign: int) -> list[int]:
    """Whose record each rank goes on from. With another number of ranks, the best are dealt out first."""
    records = [run["ranks"][str(rank)] for rank in range(run["settings"]["ranks"])]
    order = list(range(len(records)))
    if ranks != len(records):
        costs = [
            sign * record["bests"]["objective"][-1] if record["bests"] else math.inf for record in records
        ]
        order.sort(key=costs.__getitem__)
    return [order[rank % len(order)] for rank in range(ranks)]


def inherited_record(path: Path, run: StateDict, ancestry: list[int], rank: int) -> StateDict:
    state = read_state(path, run, ancestry[rank])
    if len(ancestry) != run["settings"]["ranks"]:  # ranks that share a past must not share a future
        state["rng"] = stream(run["settings"]["seed"], 2, run["result"]["steps"], rank)
    return run["ranks"][str(ancestry[rank])] | {"state": state}


def extended(settings: Settings, run: StateDict, time: float | str | None, steps: int | None) -> Settings:
    """The settings with a new budget, counted from where the run stands, in place of what was left."""
    if time is None and steps is None:
        return settings
    steps_so_far = max(record["steps"] for record in run["ranks"].values())
    return replace(
        settings,
        time=None if time is None else run["result"]["seconds"] + seconds_in(time),
        steps=None if steps is None else steps_so_far + COUNT.checked("steps", steps),
        target=None if run["result"]["stopped_by"] == "target" else settings.target,
    )


def resumed_search(
    new_search: Callable[..., Search], rng: Rng, problem: Problem, record: StateDict
) -> Search:
    """From the record's state if that still has a meaning, and else from its solutions."""
    search, state = new_search(), record["state"]
    with suppress(*_MISFITS):
        if state["version"] == search.state_version:
            rng[:] = state["rng"]
            search.restore(state["search"])
            return search
    del search  # it may hold large tables
    log.warning(
        "this release cannot use the search's saved state, so it goes on from the solutions stored in it, "
        "with its budget and counters"
    )
    with blaming_checkpoint():
        best = record.get("best")
        if best is not None:
            problem.encode(problem.decode(best))
    search = new_search(best)
    with blaming_checkpoint():
        rng[:] = state["rng"]
        if best is not None:
            search.consider(
                Solution(problem.sign * record["bests"]["objective"][-1], best, origin=record["origin"])
            )
        search.continue_from(record["steps"], record["accepted"], list(_solutions_in(state["search"])))
    return search


@contextmanager
def blaming_checkpoint() -> Iterator[None]:
    try:
        yield
    except _MISFITS as error:
        raise InputError(f"the run file's checkpoint is damaged ({type(error).__name__}: {error})") from None


def _solutions_in(state: Any) -> Iterator[Solution]:
    if isinstance(state, Solution):
        yield state
    elif isinstance(state, dict | list):
        for part in state.values() if isinstance(state, dict) else state:
            yield from _solutions_in(part)
