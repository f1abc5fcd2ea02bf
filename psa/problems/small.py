"""What the problems share that are searched as vectors."""

import json
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from psa.core.problem import Problem
from psa.core.search import Context
from psa.core.state import Solution, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.methods.population.operators import VectorOperators


class SmallProblem(Problem):
    capabilities: ClassVar[tuple[str, ...]] = ("move", "crossover", "sized_move")
    _name = ""  # of the instance, if it came from a file

    @abstractmethod
    def vectors(self, sized: bool = False) -> VectorNeighbourhood:
        """With `sized`, one whose moves heed their size."""

    def move(self, context: Context, sized: bool = False) -> VectorOperators:
        vectors, values = self.vectors(sized), context.start
        vectors.fit_chains_to(context)
        if values is None:
            values = vectors.values_of(vectors.first_genes(numpy_generator(context.common_rng)))
        return VectorOperators(vectors, self._judged(values))

    def sized_move(self, context: Context) -> VectorOperators:
        return self.move(context, sized=True)

    crossover = move

    def decode(self, values: Values) -> Any:
        return values

    def _titled(self, description: str) -> str:
        return f"{self._name}: {description}" if self._name else description

    def _judged(self, values: Values) -> Solution:
        verdict = self.check(values)
        return Solution(self.sign * verdict.objective if verdict.feasible else np.inf, values)


def plain_number(number: float) -> float:
    return int(number) if float(number).is_integer() else float(number)


def packed(content: Any) -> Values:
    """Text for a run file, whose attributes are too small for it."""
    return np.frombuffer(json.dumps(content).encode(), np.uint8)


def unpacked(array: Values) -> Any:
    return json.loads(array.tobytes())
