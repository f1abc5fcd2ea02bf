"""Covering arrays for the GA and the swarm."""

import numpy as np

from psa.core.state import Solution, Values
from psa.methods.annealing.landscape import Starter
from psa.methods.annealing.schedule import Schedule
from psa.methods.population.operators import Keys, Operators
from psa.problems.covering.neighbourhood import ArrayNeighbourhood
from psa.problems.covering.spec import symbol_type
from psa.problems.covering.tuples import TupleIndex

# Rows cover tuples together, so a child with many rows of each parent is far worse than either.
_MOST_ROWS_FROM_FATHER = 0.05


class ArrayOperators(Operators):
    breeds_unfinished = True

    def __init__(
        self,
        index: TupleIndex,
        neighbourhood: ArrayNeighbourhood,
        schedule: Schedule,
        start: Solution | Starter,
    ) -> None:
        super().__init__(neighbourhood, schedule, start)
        self._levels = index.levels
        self.steps_per_second = 1e9 / (100 + index.most_changes())
        self.most_steps = 1000 * len(index.levels) * int(np.diff(index.first_slot).max())

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        child, donor = self._rows(mother).copy(), self._rows(father)
        common = min(len(child), len(donor))
        rows = generator.integers(common, size=1 + int(generator.random() * _MOST_ROWS_FROM_FATHER * common))
        child[rows] = donor[rows]
        return child.ravel()

    def distance(self, one: Values, other: Values) -> float:
        common = min(len(one), len(other))
        return 1 - int(np.count_nonzero(one[:common] == other[:common])) / max(len(one), len(other))

    def to_keys(self, values: Values) -> Keys:
        return values.astype(np.float64)

    def from_keys(self, keys: Keys) -> Values:
        symbols = np.clip(np.rint(self._rows(keys)), 0, self._levels - 1)
        return symbols.astype(symbol_type(self._levels)).ravel()

    def _rows(self, values: Values) -> Values:
        return values.reshape(-1, len(self._levels))
