"""The capability `crossover`: what a problem gives to the GA and the swarm."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Solution, Values
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.vectors import VectorNeighbourhood

Keys = NDArray[np.float64]


class Operators(Landscape, ABC):
    steps_per_second: float  # a rough guess, to fit the work on each solution to a time budget
    most_steps: int  # that are worth spending on one solution
    # Whether an anneal that ends short of a solution, at a lower cost than its best, is the better parent.
    breeds_unfinished = False

    def temperatures(self) -> tuple[float, float]:
        """The hottest and the coldest at which a new solution is improved."""
        return self.schedule.initial_temperature, self.schedule.final_temperature

    @abstractmethod
    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values: ...

    @abstractmethod
    def distance(self, one: Values, other: Values) -> float:
        """From 0 for the same solution to 1 for two with nothing in common."""

    @abstractmethod
    def to_keys(self, values: Values) -> Keys:
        """The solution as a point in space. If points differ in length, the swarm uses the shortest."""

    @abstractmethod
    def from_keys(self, keys: Keys) -> Values:
        """The solution that any point stands for."""


class VectorOperators(Operators):
    def __init__(self, vectors: VectorNeighbourhood, start: Solution) -> None:
        super().__init__(vectors, vectors.schedule, start)
        self._vectors, self._children = vectors, vectors.encoding.crossover
        self.steps_per_second, self.most_steps = vectors.steps_per_second, 30 * len(vectors.encoding) ** 2

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        mothers, fathers = (self._vectors.genes_of(parent)[None] for parent in (mother, father))
        return self._vectors.values_of(self._children(mothers, fathers, generator)[0])

    def distance(self, one: Values, other: Values) -> float:
        return self._vectors.encoding.distance(self._vectors.genes_of(one), self._vectors.genes_of(other))

    def to_keys(self, values: Values) -> Keys:
        return self._vectors.genes_of(values).astype(np.float64)

    def from_keys(self, keys: Keys) -> Values:
        return self._vectors.values_of(self._vectors.encoding.nearest(keys))
