"""Nelder-Mead PSO with repair by gradients (Liu and Yang, 2012).

They leave the simplex's coefficients, the speed limit and the passes of repair open. Here they are the
usual 1, 2, 0.5 and 0.5, a fifth of the box, and two.
"""

from collections.abc import Generator

import numpy as np

from psa.methods.population.evaluator import Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.pso import pulled

_PULL = 2.0


class SimplexSwarm(Generational):
    def _usual_size(self) -> int:
        return max(min(10 * len(self._encoding) + 1, 141), 2 * len(self._encoding) + 1)

    def _generation(self, generator: np.random.Generator) -> Steps:
        memory = self._memory
        if not memory:
            swarm = yield self._initial_points(generator)
            memory.update(members=swarm, swarm=swarm, velocities=np.zeros_like(self._x(swarm)))
            return
        swarm = yield from self._repaired(memory["swarm"], 2)
        corners = self._ranking(swarm)[: len(self._encoding) + 1]
        swarm[corners] = yield from self._simplex_step(swarm[corners])

        bests = self._fitter(swarm, memory["members"])
        x, leader = self._x(swarm), self._x(bests[self._ranking(bests)[0]])
        inertia = 0.5 + generator.random((len(x), 1)) / 3
        fastest = (self._encoding.upper - self._encoding.lower) / 5
        pulls = (_PULL, self._x(bests) - x), (_PULL, leader - x)
        velocities = pulled(inertia * memory["velocities"], *pulls, generator, x.shape)
        velocities = np.clip(velocities, -fastest, fastest)
        swarm = yield x + velocities
        memory.update(members=self._fitter(swarm, bests), swarm=swarm, velocities=velocities)

    def _simplex_step(self, corners: Rows) -> Generator[Rows, Rows, Rows]:
        """The corners come best first."""

        def merit(row: Rows) -> tuple[float, float]:
            return float(self._violation(row)), float(self._cost(row))

        centre = self._x(corners[:-1]).mean(axis=0)[None]
        outward = centre - self._x(corners[-1])
        (found,) = yield centre + outward
        if merit(found) < merit(corners[0]):
            found = min(found, (yield centre + 2 * outward)[0], key=merit)
        elif merit(found) >= merit(corners[-2]):
            to_beat = min(merit(found), merit(corners[-1]))
            (found,) = yield centre + (0.5 if merit(found) < merit(corners[-1]) else -0.5) * outward
            if merit(found) > to_beat:
                return np.r_[corners[:1], (yield (self._x(corners[1:]) + self._x(corners[0])) / 2)]
        return np.r_[corners[:-1], found[None]]
