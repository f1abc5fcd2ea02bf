"""How a saved run is dealt out to the ranks that go on with it."""

import math
from dataclasses import replace

from psa.core.parameters import COUNT
from psa.core.state import StateDict
from psa.kernels.random import stream
from psa.run.settings import Settings, seconds_in


def inherited_records(run: StateDict, ranks: int, sign: int) -> list[StateDict]:
    """The record that each rank goes on from. With another number of ranks, the best are dealt out first."""
    records = [run["ranks"][str(rank)] for rank in range(run["settings"]["ranks"])]
    if ranks == len(records):
        return records
    records.sort(key=lambda record: sign * record["bests"]["objective"][-1] if record["bests"] else math.inf)
    dealt = [records[rank % len(records)] for rank in range(ranks)]
    # Ranks that share a past must not share a future.
    seed, steps = run["settings"]["seed"], run["result"]["steps"]
    return [
        record | {"state": record["state"] | {"rng": stream(seed, 2, steps, rank)}}
        for rank, record in enumerate(dealt)
    ]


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
