"""Memetic PSO over a problem's random keys. The island's members are the particles' own bests."""

from dataclasses import dataclass

import numpy as np

from psa.core.parameters import CHANCE, Rule, parameter
from psa.core.search import Context
from psa.core.state import Solution, Values
from psa.methods.population.memetic import Memetic, MemeticParameters
from psa.methods.population.operators import Keys, Operators

Pull = tuple[float, Keys]  # a weight, and the way to a best


@dataclass(frozen=True)
class SwarmParameters(MemeticParameters):
    inertia: float = parameter(0.3, CHANCE, "Share of its velocity that a particle keeps.")
    cognitive: float = parameter(1.5, Rule(float, 0, 4), "Pull toward a particle's own best.")
    social: float = parameter(1.5, Rule(float, 0, 4), "Pull toward the island's best.")


def pulled(
    momentum: Keys, own: Pull, social: Pull, generator: np.random.Generator, draws: tuple[int, ...]
) -> Keys:
    """The new velocity, in every swarm. `draws` is the shape of each pull's random factors."""
    own_pull, social_pull = (weight * generator.random(draws) * way for weight, way in (own, social))
    return momentum + own_pull + social_pull


class MemeticPso(Memetic):
    saved = {"positions": "_positions", "velocities": "_velocities"}

    def __init__(self, operators: Operators, parameters: SwarmParameters, context: Context) -> None:
        super().__init__(operators, parameters, context)
        self._parameters = parameters
        self._positions: list[Keys] = []
        self._velocities: list[Keys] = []

    def _propose(self, generator: np.random.Generator) -> Values:
        particle, parameters, to_keys = self._births % self._size, self._parameters, self._operators.to_keys
        leader = min(self._members, key=lambda member: member.cost)
        bests = to_keys(self._members[particle].values), to_keys(leader.values)
        points = self._positions[particle], self._velocities[particle], *bests
        size = min(map(len, points))
        position, velocity, own_best, island_best = (point[:size] for point in points)
        pulls = (parameters.cognitive, own_best - position), (parameters.social, island_best - position)
        velocity = pulled(parameters.inertia * velocity, *pulls, generator, (size,))
        self._velocities[particle] = velocity
        return self._operators.from_keys(position + velocity)

    def _receive(self, solution: Solution) -> None:
        particle = self._births % self._size
        # The particle moves to where the improvement took it.
        self._positions[particle] = self._operators.to_keys(solution.values)
        if solution.cost <= self._members[particle].cost:
            self._members[particle] = solution

    def _put(self, place: int, member: Solution) -> None:
        super()._put(place, member)
        keys = self._operators.to_keys(member.values)
        self._positions[place : place + 1] = [keys]
        self._velocities[place : place + 1] = [np.zeros_like(keys)]
