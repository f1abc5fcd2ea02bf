"""One rank's account of its search, in bounded memory."""

import math

import numpy as np

from psa.core.lineage import finder_of
from psa.core.search import Search
from psa.core.state import Solution, StateDict
from psa.methods.annealing.tempering import Tempering
from psa.run.budget import Budget
from psa.run.monitor import Monitor

MAX_SAMPLES = 1024
_FIRST_INTERVAL = 0.01
_COSTS = ("best", "current", "mean")  # metrics that are recorded in the objective's own terms


class Recorder:
    def __init__(self, search: Search, rank: int, budget: Budget, monitor: Monitor) -> None:
        self._search, self._rank, self._budget, self._monitor = search, rank, budget, monitor
        self._trace: list[dict[str, float]] = []
        self._bests: list[dict[str, float]] = []
        self._noted_best: Solution | None = None
        self._interval, self._next_sample = _FIRST_INTERVAL, 0.0

    def note(self) -> None:
        search, seconds = self._search, self._budget.seconds()
        self._note_best(seconds)
        if seconds >= self._next_sample:
            self._sample(seconds)
        self._monitor.is_starting = search.is_starting
        if search.steps:
            self._monitor.show_search(
                seconds, self._budget.spent(search.steps), search.steps, self._objective()
            )

    def record(self, seconds: float) -> StateDict:
        """This rank's part of its group in the run file."""
        search = self._search
        self._note_best(seconds)
        self._sample(seconds)
        return {
            "seconds": seconds,
            "steps": search.steps,
            "accepted": search.accepted,
            "best": search.best.values if search.best else None,
            "bound": self._budget.sign * search.bound if math.isfinite(search.bound) else None,
            "origin": search.best.origin if search.best else "",
            "trace": _columns(self._trace),
            "bests": _columns(self._bests),
            "ladder": search.ladder() if isinstance(search, Tempering) else None,
        }

    def interrupted_record(self, seconds: float) -> StateDict:
        """Of a search that was stopped inside a slice. Only its best solution can be trusted."""
        self._note_best(seconds)
        best = self._search.best
        found = {"best": best.values, "origin": best.origin, "bests": _columns(self._bests)} if best else {}
        return blank_record(seconds) | found

    def restore(self, record: StateDict) -> None:
        """Go on from a record, once the search has been restored from it."""
        self._trace, self._bests = _samples(record["trace"]), _samples(record["bests"])
        # A search that was set up anew may already have something better.
        if self._bests and self._bests[-1]["objective"] == self._objective():
            self._noted_best = self._search.best
        self._interval = max(_FIRST_INTERVAL, 2 * record["seconds"] / MAX_SAMPLES)

    def _objective(self) -> float | None:
        return self._budget.sign * float(self._search.best.cost) if self._search.best else None

    def _note_best(self, seconds: float) -> None:
        best = self._search.best
        if best is None or best is self._noted_best:
            return
        self._noted_best = best
        if len(self._bests) >= MAX_SAMPLES:
            del self._bests[1::2]
        self._bests.append({
            "seconds": seconds,
            "steps": self._search.steps,
            "objective": self._budget.sign * float(best.cost),
            "found_by": finder_of(best, self._rank),
            "passed_by": best.sender,
        })  # fmt: skip

    def _sample(self, seconds: float) -> None:
        search = self._search
        if len(self._trace) >= MAX_SAMPLES:
            del self._trace[1::2]
            self._interval = 2 * seconds / MAX_SAMPLES
        self._next_sample = seconds + self._interval
        metrics = {"best": float(search.best_cost), **search.metrics()}
        metrics |= {name: self._budget.sign * metrics[name] for name in _COSTS if name in metrics}
        self._trace.append(
            {"seconds": seconds, "steps": search.steps, "accepted": search.accepted, **metrics}
        )


def blank_record(seconds: float) -> StateDict:
    """Of a rank that a signal has left with no state. A run that is resumed from it begins anew."""
    counts = ("steps", "accepted", "messages_sent", "messages_received", "notices_sent")
    return {
        **dict.fromkeys(counts, 0),
        **dict.fromkeys(("exchange_seconds", "checkpoint_seconds"), 0.0),
        "stopped_by": "signal",
        "stateless": True,
        "seconds": seconds,
        "best": None,
        "bound": None,
        "origin": "",
        "trace": _columns([{"seconds": seconds, "steps": 0, "accepted": 0}]),
        "bests": {},
        "state": {},
    }


def _samples(columns: StateDict) -> list[dict[str, float]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _columns(samples: list[dict[str, float]]) -> StateDict:
    """Samples from an earlier release may have other metrics."""
    names = dict.fromkeys(name for sample in samples[:1] + samples[-1:] for name in sample)
    return {name: np.array([sample.get(name, math.nan) for sample in samples]) for name in names}
