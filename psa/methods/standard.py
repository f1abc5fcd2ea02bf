"""The methods that every problem has, put together from a problem's parts."""

import math
from typing import Any

import numpy as np

from psa.core.search import Context, Search
from psa.core.state import Solution, Values
from psa.methods.annealing.annealer import Annealer, Starter
from psa.methods.annealing.fans import Fans
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vector_space import Space, SpaceNeighbourhood
from psa.methods.population.ga import GeneticIsland
from psa.methods.population.memetic import Keys, Operators
from psa.methods.population.pso import SwarmIsland

_CHAINS_IN_A_RUN = 200
_LONGEST_CHAIN = 0.01  # seconds


def standard_search(
    method: str,
    operators: Operators,
    schedule: Schedule,
    start: Solution | Starter,
    parameters: Any,
    context: Context,
) -> Search:
    """`sa`, `ga` or `pso`, on the operators' walk."""
    starter: Starter = (lambda deadline: start) if isinstance(start, Solution) else start
    search: Search
    if method in ("ga", "pso"):
        search = (GeneticIsland if method == "ga" else SwarmIsland)(operators, starter, parameters, context)
    else:
        search = Annealer(operators.walk, starter, schedule.overridden_by(parameters), context)
    if isinstance(start, Solution) and math.isfinite(start.cost):
        search.best = start  # even if setting up has taken all the time
    return search


def space_search(method: str, space: Space, start: Solution, parameters: Any, context: Context) -> Search:
    """One of those, or `fans`."""
    steps = context.budget_steps(space.steps_per_second)
    chain_length = math.ceil(min(steps / _CHAINS_IN_A_RUN, space.steps_per_second * _LONGEST_CHAIN))
    if method == "fans":
        return Fans(space, start, chain_length, parameters, context)
    operators = _SpaceOperators(space, SpaceNeighbourhood(space, chain_length))
    return standard_search(method, operators, space.schedule, start, parameters, context)


class _SpaceOperators(Operators):
    breeds_unfinished = False

    def __init__(self, space: Space, walk: SpaceNeighbourhood) -> None:
        self._space, self.walk, self.steps_per_second = space, walk, space.steps_per_second
        self.hot, self.cold = space.schedule.initial_temperature, space.schedule.final_temperature
        self.most_steps = 30 * len(space.kind) ** 2

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        space = self._space
        child = space.kind._crossed(space.genes_of(mother)[None], space.genes_of(father)[None], generator)[0]
        return space.values_of(child)

    def distance(self, one: Values, other: Values) -> float:
        return self._space.kind._distance(self._space.genes_of(one), self._space.genes_of(other))

    def to_keys(self, values: Values) -> Keys:
        return self._space.genes_of(values).astype(np.float64)

    def from_keys(self, keys: Keys) -> Values:
        return self._space.values_of(self._space.kind._nearest(keys))
