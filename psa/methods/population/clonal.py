"""Clonal selection (de Castro and Von Zuben, 2002), as Cuevas and others (2012) use it.

The best antibodies are the memory. Each is cloned, the clones mutate the more the worse it ranks, and the
best clone takes its place if that is no worse. All other antibodies are drawn anew.
"""

from dataclasses import dataclass

import numpy as np

from psa.core.parameters import Rule, parameter
from psa.core.search import Context
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters

_MEMORY_SHARE = 0.2
_MOST_MUTATIONS = 4  # of the worst memory cell's clones
_OCTAVES = 22  # a step in a real number is the flip of one of so many bits


@dataclass(frozen=True)
class ClonalParameters(MigrationParameters):
    clones: int = parameter(10, Rule(int, 1, 1000), "Clones of each memory cell.")


class ClonalSelection(Generational):
    def __init__(self, evaluator: Evaluator, parameters: ClonalParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        self._clones = parameters.clones

    def _usual_size(self) -> int:
        return 100 if self._evaluator.is_compiled else 20

    def _generation(self, generator: np.random.Generator) -> Steps:
        if "members" not in self._memory:
            self._memory["members"] = yield self._initial_points(generator)
            return
        members, count = self._memory["members"], max(round(_MEMORY_SHARE * self._size), 2)
        cells = members[self._ranking(members)[:count]]
        points: Rows = np.repeat(self._x(cells), self._clones, axis=0).astype(self._encoding.dtype)
        mutations = 1 + np.repeat(np.arange(count), self._clones) * _MOST_MUTATIONS // count
        for done in range(_MOST_MUTATIONS):
            points = np.where((mutations > done)[:, None], self._mutated(points, generator), points)
        rows = yield np.r_[points, self._encoding.random(self._size - count, generator)].astype(np.float64)
        for clone in range(self._clones):
            cells = self._fitter(rows[clone : len(points) : self._clones], cells)
        self._memory["members"] = np.r_[cells, rows[len(points) :]]

    def _mutated(self, points: Rows, generator: np.random.Generator) -> Rows:
        mutants = self._encoding.mutate(points, generator)
        shortened = points + (mutants - points) * 2.0 ** -generator.integers(
            -3, _OCTAVES - 3, (len(points), 1)
        )
        return self._encoding.nearest(np.where(self._encoding.whole, mutants, shortened))
