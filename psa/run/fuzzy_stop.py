"""The fuzzy stopping rule of Verdegay: stop when the objective is good enough, to a degree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from psa.core.problem import Problem
from psa.errors import InputError
from psa.run.settings import Settings


@dataclass(frozen=True)
class FuzzyStop:
    """Satisfaction grows from 0 at the worst objective to 1 at the ideal, as the root of the way gone."""

    wanted: float
    worst: float
    ideal: float

    @classmethod
    def of(cls, settings: Settings, sign: int) -> Self | None:
        if settings.satisfaction is None or settings.lower_bound is None or settings.upper_bound is None:
            return None
        ideal, worst = (settings.lower_bound, settings.upper_bound)[::sign]
        return cls(settings.satisfaction, worst, ideal)

    @property
    def threshold(self) -> float:
        exact = self.worst + self.wanted**2 * (self.ideal - self.worst)
        return float(f"{exact:.14g}")  # so that 0.8 squared does not fall short of a whole number

    def degree(self, objective: float) -> float:
        share = (objective - self.worst) / (self.ideal - self.worst) if self.ideal != self.worst else 1.0
        return math.sqrt(min(max(share, 0), 1))


def with_fuzzy_target(settings: Settings, problem: Problem, first_cost: Callable[[], float]) -> Settings:
    """The bounds that the user left open are the problem's own, and the cost of a first solution."""
    sign = problem.sign
    ideal, worst = (settings.lower_bound, settings.upper_bound)[::sign]
    ideal_cost = problem.tightest_bound() if ideal is None else sign * ideal
    worst_cost = math.inf if worst is None else sign * worst
    if worst is None and math.isfinite(ideal_cost):
        worst_cost = first_cost()
    for cost, name in zip((ideal_cost, worst_cost), ("lower", "upper")[::sign], strict=True):
        if math.isinf(cost):
            raise InputError(
                f"psa knows no {name} bound for this problem; satisfaction needs one (--{name}-bound)"
            )
    if worst is not None and worst_cost < ideal_cost:
        raise InputError(
            f"no solution reaches {worst:.10g}: the problem's own bound is {sign * ideal_cost:.10g}"
        )
    lower, upper = sorted(float(sign * cost) for cost in (ideal_cost, max(worst_cost, ideal_cost)))
    settings = replace(settings, lower_bound=lower, upper_bound=upper)
    stop = FuzzyStop.of(settings, sign)
    assert stop
    easier = max if sign > 0 else min
    target = stop.threshold if settings.target is None else easier(stop.threshold, settings.target)
    return replace(settings, target=target)
