"""The multi-objective GA of Fonseca and Fleming (1993). Unlike theirs, it also breeds from its archive."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import CHANCE, parameter
from psa.core.search import Context
from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.fronts import best_of, preferable, shared_fitness
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters


@dataclass(frozen=True)
class ParetoParameters(MigrationParameters):
    crossover_chance: float = parameter(0.9, CHANCE, "Chance that a child has two parents.")


class Moga(Generational):
    """Its best solution is the archive: a row for each point, with its costs."""

    def __init__(self, evaluator: Evaluator, parameters: ParetoParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        self._parameters = parameters

    def _usual_size(self) -> int:
        return 80 if self._evaluator.is_compiled else 30

    def _generation(self, generator: np.random.Generator) -> Steps:
        if not self._memory:
            self._memory["archive"] = np.zeros((0, self._width))
            points = self._initial_points(generator)
        else:
            parents: Rows = self._x(self._parents(generator)).astype(self._encoding.dtype)
            mothers, fathers = parents[: self._size], parents[self._size :]
            crossed = generator.random((self._size, 1)) < self._parameters.crossover_chance
            offspring = np.where(crossed, self._evaluator.crossover(mothers, fathers, generator), mothers)
            points = self._encoding.mutate(offspring, generator)
        children = self._memory["members"] = yield points.astype(np.float64)
        self._archive(children)

    def _parents(self, generator: np.random.Generator) -> Rows:
        """Two for each child, by stochastic universal sampling."""
        rows, archive = self._memory["members"], self._memory["archive"]
        if len(archive):
            rows = np.r_[rows, archive[generator.integers(len(archive), size=self._size)]]
        spans = np.ptp(self._costs(archive if len(archive) else rows), axis=0)
        fitness = shared_fitness(self._costs(rows), self._ranks(rows), spans)
        pointers = (np.arange(2 * self._size) + generator.random()) / (2 * self._size) * fitness.sum()
        chosen = np.minimum(np.searchsorted(np.cumsum(fitness), pointers), len(rows) - 1)
        return rows[generator.permutation(chosen)]

    def _ranks(self, rows: Rows) -> NDArray[np.int64]:
        """1 + how many are preferable. A smaller violation of the constraints always is."""
        costs, violations = self._costs(rows), self._violation(rows)[:, None]
        by_cost = preferable(costs, costs, self._evaluator.goals)
        wins = np.where(violations == violations.T, by_cost, violations < violations.T)
        return 1 + wins.sum(axis=0)

    def _costs(self, rows: Rows) -> Rows:
        return rows[:, len(self._encoding) :][:, : self._evaluator.objectives]

    def _archive(self, rows: Rows) -> None:
        old = self._memory["archive"]
        both = np.r_[old, rows[self._violation(rows) == 0]]
        places = best_of(self._costs(both), self._evaluator.goals) if len(both) else np.zeros(0, int)
        if (places >= len(old)).any():
            archive = self._memory["archive"] = both[places]
            self.accepted += int(np.count_nonzero(places >= len(old)))
            front = np.c_[self._x(archive), self._costs(archive)]
            self.best = Solution(float(self._cost(archive).min()), front.ravel())

    def _note(self, rows: Rows) -> None:
        self.steps, self._evaluated = self.steps + len(rows), self._evaluated + len(rows)
        # A slow generation may never end, so its points count as they come.
        if not self._evaluator.is_compiled:
            for row in rows:
                self._archive(row[None])

    def _ranking(self, rows: Rows) -> NDArray[np.int64]:
        return np.argsort(self._ranks(rows), kind="stable")

    def _candidates_to_leave(self) -> list[Solution]:
        rows = numpy_generator(self._context.rng).permutation(self._memory["archive"])
        return [Solution(row[len(self._encoding)], row) for row in rows[: self._migration.migration_size]]

    def immigrate(self, migrants: list[StateDict]) -> None:
        super().immigrate(migrants)
        self._archive(self._memory["members"])
