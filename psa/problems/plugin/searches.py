"""The methods for a user's problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from psa.core.search import Context, Search
from psa.core.state import Solution, Values
from psa.encodings.vectors import Reals
from psa.kernels.random import numpy_generator
from psa.methods.annealing.fans import Fans
from psa.methods.annealing.schedule import Schedule
from psa.methods.continuous.de import DifferentialEvolution
from psa.methods.continuous.nm_pso import SimplexSwarm
from psa.methods.continuous.obpso import BarebonesSwarm
from psa.methods.continuous.tuned_pso import GeneticallyTunedSwarm, ImmuneTunedSwarm
from psa.methods.population.memetic import Keys, Operators
from psa.methods.population.moga import ParetoGenetic
from psa.methods.standard import standard_search
from psa.problems.plugin.callbacks import Callbacks
from psa.problems.plugin.neighbourhood import CustomNeighbourhood
from psa.problems.plugin.problem import Custom
from psa.problems.plugin.space import CustomSpace

_BY_GENERATIONS: dict[str, Callable[..., Search]] = {
    "de": DifferentialEvolution,
    "obpso": BarebonesSwarm,
    "nm-pso": SimplexSwarm,
    "rga-pso": GeneticallyTunedSwarm,
    "aia-pso": ImmuneTunedSwarm,
    "moga": ParetoGenetic,
}

# In units of a usual move's change in cost. Steps in real numbers can become as small as they like.
_HOT, _COLD, _COLD_FOR_REALS = 0.3, 2e-3, 1e-7


class _CustomOperators(Operators):
    breeds_unfinished = True

    def __init__(
        self, problem: Custom, walk: CustomNeighbourhood, cold: float, steps_per_second: float
    ) -> None:
        self._problem, self._kind, self.walk = problem, problem._kind, walk
        self.hot, self.cold, self.steps_per_second = _HOT / 3, cold, steps_per_second
        self.most_steps = 300 * len(self._kind) * (1 if isinstance(self._kind, Reals) else len(self._kind))

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        return self._problem._children(mother[None], father[None], generator)[0]

    def distance(self, one: Values, other: Values) -> float:
        return self._kind._distance(one, other)

    def to_keys(self, values: Values) -> Keys:
        return values.astype(np.float64)

    def from_keys(self, keys: Keys) -> Values:
        return self._kind._nearest(keys)


def search(problem: Custom, method: str, parameters: Any, context: Context) -> Search:
    callbacks = problem._callbacks
    if method in _BY_GENERATIONS:
        return _BY_GENERATIONS[method](problem, callbacks, parameters, context)

    kind = problem._kind
    values = (
        kind._random(1, numpy_generator(context.common_rng))[0] if context.start is None else context.start
    )
    start, cold = Solution(math.inf, values), _COLD_FOR_REALS if isinstance(kind, Reals) else _COLD
    given = getattr(parameters, "initial_temperature", None) or getattr(parameters, "final_temperature", None)
    speed, chain_length = _pace(problem, callbacks, values, context)
    walk = CustomNeighbourhood(problem, callbacks, not given, chain_length)
    if method == "fans":
        return Fans(CustomSpace(problem, callbacks, walk), start, chain_length, parameters, context)
    hot = getattr(parameters, "initial_temperature", None) or (given * _HOT / cold if given else _HOT)
    operators, schedule = _CustomOperators(problem, walk, cold, speed), Schedule(hot, hot * cold / _HOT, None)
    return standard_search(method, operators, schedule, start, parameters, context)


def _pace(problem: Custom, callbacks: Callbacks, x: Values, context: Context) -> tuple[float, int]:
    """Roughly the steps in a second, and a chain that is long enough to hide Python's part in it."""
    incremental = callbacks.step_is_compiled and not problem._limits
    compiled = incremental or (callbacks.is_compiled and (callbacks.step_is_compiled or not problem._move))
    speed = 1 / (callbacks.seconds_a_step(x, incremental) if compiled else problem._seconds + 2e-5)
    longest = 200_000 if incremental else 2_000 if compiled else 10
    steps = context.budget_steps(math.inf if context.has_step_budget else speed)
    return speed, int(min(max(steps / 200, 1), longest))
