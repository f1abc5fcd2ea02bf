"""The portfolio at fixed rows: it looks for any array that fits, and anneals at those rows meanwhile."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from psa.core.search import Context
from psa.core.state import Solution
from psa.problems.covering.portfolio.incumbents import Array, ArraySpec, Incumbents, cached_index
from psa.problems.covering.portfolio.members import Member, ShrinkingMember
from psa.problems.covering.portfolio.search import Portfolio
from psa.problems.covering.portfolio.tasks import (
    Owner,
    SetUp,
    Task,
    counting_seconds,
    plain_anneal,
    shrunk,
)
from psa.problems.covering.problem import CoveringArray
from psa.problems.covering.sa import SaNeighbourhood


@dataclass(kw_only=True)
class Fit(Task):
    array: Array
    rows: int

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        neighbourhood = SaNeighbourhood(cached_index(spec.levels, spec.strength), self.rows)
        self.set_up_seconds = counting_seconds(spec, len(self.array))
        yield
        return plain_anneal(spec, neighbourhood, _padded(self.array, self.rows), generator)

    def improved(self, owner: Owner, best: Solution) -> None:
        _keep(owner, replace(best, origin=self.origin))


class _FittingMember(ShrinkingMember):
    """Its memory holds the array of the right size that misses fewest tuples."""

    def __init__(self, spec: ArraySpec, incumbents: Incumbents, rows: int) -> None:
        super().__init__(spec, incumbents)
        self._fixed_rows = rows

    def recency_weight(self) -> float:
        return 1.0

    def propose(self, effort: float, generator: Generator) -> Task:
        array, origin = self.incumbents.array(self.spec)
        if "best" in self.memory and generator.random() < 0.5:
            array, origin = (
                self.memory["best"].values.reshape(self._fixed_rows, -1),
                self.memory["best"].origin,
            )
        return Fit(
            array=array[: 3 * self._fixed_rows], rows=self._fixed_rows, origin=shrunk(origin), effort=effort
        )


class FixedRowsPortfolio(Portfolio):
    def __init__(self, problem: CoveringArray, context: Context) -> None:
        super().__init__(problem, context)
        assert problem.rows
        self._rows = problem.rows
        self._fitting: Member = _FittingMember(self._spec, self._scheduler.incumbents, self._rows)
        self._scheduler.add(self._fitting)
        self._aim_at(self._rows)

    def adopt(self, solution: Solution) -> None:
        _keep(self._fitting, solution)
        self._publish()

    def _next_task(self) -> Task | None:
        if self._begun and not self.best and self._scheduler.incumbents.best[self._spec]:
            self._member = self._fitting
            return self._fitting.propose(0.0, np.random.default_rng(0))
        return super()._next_task()

    def _opening(self) -> Task | None:
        if self._context.start is None:
            return None
        self._member, array = self._fitting, self._context.start.reshape(-1, self._spec.columns)
        return Fit(array=array, rows=self._rows, origin="the given start", effort=0.0)

    def _publish(self) -> None:
        if self._scheduler.incumbents.rows(self._spec) <= self._rows:
            array, origin = self._scheduler.incumbents.array(self._spec)
            _keep(self._fitting, Solution(0, _padded(array, self._rows).ravel(), origin=origin))
        self.best = self._fitting.memory.get("best")


def _keep(owner: Owner, solution: Solution) -> None:
    if solution.cost < (owner.memory["best"].cost if "best" in owner.memory else math.inf):
        owner.memory["best"] = solution


def _padded(array: Array, rows: int) -> Array:
    return np.resize(array, (max(rows, len(array)), array.shape[1]))
