"""The portfolio at fixed rows: it looks for any array that fits, and anneals at those rows meanwhile."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from psa.core.search import Context
from psa.core.state import Solution
from psa.problems.covering.portfolio.members import ShrinkingMember
from psa.problems.covering.portfolio.search import Portfolio
from psa.problems.covering.portfolio.tasks import Owner, SetUp, Task, counting_seconds, plain_anneal, shrunk
from psa.problems.covering.spec import Array, ArraySpec


@dataclass(kw_only=True)
class Fit(Task):
    kind = "fit"
    saved = {"array": "array", "rows": "rows"}
    array: Array
    rows: int

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        self.set_up_seconds = counting_seconds(spec, len(self.array))
        yield
        return plain_anneal(spec, _padded(self.array, self.rows), self.rows, generator)

    def improved(self, owner: Owner, best: Solution) -> None:
        _keep(owner, replace(best, origin=self.origin))


class _FittingMember(ShrinkingMember):
    """Its memory holds the array of the right size that misses fewest tuples."""

    name = "fitting"

    def recency_weight(self) -> float:
        return 1.0

    def propose(self, effort: float, generator: Generator) -> Task:
        array, origin = self.incumbents.array(self.spec)
        rows, best = int(self.wanted_rows), self.memory.get("best")
        if best and generator.random() < 0.5:
            array, origin = best.values.reshape(rows, -1), best.origin
        return Fit(array=array[: 3 * rows], rows=rows, origin=shrunk(origin), effort=effort)


class FixedRowsPortfolio(Portfolio):
    def __init__(self, spec: ArraySpec, rows: int, context: Context) -> None:
        super().__init__(spec, context)
        self._rows, self._fitting = rows, _FittingMember(spec, self._incumbents)
        self._parts.insert(0, spec)
        self._members.append(self._fitting)
        for member in self._members:
            member.wanted_rows = rows

    def adopt(self, solution: Solution) -> None:
        _keep(self._fitting, solution)
        self._publish()

    def _next_task(self) -> Task | None:
        if self._begun and not self.best and self._incumbents[self._spec]:
            self._member = self._fitting
            return self._fitting.propose(0.0, np.random.default_rng(0))
        return super()._next_task()

    def _opening(self) -> Task | None:
        if self._context.start is None:
            return None
        self._member, array = self._fitting, self._context.start.reshape(-1, self._spec.columns)
        return Fit(array=array, rows=self._rows, origin="the given start", effort=0.0)

    def _publish(self) -> None:
        if self._incumbents.rows(self._spec) <= self._rows:
            array, origin = self._incumbents.array(self._spec)
            _keep(self._fitting, Solution(0, _padded(array, self._rows).ravel(), origin=origin))
        self.best = self._fitting.memory.get("best")


def _keep(owner: Owner, solution: Solution) -> None:
    if solution.cost < (owner.memory["best"].cost if "best" in owner.memory else math.inf):
        owner.memory["best"] = solution


def _padded(array: Array, rows: int) -> Array:
    return np.resize(array, (max(rows, len(array)), array.shape[1]))
