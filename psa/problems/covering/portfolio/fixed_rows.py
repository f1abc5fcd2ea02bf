"""The portfolio at fixed rows: it looks for any array that fits, and anneals at those rows meanwhile."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from psa.core.search import Context
from psa.core.state import Solution
from psa.problems.covering.focused import FocusedNeighbourhood
from psa.problems.covering.portfolio.attempts import (
    Attempt,
    Owner,
    SetUp,
    counting_seconds,
    plain_anneal,
    shrunk,
)
from psa.problems.covering.portfolio.cells import Array, Cell, Shelf, cached_index
from psa.problems.covering.portfolio.lines import Line, ShrinkingLine
from psa.problems.covering.portfolio.search import Portfolio
from psa.problems.covering.problem import CoveringArray


@dataclass(kw_only=True)
class Fit(Attempt):
    array: Array
    rows: int

    def set_up(self, cell: Cell, generator: Generator) -> SetUp:
        walk = FocusedNeighbourhood(cached_index(cell.levels, cell.strength), self.rows)
        self.set_up_seconds = counting_seconds(cell, len(self.array))
        yield
        return plain_anneal(cell, walk, _padded(self.array, self.rows), generator)

    def improved(self, owner: Owner, best: Solution) -> None:
        _keep(owner, replace(best, origin=self.origin))


class _FittingLine(ShrinkingLine):
    """Its memory holds the array of the right size that misses fewest tuples."""

    def __init__(self, cell: Cell, shelf: Shelf, rows: int) -> None:
        super().__init__(cell, shelf)
        self._fixed_rows = rows

    def freshness(self) -> float:
        return 1.0

    def propose(self, effort: float, generator: Generator) -> Attempt:
        array, origin = self.shelf.array(self.cell)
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
        self._fitting: Line = _FittingLine(self._cell, self._scheduler.shelf, self._rows)
        self._scheduler.add(self._fitting)
        self._aim_at(self._rows)

    def adopt(self, solution: Solution) -> None:
        _keep(self._fitting, solution)
        self._publish()

    def _next_attempt(self) -> Attempt | None:
        if self._begun and not self.best and self._scheduler.shelf.best[self._cell]:
            self._line = self._fitting
            return self._fitting.propose(0.0, np.random.default_rng(0))
        return super()._next_attempt()

    def _opening(self) -> Attempt | None:
        if self._context.start is None:
            return None
        self._line, array = self._fitting, self._context.start.reshape(-1, self._cell.columns)
        return Fit(array=array, rows=self._rows, origin="the given start", effort=0.0)

    def _publish(self) -> None:
        if self._scheduler.shelf.rows(self._cell) <= self._rows:
            array, origin = self._scheduler.shelf.array(self._cell)
            _keep(self._fitting, Solution(0, _padded(array, self._rows).ravel(), origin=origin))
        self.best = self._fitting.memory.get("best")


def _keep(owner: Owner, solution: Solution) -> None:
    if solution.cost < (owner.memory["best"].cost if "best" in owner.memory else math.inf):
        owner.memory["best"] = solution


def _padded(array: Array, rows: int) -> Array:
    return np.resize(array, (max(rows, len(array)), array.shape[1]))
