"""What the methods share that score many solutions at a time.

A method is one function, `_generation`, which yields points and is sent them back as rows: each point, its
costs, and its constraints' values. A checkpoint holds the memory from before the generation and the rows so
far, and resuming plays the generation again with those.
"""

import math
from abc import abstractmethod
from collections.abc import Generator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.search import Context, Population
from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.problems.plugin.callbacks import Callbacks
from psa.problems.plugin.problem import Custom

Rows = NDArray[np.float64]
Steps = Generator[Rows, Rows, None]

_QUICK_GENERATIONS = 50  # compiled ones are so short that this many count as one between migrations
_HUGE = 1e150  # stands for infinity, with which no method can calculate


class Generational(Population):
    """A step is one call of the user's functions. `_memory["members"]` are the rows that migrate."""

    saved: ClassVar[tuple[str, ...]] = (
        *Population.saved,
        "_generations",
        "_emigrants",
        "_immigrants",
        "_opening",
        "_batches",
        "_scored",
        "_spent",
    )

    def __init__(self, problem: Custom, callbacks: Callbacks, parameters: Any, context: Context) -> None:
        self._problem, self._kind, self._callbacks = problem, problem._kind, callbacks
        self._parameters, self._context, self.topology = parameters, context, parameters.topology
        self._size = max(parameters.population or self._usual_size(), 4)
        self._memory: StateDict = {}
        self._generations = self._emigrants = self._immigrants = self._scored = 0
        self._opening: StateDict | None = None  # all that the current generation began with
        self._batches: list[Rows] = []  # its rows; of the last batch the first `_scored` are done
        self._steps: Steps | None = None
        self._spent = 0.0

    @abstractmethod
    def _usual_size(self) -> int: ...

    @abstractmethod
    def _generation(self, generator: np.random.Generator) -> Steps:
        """It may put new arrays into the memory, but must not change those that are there."""

    def _x(self, rows: Rows) -> Rows:
        return rows[..., : len(self._kind)]

    def _cost(self, rows: Rows) -> Rows:
        return rows[..., len(self._kind)]

    def _limits(self, rows: Rows) -> Rows:
        return rows[..., len(self._kind) + self._problem._objectives :]

    def _violation(self, rows: Rows) -> Rows:
        return np.maximum(self._limits(rows), 0).sum(axis=-1)

    def _ranking(self, rows: Rows) -> NDArray[np.int64]:
        """The best first: by violation, and then by cost."""
        return np.lexsort([self._cost(rows), self._violation(rows)])

    def _fitter(self, new: Rows, old: Rows, tolerated: float = 0.0) -> Rows:
        one, other = (np.maximum(self._violation(rows), tolerated) for rows in (new, old))
        return np.where(
            np.where(one == other, self._cost(new) <= self._cost(old), one < other)[:, None], new, old
        )

    def _founders(self, generator: np.random.Generator) -> Rows:
        points = self._kind._random(self._size, generator).astype(np.float64)
        if self._context.start is not None and not self._generations:
            given = self._problem._points_in(self._context.start)
            points = np.r_[given, points[len(given) :]]
        return points

    def _repaired(self, rows: Rows, passes: int) -> Generator[Rows, Rows, Rows]:
        """Newton steps toward the constraints that are broken, with their gradients from differences."""
        kind, rows = self._kind, rows.copy()
        for _ in range(passes):
            broken = np.flatnonzero(self._violation(rows) > 0)
            if not len(broken):
                break
            x, limits = self._x(rows[broken]), self._limits(rows[broken])
            lengths = np.where(kind._whole, 1, 1e-8 * np.maximum(kind._upper - kind._lower, 1e-8))
            lengths = np.where(x + lengths > kind._upper, -lengths, lengths)
            nearby = yield (x[:, None] + lengths[:, None] * np.eye(len(kind))).reshape(-1, len(kind))
            slopes = (self._limits(nearby).reshape(len(x), len(kind), -1) - limits[:, None]) / lengths[
                :, :, None
            ]
            margins = self._problem._margins()
            active = limits > -2 * margins * (margins > 1e-9)
            inverse = np.linalg.pinv((slopes * active[:, None]).transpose(0, 2, 1))
            rows[broken] = yield x - (inverse @ ((limits + margins) * active)[:, :, None])[:, :, 0]
        return rows

    def advance(self, max_steps: int, deadline: float) -> None:
        limit = self.steps + max_steps
        while (
            self.steps < limit
            and not self.round_over
            and not (self.best and self.best.cost <= self._context.goal)
        ):
            if self._steps is None:
                self._begin()
            batch = self._batches[-1][self._scored :][: limit - self.steps]
            try:
                self._callbacks.score_rows(batch, deadline)
            finally:
                self._note(batch[: self._callbacks.rows_scored])
            if self._scored == len(self._batches[-1]):
                self._go_on(self._batches[-1])
            if clock.deadline_in(0) > deadline:
                break

    def next_round(self) -> None:
        self.round_over = False

    def metrics(self) -> dict[str, float]:
        members = self._memory.get("members")
        spans = np.maximum(self._kind._upper - self._kind._lower, 1e-300)
        return {
            "mean": math.nan if members is None else float(self._cost(members).mean()),
            "diversity": 0.0 if members is None else float((2 * self._x(members).std(axis=0) / spans).mean()),
            **{name: getattr(self, f"_{name}") for name in ("generations", "emigrants", "immigrants")},
        }

    def emigrants(self) -> list[StateDict]:
        members = self._memory["members"]
        chosen = members[self._ranking(members)[: self._parameters.migration_size]]
        self._emigrants += len(chosen)
        return [{"row": row} for row in chosen]

    def immigrate(self, migrants: list[StateDict]) -> None:
        members = self._memory["members"] = self._memory["members"].copy()
        hosts = self._ranking(members)[:0:-1].copy()
        if self._parameters.replacement == "random":
            numpy_generator(self._context.rng).shuffle(hosts)
        for host, migrant in zip(hosts, migrants, strict=False):
            self._immigrants += 1
            if not (members == migrant["row"]).all(axis=1).any():
                members[host] = migrant["row"]

    def state(self) -> StateDict:
        batches = [batch.copy() for batch in self._batches]
        return super().state() | {"batches": batches, "memory": dict(self._memory)}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._memory, batches, scored = state["memory"], self._batches, self._scored
        if self._opening:
            self._play_from(self._opening)
            for batch in batches[:-1]:
                self._go_on(batch)
            self._batches[-1][:], self._scored = batches[-1], scored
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
            self._generations += 1
            pace = _QUICK_GENERATIONS if self._callbacks.is_compiled else 1
            self.round_over = self._generations % (pace * self._parameters.migration_interval) == 0
            return
        batch = np.zeros((len(points), len(self._kind) + len(self._callbacks.scores)))
        self._x(batch)[:] = self._kind._nearest(np.where(np.isnan(points), 0, points))
        self._batches.append(batch)
        self._scored = 0

    def _note(self, rows: Rows) -> None:
        """Count these newly scored rows, but none after one that reaches the goal."""
        costs = np.where(self._violation(rows) > 0, math.inf, self._cost(rows))
        reached = np.flatnonzero(costs <= self._context.goal)
        costs = costs[: reached[0] + 1] if len(reached) else costs
        self.steps, self._scored = self.steps + len(costs), self._scored + len(costs)
        records = np.minimum.accumulate(np.r_[self.best.cost if self.best else math.inf, costs])
        if records[-1] < records[0]:
            self.accepted += int(np.count_nonzero(records[1:] < records[:-1]))
            self.best = Solution(float(costs.min()), self._x(rows[costs.argmin()]).astype(self._kind._dtype))
