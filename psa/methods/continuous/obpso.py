"""Opposition-based barebones PSO with an adaptive penalty (Wang, 2012).

Wang leaves three things open. Here a coordinate that leaves the box takes its particle's best, each
place in the swarm keeps its best, and a particle's best is compared by feasibility first.
"""

from dataclasses import dataclass

import numpy as np

from psa.core.parameters import CHANCE, parameter
from psa.core.search import Context
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters


@dataclass(frozen=True)
class BarebonesParameters(MigrationParameters):
    opposition_chance: float = parameter(
        0.3, CHANCE, "Chance that a generation also tries the opposite points."
    )


class BarebonesSwarm(Generational):
    def __init__(self, evaluator: Evaluator, parameters: BarebonesParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        self._parameters = parameters

    def _usual_size(self) -> int:
        return 40

    def _generation(self, generator: np.random.Generator) -> Steps:
        if not self._memory:
            self._memory["members"] = yield self._initial_points(generator)
            return
        bests = self._memory["members"]
        own, leader = self._x(bests), self._x(bests[self._ranking(bests)[0]])
        x = generator.normal((own + leader) / 2, abs(own - leader))
        swarm = yield np.where((x < self._encoding.lower) | (x > self._encoding.upper), own, x)

        if generator.random() < self._parameters.opposition_chance:
            x = self._x(swarm)
            both = np.r_[swarm, (yield x.min(axis=0) + x.max(axis=0) - x)]
            swarm = both[np.argsort(self.fitness(both), kind="stable")[: self._size]]

        violates = self._violation(swarm) > 0
        inside, outside = (generator.permutation(np.flatnonzero(side)) for side in (~violates, violates))
        if pairs := min(len(inside), len(outside)):
            inside, outside = inside[:pairs], outside[:pairs]
            middles = yield (self._x(swarm[inside]) + self._x(swarm[outside])) / 2
            swarm[np.where(self._violation(middles) > 0, outside, inside)] = middles
        self._memory["members"] = self._fitter(swarm, bests)

    def fitness(self, swarm: Rows) -> Rows:
        costs, violations = self._cost(swarm), np.maximum(self._constraints(swarm), 0)
        usual = violations.mean(axis=0)
        weights = abs(costs.mean()) * usual / max(float(usual @ usual), 1e-300)
        return np.where(violations.any(axis=1), np.maximum(costs, costs.mean()) + violations @ weights, costs)
