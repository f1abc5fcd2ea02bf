"""The methods for routing, each put together from a start, a walk and temperatures."""

import math
from typing import Any

from psa.errors import InputError
from psa.methods.annealing import Annealer
from psa.methods.genetic import GeneticIsland
from psa.methods.schedule import Schedule
from psa.methods.swarm import SwarmIsland
from psa.problem import Context, Search, Solution, Values
from psa.problems.routing.checker import check_routes
from psa.problems.routing.colony import Colony
from psa.problems.routing.instance import Instance
from psa.problems.routing.network import MATRIX_PAYS_UP_TO, Network, needs_matrix
from psa.problems.routing.operators import RouteOperators
from psa.problems.routing.problem import STEPS_PER_SECOND, routes_in
from psa.problems.routing.savings import savings_routes
from psa.problems.routing.walk import RouteWalk

# In typical legs. A budget with few steps for each customer could not undo the harm of a hot start.
_HOT, _COLD = 2.0, 0.09
_STEPS_FOR_FULL_HEAT = 1000


def make_search(method: str, instance: Instance, parameters: Any, context: Context) -> Search:
    if method == "paco" and instance.size > MATRIX_PAYS_UP_TO:
        raise InputError(f"paco keeps pheromone on every edge, and takes at most {MATRIX_PAYS_UP_TO:,} nodes")
    memory = 6000 * instance.size + needs_matrix(instance) * 32 * instance.size**2
    context.require_memory(memory, memory)
    network = Network(instance)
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
    walk, (hot, cold) = RouteWalk(network, steps), _temperatures(network, steps)
    search: Search
    if method == "sa":
        schedule = Schedule(hot, cold, cooling=None).overridden_by(parameters)
        search = Annealer(walk, lambda deadline: start, schedule, context)
    else:
        island = GeneticIsland if method == "ga" else SwarmIsland
        search = island(
            RouteOperators(network, walk, hot, cold / 2), lambda deadline: start, parameters, context
        )
    search.best = start if feasible else None  # even if setting up has taken all the time
    return search


def _judged(instance: Instance, values: Values) -> Solution:
    verdict = check_routes(instance, routes_in(values))
    return Solution(verdict.objective if verdict.feasible else math.inf, values)


def _temperatures(network: Network, steps: float) -> tuple[float, float]:
    heat = min(math.sqrt(steps / network.rules.customers / _STEPS_FOR_FULL_HEAT), 1.0)
    return max(heat * _HOT, _COLD) * network.typical_leg, _COLD * network.typical_leg
