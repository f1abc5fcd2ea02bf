"""Rank 0 hears of every rank's new bests, shows them to the callback, and notices when none come."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from psa.core.lineage import finder_of
from psa.core.problem import Problem
from psa.core.search import Search
from psa.core.state import StateDict
from psa.parallel.mailbox import Mailbox
from psa.run.budget import Budget

_TOPIC = "observed best"


class Best(NamedTuple):
    """What a callback is given. The checker has not yet seen this solution."""

    solution: Any
    objective: float
    seconds: float
    rank: int


Callback = Callable[[Best], object]


class Observer:
    """It does nothing, and sends nothing, unless there is a callback or a limit on stalling."""

    def __init__(
        self,
        problem: Problem,
        callback: Callback | None,
        stall: float | None,
        mailbox: Mailbox,
        budget: Budget,
    ) -> None:
        self._problem, self._callback, self._stall = problem, callback, stall
        self._mailbox, self._budget = mailbox, budget
        self._own_cost = self._least_cost = math.inf
        self._improved_at: float | None = None
        self._is_called_off = False

    def reason_to_stop(self, search: Search) -> str | None:
        """Asked before each slice of the search."""
        if not (self._callback or self._stall):
            return None
        self.look(search)
        if self._is_called_off:
            return "callback"
        if self._mailbox.network.rank > 0 or search.is_starting or not self._stall:
            return None
        self._improved_at = self._improved_at or self._budget.seconds()
        return "stall" if self._budget.seconds() - self._improved_at >= self._stall else None

    def look(self, search: Search) -> None:
        rank, news = self._mailbox.network.rank, self._mailbox.take(_TOPIC)
        if (self._callback or self._stall) and search.best and search.best.cost < self._own_cost:
            self._own_cost = search.best.cost
            own = {"cost": search.best.cost, "values": search.best.values if self._callback else None}
            finder = finder_of(search.best, rank)
            if rank == 0:
                news.append((finder, own))
            elif finder == rank:
                self._mailbox.send([0], _TOPIC, own, replaces=True)
        for finder, best in news:
            if best["cost"] < self._least_cost:
                self._least_cost, self._improved_at = best["cost"], self._budget.seconds()
                self._tell(finder, best)

    def _tell(self, finder: int, best: StateDict) -> None:
        if self._callback and not self._is_called_off:
            solution, objective = (
                self._problem.decode(best["values"].copy()),
                self._problem.sign * best["cost"],
            )
            self._is_called_off = True  # if it raises, it is not called again
            self._is_called_off = asks_to_stop(
                self._callback, Best(solution, float(objective), self._budget.seconds(), finder)
            )


def asks_to_stop(callback: Callback, best: Best) -> bool:
    """In either of scipy's two ways. Whatever else it returns, such as the lines of a plot, means nothing."""
    try:
        answer = callback(best)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)
