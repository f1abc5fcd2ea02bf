"""The multi-objective GA of Fonseca and Fleming (1993). Unlike theirs, it also breeds from its archive."""

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.methods.population.fronts import best_of, preferable, shared_fitness
from psa.methods.population.generational import Generational, Rows, Steps


class ParetoGenetic(Generational):
    """Its best solution is the archive: a row for each point, with its costs."""

    def _usual_size(self) -> int:
        return 80 if self._callbacks.is_compiled else 30

    def _generation(self, generator: np.random.Generator) -> Steps:
        if not self._memory:
            self._memory["archive"] = np.zeros((0, len(self._kind) + len(self._callbacks.scores)))
            points = self._founders(generator)
        else:
            parents: Rows = self._x(self._parents(generator)).astype(self._kind._dtype)
            mothers, fathers = parents[: self._size], parents[self._size :]
            crossed = generator.random((self._size, 1)) < self._parameters.crossover_chance
            points = self._kind._mutated(
                np.where(crossed, self._problem._children(mothers, fathers, generator), mothers), generator
            )
        children = self._memory["members"] = yield points.astype(np.float64)
        self._file(children)

    def _parents(self, generator: np.random.Generator) -> Rows:
        """Two for each child, by stochastic universal sampling."""
        members, archive = self._memory["members"], self._memory["archive"]
        rows = (
            np.r_[members, archive[generator.integers(len(archive), size=self._size)]]
            if len(archive)
            else members
        )
        fitness = shared_fitness(
            self._costs(rows),
            self._ranks(rows),
            np.ptp(self._costs(archive if len(archive) else rows), axis=0),
        )
        pointers = (np.arange(2 * self._size) + generator.random()) / (2 * self._size) * fitness.sum()
        chosen = np.minimum(np.searchsorted(np.cumsum(fitness), pointers), len(rows) - 1)
        return rows[generator.permutation(chosen)]

    def _ranks(self, rows: Rows) -> NDArray[np.int64]:
        """1 + how many are preferable. A smaller violation of the constraints always is."""
        costs, violations = self._costs(rows), self._violation(rows)[:, None]
        wins = np.where(
            violations == violations.T,
            preferable(costs, costs, self._problem._goals),
            violations < violations.T,
        )
        return 1 + wins.sum(axis=0)

    def _costs(self, rows: Rows) -> Rows:
        return rows[:, len(self._kind) :][:, : self._problem._objectives]

    def _file(self, rows: Rows) -> None:
        old = self._memory["archive"]
        both = np.r_[old, rows[self._violation(rows) == 0]]
        places = best_of(self._costs(both), self._problem._goals) if len(both) else np.zeros(0, int)
        if (places >= len(old)).any():
            archive = self._memory["archive"] = both[places]
            self.accepted += int(np.count_nonzero(places >= len(old)))
            self.best = Solution(
                float(self._cost(archive).min()), np.c_[self._x(archive), self._costs(archive)].ravel()
            )

    def _note(self, rows: Rows) -> None:
        self.steps, self._scored = self.steps + len(rows), self._scored + len(rows)
        # A slow generation may never end, so its points count as they come.
        for row in () if self._callbacks.is_compiled else rows:
            self._file(row[None])

    def _ranking(self, rows: Rows) -> NDArray[np.int64]:
        return np.argsort(self._ranks(rows), kind="stable")

    def emigrants(self) -> list[StateDict]:
        archive = self._memory["archive"]
        chosen = numpy_generator(self._context.rng).permutation(archive)[: self._parameters.migration_size]
        self._emigrants += len(chosen)
        return [{"row": row} for row in chosen]

    def immigrate(self, migrants: list[StateDict]) -> None:
        super().immigrate(migrants)
        self._file(self._memory["members"])
