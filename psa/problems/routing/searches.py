"""The methods for routing, each put together from a start, a walk and temperatures."""

import math
from typing import Any

from psa.core.search import Context, Search
from psa.core.state import Solution, Values
from psa.methods.annealing.schedule import Schedule
from psa.methods.standard import standard_search
from psa.problems.routing.branching import BranchAndBound
from psa.problems.routing.checker import check_routes
from psa.problems.routing.colony import Colony
from psa.problems.routing.instance import Instance
from psa.problems.routing.neighbourhood import RouteNeighbourhood
from psa.problems.routing.network import RoadNetwork, needs_matrix
from psa.problems.routing.operators import RouteOperators
from psa.problems.routing.problem import STEPS_PER_SECOND, routes_in
from psa.problems.routing.savings import savings_routes

# In typical legs. A budget with few steps for each customer could not undo the harm of a hot start.
_HOT, _COLD = 2.0, 0.09
_STEPS_FOR_FULL_HEAT = 1000


def make_search(method: str, instance: Instance, parameters: Any, context: Context) -> Search:
    memory = 6000 * instance.size + needs_matrix(instance) * 32 * instance.size**2
    context.require_memory(memory, memory)
    network = RoadNetwork(instance)
    if method == "lmsk":
        return BranchAndBound(
            network, None if context.start is None else _judged(instance, context.start), context
        )
    start = _judged(instance, savings_routes(network) if context.start is None else context.start)
    feasible = math.isfinite(start.cost)
    if method == "paco":
        vehicles = network.max_routes
        if not instance.vehicles:
            vehicles = len(routes_in(start.values if feasible else savings_routes(network)))
        return Colony(
            network, vehicles, start if feasible and context.start is not None else None, parameters, context
        )

    steps = context.budget_steps(STEPS_PER_SECOND)
    walk, (hot, cold) = RouteNeighbourhood(network, steps), _temperatures(network, steps)
    operators = RouteOperators(network, walk, hot, cold / 2)
    return standard_search(method, operators, Schedule(hot, cold, cooling=None), start, parameters, context)


def _judged(instance: Instance, values: Values) -> Solution:
    verdict = check_routes(instance, routes_in(values))
    return Solution(verdict.objective if verdict.feasible else math.inf, values)


def _temperatures(network: RoadNetwork, steps: float) -> tuple[float, float]:
    heat = min(math.sqrt(steps / network.rules.customers / _STEPS_FOR_FULL_HEAT), 1.0)
    return max(heat * _HOT, _COLD) * network.typical_leg, _COLD * network.typical_leg
