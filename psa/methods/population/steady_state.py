"""One population for all ranks, in which each scored point takes its place at once: for costly functions.

The population is the best points that any rank has scored. That does not depend on the order in which a rank
hears of them, so the ranks' replicas stay alike without a master.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from psa.core import clock
from psa.core.arrays import Floats
from psa.core.lineage import passed_on
from psa.core.parameters import Parameters, Rule, parameter
from psa.core.search import Context, Replica
from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.methods.population.evaluator import Evaluator

# A row is a point, and then these. Of equal points the later born wins, so that plateaus are crossed.
_VIOLATION, _COST, _BIRTH, _SCALE, _CROSSOVER_RATE = range(-5, 0)
_USUAL_SCALE, _USUAL_CROSSOVER_RATE = 0.55, 0.95
_LEADING_SHARE = 0.15
_LARGEST_SIZE = 256  # unless the user asks for more
_TRIES_FOR_A_NEW_POINT = 10
_ALIKE = 1e-9


@dataclass(frozen=True)
class SteadyStateParameters(Parameters):
    population: int | None = parameter(None, Rule(int, 2, 10_000), "Solutions that all ranks share.")


class SteadyState(Replica):
    """A step is one evaluation. `_rows` are the members, the best first, and then as many runners-up."""

    saved = {"rows": "_rows", "restarts": "_restarts"}

    def __init__(self, evaluator: Evaluator, parameters: SteadyStateParameters, context: Context) -> None:
        self._evaluator, self._encoding, self._context = evaluator, evaluator.encoding, context
        self._length, self._is_real = len(self._encoding), self._encoding.is_real
        usual_size = min(12 + 2 * self._length, 60) if self._is_real else 8
        self._first_size = max(parameters.population or min(max(usual_size, context.ranks), _LARGEST_SIZE), 4)
        self.round_steps = max(self._first_size // (2 * context.ranks), 1)
        self._rows: Floats = np.zeros((0, self._length - _VIOLATION))
        self._restarts = 0

    @property
    def _size(self) -> int:
        """It doubles at each restart, after Auger and Hansen (2005)."""
        return max(min(self._first_size << self._restarts, _LARGEST_SIZE), self._first_size)

    def advance(self, max_steps: int, deadline: float) -> None:
        limit = self.steps + max_steps
        while self.steps < limit and not self.round_over and self.best_cost > self._context.goal:
            if self._has_converged():
                self._restarts, self._rows = self._restarts + 1, self._rows[:0]
            self._score(self._trial(numpy_generator(self._context.rng)))
            self.round_over = self.steps % self.round_steps == 0
            if clock.deadline_in(0) > deadline:
                break

    def contribution(self) -> StateDict:
        best = self.best and passed_on(self.best, self._context.rank)
        return {"rows": self._rows, "restarts": self._restarts, "best": best}

    def combine(self, contributions: list[StateDict]) -> None:
        before = self._restarts, self.best_cost
        for contribution in contributions:
            self.consider(contribution["best"])
            if contribution["restarts"] > self._restarts:
                self._restarts, self._rows = contribution["restarts"], self._rows[:0]
        self._admit([one["rows"] for one in contributions if one["restarts"] == self._restarts])
        if (self._restarts, self.best_cost) != before:
            self.revision += 1

    def metrics(self) -> dict[str, float]:
        costs = [cost for cost in self._rows[: self._size, _COST].tolist() if math.isfinite(cost)]
        return {"mean": sum(costs) / len(costs) if costs else math.nan, "restarts": self._restarts}

    def restore(self, state: StateDict) -> None:
        if state["rows"].shape[1:] != self._rows.shape[1:] or state["restarts"] < 0:
            raise ValueError("not a population of this problem")
        super().restore(state)

    def _score(self, row: Floats) -> None:
        point = row[: self._length]
        scored = np.concatenate([point, np.zeros(1 + len(self._evaluator.margins))])
        self._evaluator.evaluate_rows(scored[None], math.inf)
        point[:] = scored[: self._length]
        row[_COST], row[_VIOLATION] = scored[self._length], np.maximum(scored[self._length + 1 :], 0).sum()
        self.steps += 1
        if row[_VIOLATION] == 0 and row[_COST] < self.best_cost:
            self.best = Solution(float(row[_COST]), point.astype(self._encoding.dtype))
            self.accepted += 1
            self.revision += 1
        self._admit([row[None]])

    def _admit(self, arrivals: list[Floats]) -> None:
        """Keep the best distinct points: by violation, and then by cost."""
        rows = np.concatenate([self._rows, *arrivals])
        places: dict[bytes, int] = {}
        for place in np.lexsort([-rows[:, _BIRTH], rows[:, _COST], rows[:, _VIOLATION]]).tolist():
            places.setdefault(rows[place, : self._length].tobytes(), place)
        kept = rows[list(places.values())[: 2 * self._size]]
        if not np.array_equal(kept, self._rows):
            self._rows = kept
            self.revision += 1

    def _has_converged(self) -> bool:
        """Other encodings never do, as their mutation does not shrink with the population."""
        if not self._is_real or len(self._rows) < 2 * self._size:
            return False
        first, last = self._rows[[0, -1], _VIOLATION:_BIRTH].tolist()
        if all(math.isclose(one, other, rel_tol=_ALIKE) for one, other in zip(first, last, strict=True)):
            return True
        spreads = np.ptp(self._rows[: self._size, : self._length], axis=0)
        return bool((spreads <= _ALIKE * (self._encoding.upper - self._encoding.lower)).all())

    def _trial(self, generator: Generator) -> Floats:
        """The row of the next point to score."""
        encoding, start, row = self._encoding, self._context.start, np.zeros(self._rows.shape[1])
        row[_BIRTH] = self._rows[:, _BIRTH].max(initial=0) + generator.random()
        row[_SCALE], row[_CROSSOVER_RATE] = _USUAL_SCALE, _USUAL_CROSSOVER_RATE
        # Every rank scores the start: any of them may be the only one to finish a step.
        if start is not None and not self.steps:
            row[: self._length] = start
            return row
        if len(self._rows) < self._size:
            point = encoding.random(1, generator)
        elif self._is_real:
            row[_SCALE], row[_CROSSOVER_RATE] = self._adapted_controls(generator)
            point = self._differential_child(row[_SCALE], row[_CROSSOVER_RATE], generator)
        else:
            point = self._genetic_child(generator)
        for _ in range(_TRIES_FOR_A_NEW_POINT):
            if not (self._rows[:, : self._length] == point).all(axis=1).any():
                break
            point = encoding.mutate(point, generator)
        row[: self._length] = point[0]
        return row

    def _adapted_controls(self, generator: Generator) -> tuple[float, float]:
        """F and CR, drawn halfway between the usual ones and those that made the members."""
        scales, rates = self._rows[: self._size, _SCALE:].T
        scale = (scales @ scales / scales.sum() + _USUAL_SCALE) / 2 + 0.1 * generator.standard_cauchy()
        rate = (rates.mean() + _USUAL_CROSSOVER_RATE) / 2 + 0.1 * generator.standard_normal()
        return min(max(scale, 0.1), 1.0), min(max(rate, 0.0), 1.0)

    def _differential_child(self, scale: float, crossover_rate: float, generator: Generator) -> Floats:
        """Current-to-pbest (Zhang and Sanderson, 2009), with a difference that points to the better end."""
        encoding, points = self._encoding, self._rows[:, : self._length]
        leaders = max(int(_LEADING_SHARE * self._size), 2)
        current, leader, one, other = generator.integers([self._size, leaders, self._size, len(points) - 1])
        better, worse = sorted([one, other + (other >= one)])
        parent = points[current]
        donor = parent + scale * (points[leader] - parent + points[better] - points[worse])
        donor = np.where(donor > encoding.upper, (parent + encoding.upper) / 2, donor)
        donor = np.where(donor < encoding.lower, (parent + encoding.lower) / 2, donor)
        taken = generator.random(self._length) < crossover_rate
        taken[generator.integers(self._length)] = True
        return encoding.nearest(np.where(taken, donor, parent)[None])

    def _genetic_child(self, generator: Generator) -> Floats:
        """A child of the winners of two tournaments, which is mutated half of the time."""
        winners = generator.integers(self._size, size=(2, 2)).min(axis=1)
        mother, father = self._rows[winners, None, : self._length].astype(self._encoding.dtype)
        child = self._evaluator.crossover(mother, father, generator)
        return self._encoding.mutate(child, generator) if generator.random() < 0.5 else child
