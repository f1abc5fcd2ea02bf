"""Differential evolution that tolerates a shrinking violation, after Takahama and Sakai, with restarts."""

import numpy as np

from psa.core.state import StateDict
from psa.methods.population.evaluator import Rows
from psa.methods.population.generational import Generational, Steps

_TOLERANT_GENERATIONS = 400
_REPAIR_CHANCE = 0.2  # that a generation repairs some of its children, where there are equalities
_LAST_SHARE = 0.9


class DifferentialEvolution(Generational):
    def _usual_size(self) -> int:
        if self._evaluator.is_compiled:
            return int(np.clip(4 * len(self._encoding), 40, 100))
        return min(10 + 3 * len(self._encoding), 40)

    def immigrate(self, migrants: list[StateDict]) -> None:
        # After a restart a migrant would only pull the island back to what is already known.
        if not self._memory["restarts"] or self._spent > _LAST_SHARE:
            super().immigrate(migrants)

    def _generation(self, generator: np.random.Generator) -> Steps:
        memory = self._memory
        if "members" not in memory or self._has_converged():
            members = yield self._initial_points(generator)
            violation = (
                float(np.quantile(self._violation(members), 0.2)) if self._evaluator.has_equalities else 0.0
            )
            restarts = memory.get("restarts", -1) + 1
            memory.update(members=members, age=0, first_tolerance=violation, restarts=restarts)
            return
        children = yield self._children(memory["members"], generator)
        if self._evaluator.has_equalities and generator.random() < _REPAIR_CHANCE:
            some = generator.choice(self._size, 2, replace=False)
            children[some] = yield from self._repaired(children[some], 3)
        survivors = self._fitter(children, memory["members"], self._tolerance())
        memory.update(members=survivors, age=memory["age"] + 1)

    def _tolerance(self) -> float:
        by_budget = 0.0 if self._memory["restarts"] else 2 * self._spent
        progress = max(self._memory["age"] / _TOLERANT_GENERATIONS, by_budget)
        return float(self._memory["first_tolerance"] * max(1 - progress, 0) ** 6)

    def _has_converged(self) -> bool:
        if self._memory["age"] % 20 or self._tolerance() or self._spent > _LAST_SHARE:
            return False
        members = self._memory["members"]
        scores = self._cost(members), self._violation(members)
        alike = [np.ptp(values) <= 1e-9 * abs(values).max() for values in scores]
        spans = self._encoding.upper - self._encoding.lower
        has_collapsed = (np.ptp(self._x(members), axis=0) <= 1e-9 * spans).all()
        return self._memory["age"] > 0 and bool(all(alike) or has_collapsed)

    def _children(self, members: Rows, generator: np.random.Generator) -> Rows:
        """Each takes a random run of places from a donor: some member, plus the difference of two others."""
        x, (count, size), encoding = self._x(members), self._x(members).shape, self._encoding
        order, (scale, length, first, greed) = generator.permutation(count), generator.random((4, count, 1))
        base, one, other = x[order], x[np.roll(order, 1)], x[np.roll(order, 2)]
        leaders = x[self._ranking(members)[order % max(count // 5, 1)]]
        # Every second start also pulls toward its leaders, which is quicker but less thorough.
        if self._memory["restarts"] % 2 == 0:
            base = np.where(greed < 0.5, (x + leaders) / 2, base)
        donors = base + (0.4 + 0.5 * scale) * (one - other)
        capped = np.where(donors > encoding.upper, (x + encoding.upper) / 2, donors)
        donors = np.where(donors < encoding.lower, (x + encoding.lower) / 2, capped)
        taken = (np.arange(size) + (first * size).astype(int)) % size <= size * np.minimum(2 * length, 1) ** 2
        return np.where(taken, donors, x)
