"""What the methods share that evaluate many solutions at a time.

A method is one function, `_generation`, which yields points and is sent them back as rows: each point, its
costs, and its constraints' values. A checkpoint holds the memory from before the generation and the rows so
far, and resuming plays the generation again with those.
"""

import math
from abc import abstractmethod
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.search import Context
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.population.evaluator import Evaluator, Rows, points_in
from psa.methods.population.island import Island, MigrationParameters

Steps = Generator[Rows, Rows, None]

_QUICK_GENERATIONS = 50  # compiled ones are so short that this many count as one between migrations
_HUGE = 1e150  # stands for infinity, with which no method can calculate


class Generational(Island):
    """A step is one evaluation. `_memory["members"]` are the rows that migrate."""

    saved = {"opening": "_opening", "batches": "_batches", "scored": "_evaluated", "spent": "_spent"}

    def __init__(self, evaluator: Evaluator, parameters: MigrationParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._evaluator, self._encoding = evaluator, evaluator.encoding
        self._width = len(self._encoding) + evaluator.objectives + len(evaluator.margins)
        self._migration_interval *= _QUICK_GENERATIONS if evaluator.is_compiled else 1
        self._size = max(parameters.population or self._usual_size(), 4)
        self._memory: StateDict = {}
        self._evaluated = 0
        self._opening: StateDict | None = None  # all that the current generation began with
        self._batches: list[Rows] = []  # its rows; of the last batch the first `_evaluated` are done
        self._steps: Steps | None = None
        self._spent = 0.0

    @abstractmethod
    def _usual_size(self) -> int: ...

    @abstractmethod
    def _generation(self, generator: np.random.Generator) -> Steps:
        """It may put new arrays into the memory, but must not change those that are there."""

    def _x(self, rows: Rows) -> Rows:
        return rows[..., : len(self._encoding)]

    def _cost(self, rows: Rows) -> Rows:
        return rows[..., len(self._encoding)]

    def _constraints(self, rows: Rows) -> Rows:
        return rows[..., len(self._encoding) + self._evaluator.objectives :]

    def _violation(self, rows: Rows) -> Rows:
        return np.maximum(self._constraints(rows), 0).sum(axis=-1)

    def _ranking(self, rows: Rows) -> NDArray[np.int64]:
        """The best first: by violation, and then by cost."""
        return np.lexsort([self._cost(rows), self._violation(rows)])

    def _fitter(self, new: Rows, old: Rows, tolerated: float = 0.0) -> Rows:
        one, other = (np.maximum(self._violation(rows), tolerated) for rows in (new, old))
        new_wins = np.where(one == other, self._cost(new) <= self._cost(old), one < other)
        return np.where(new_wins[:, None], new, old)

    def _initial_points(self, generator: np.random.Generator) -> Rows:
        points = self._encoding.random(self._size, generator).astype(np.float64)
        if self._context.start is not None and not self._generations:
            given = points_in(self._context.start, self._encoding, self._evaluator.objectives)
            points = np.r_[given, points[len(given) :]]
        return points

    def _first_point(self, generator: np.random.Generator) -> Rows:
        """The user's start. Without one, the centre on the first rank and a random point on the others."""
        if self._context.start is None and self._context.rank == 0:
            return (self._encoding.lower + self._encoding.upper) / 2
        return self._initial_points(generator)[0]

    def _keep_best(self, rows: Rows) -> None:
        """For a method with no population: its members are its best rows so far, and room for a migrant."""
        rows = np.r_[self._memory.get("members", rows[:1]), rows]
        self._memory["members"] = rows[self._ranking(rows)[:2]]

    def _in_unit_cube(self, points: Rows) -> Rows:
        return (points - self._encoding.lower) / np.maximum(
            self._encoding.upper - self._encoding.lower, 1e-300
        )

    def _from_unit_cube(self, points: Rows) -> Rows:
        return self._encoding.lower + points * (self._encoding.upper - self._encoding.lower)

    def _repaired(self, rows: Rows, passes: int) -> Generator[Rows, Rows, Rows]:
        """Newton steps toward the constraints that are broken, with their gradients from differences."""
        encoding, rows = self._encoding, rows.copy()
        for _ in range(passes):
            broken = np.flatnonzero(self._violation(rows) > 0)
            if not len(broken):
                break
            x, limits = self._x(rows[broken]), self._constraints(rows[broken])
            lengths = np.where(encoding.whole, 1, 1e-8 * np.maximum(encoding.upper - encoding.lower, 1e-8))
            lengths = np.where(x + lengths > encoding.upper, -lengths, lengths)
            nearby = yield (x[:, None] + lengths[:, None] * np.eye(len(encoding))).reshape(-1, len(encoding))
            changes = self._constraints(nearby).reshape(len(x), len(encoding), -1) - limits[:, None]
            slopes = changes / lengths[:, :, None]
            margins = self._evaluator.margins
            active = limits > -2 * margins * (margins > 1e-9)
            # Inverting takes most of the time, so each point's few active constraints are picked out first.
            few = np.argsort(~active, axis=1, kind="stable")[:, : active.sum(axis=1).max(), None]
            inverse = np.linalg.pinv(
                np.take_along_axis((slopes * active[:, None]).transpose(0, 2, 1), few, 1)
            )
            excess = np.take_along_axis(((limits + margins) * active)[:, :, None], few, 1)
            rows[broken] = yield x - (inverse @ excess)[:, :, 0]
        return rows

    def advance(self, max_steps: int, deadline: float) -> None:
        limit = self.steps + max_steps
        while self.steps < limit and not self.round_over and self.best_cost > self._context.goal:
            if self._steps is None:
                self._begin()
            batch = self._batches[-1][self._evaluated :][: limit - self.steps]
            try:
                self._evaluator.evaluate_rows(batch, deadline)
            finally:
                self._note(batch[: self._evaluator.rows_evaluated])
            if self._evaluated == len(self._batches[-1]):
                self._go_on(self._batches[-1])
            if clock.deadline_in(0) > deadline:
                break

    def _ranked(self) -> dict[int, Solution]:
        rows = self._memory.get("members", np.zeros((0, self._width)))
        places = self._ranking(rows).tolist()
        return {place: Solution(rows[place, len(self._encoding)], rows[place]) for place in places}

    def _put(self, place: int, member: Solution) -> None:
        self._memory["members"] = self._memory["members"].copy()
        self._memory["members"][place] = member.values

    def _distance(self, one: Values, other: Values) -> float:
        return self._encoding.distance(self._x(one), self._x(other))

    def state(self) -> StateDict:
        batches = [batch.copy() for batch in self._batches]
        return super().state() | {"batches": batches, "memory": dict(self._memory)}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._memory, batches, scored = state["memory"], self._batches, self._evaluated
        if self._opening:
            self._play_from(self._opening)
            for batch in batches[:-1]:
                self._go_on(batch)
            self._batches[-1][:], self._evaluated = batches[-1], scored
            self._batches[:-1] = batches[:-1]
            self._memory.update(state["memory"])

    def _begin(self) -> None:
        seed = int(numpy_generator(self._context.rng).integers(1 << 62))
        self._opening = {"memory": dict(self._memory), "seed": seed, "spent": self._context.spent(self.steps)}
        self._play_from(self._opening)

    def _play_from(self, opening: StateDict) -> None:
        self._memory, self._spent, self._batches = dict(opening["memory"]), opening["spent"], []
        self._steps = self._generation(np.random.default_rng(opening["seed"]))
        self._go_on(None)

    def _go_on(self, rows: Rows | None) -> None:
        assert self._steps
        try:
            with np.errstate(all="ignore"):
                points = next(self._steps) if rows is None else self._steps.send(np.clip(rows, -_HUGE, _HUGE))
        except StopIteration:
            self._steps, self._opening, self._batches = None, None, []
            self._end_generation()
            return
        batch = np.zeros((len(points), self._width))
        self._x(batch)[:] = self._encoding.nearest(np.where(np.isnan(points), 0, points))
        self._batches.append(batch)
        self._evaluated = 0

    def _note(self, rows: Rows) -> None:
        """Count these newly evaluated rows, but none after one that reaches the goal."""
        costs = np.where(self._violation(rows) > 0, math.inf, self._cost(rows))
        reached = np.flatnonzero(costs <= self._context.goal)
        costs = costs[: reached[0] + 1] if len(reached) else costs
        self.steps, self._evaluated = self.steps + len(costs), self._evaluated + len(costs)
        records = np.minimum.accumulate(np.r_[self.best_cost, costs])
        if records[-1] < records[0]:
            self.accepted += int(np.count_nonzero(records[1:] < records[:-1]))
            point: Values = self._x(rows[costs.argmin()]).astype(self._encoding.dtype)
            self.best = Solution(float(costs.min()), point)
