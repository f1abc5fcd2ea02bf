"""A steady-state memetic GA in which members survive by their cost and by being unlike the others."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import CHANCE, parameter
from psa.core.search import Context
from psa.core.state import Solution, Values
from psa.methods.population.memetic import Memetic, MemeticParameters
from psa.methods.population.operators import Operators

# A newborn this close to a member competes with that one alone. The distance shrinks as the budget goes.
_CLONE_DISTANCE = 0.2
_WEIGHT_OF_DIVERSITY = 0.5


@dataclass(frozen=True)
class GeneticParameters(MemeticParameters):
    crossover_chance: float = parameter(0.9, CHANCE, "Chance that a child has two parents.")


class MemeticGa(Memetic):
    saved = {"distances": "_distances"}

    def __init__(self, operators: Operators, parameters: GeneticParameters, context: Context) -> None:
        super().__init__(operators, parameters, context)
        self._crossover_chance = parameters.crossover_chance
        # [member, member], with a last row and column for the newborn.
        self._distances = np.full((self._size + 1, self._size + 1), np.inf)

    def _propose(self, generator: np.random.Generator) -> Values:
        unfitness = self._unfitness(self._members)
        mother = min(generator.integers(self._size, size=2), key=lambda member: unfitness[member])
        if generator.random() >= self._crossover_chance:
            return self._members[mother].values
        others = (mother + generator.integers(1, self._size, size=2)) % self._size
        father = min(others, key=lambda member: unfitness[member])
        return self._operators.crossover(
            self._members[mother].values, self._members[father].values, generator
        )

    def _receive(self, solution: Solution) -> None:
        self._measure(self._size, solution)
        twin = int(self._distances[self._size].argmin())
        if self._distances[self._size, twin] < _CLONE_DISTANCE * (1 - self._context.spent(self.steps)) + 1e-9:
            loser = twin if solution.cost < self._members[twin].cost else self._size
        else:
            loser = int(self._unfitness([*self._members, solution]).argmax())
        if loser < self._size:
            self._put(loser, solution)

    def _put(self, place: int, member: Solution) -> None:
        super()._put(place, member)
        self._measure(place, member)

    def _measure(self, place: int, solution: Solution) -> None:
        for other, member in enumerate(self._members):
            if other != place:
                distance = self._distance(solution.values, member.values)
                self._distances[place, other] = self._distances[other, place] = distance

    def _unfitness(self, members: list[Solution]) -> NDArray[np.float64]:
        """The rank by cost, plus part of the rank by likeness to the nearest other member."""
        count = len(members)
        nearest = self._distances[:count, :count].min(axis=1)
        return _ranks(np.array([member.cost for member in members])) + _WEIGHT_OF_DIVERSITY * _ranks(-nearest)


def _ranks(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values.argsort(kind="stable").argsort().astype(np.float64)
