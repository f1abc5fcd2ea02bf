"""The methods for routing, each put together from a start, a walk and temperatures."""

import math
from typing import Any

from psa.errors import InputError
from psa.methods.annealing import Annealer
from psa.methods.genetic import GeneticIsland
from psa.methods.schedule import Schedule
from psa.methods.swarm import SwarmIsland
from psa.problem import Context, Search, Solution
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
    values = savings_routes(network) if context.start is None else context.start
    verdict = check_routes(instance, routes_in(values))
    start = Solution(verdict.objective if verdict.feasible else math.inf, values)
    if method == "paco":
        vehicles = (
            network.max_routes if instance.vehicles else max(len(routes_in(values)), _fewest_routes(instance))
        )
        return Colony(
            network,
            vehicles,
            start if context.start is not None and verdict.feasible else None,
            parameters,
            context,
        )

    steps = context.budget_steps(STEPS_PER_SECOND)
    hot, cold = _temperatures(network, steps)
    if method == "sa":
        schedule = Schedule(hot, cold, cooling=None).overridden_by(parameters)
        return Annealer(RouteWalk(network, steps), lambda deadline: start, schedule, context)
    island = GeneticIsland if method == "ga" else SwarmIsland
    return island(
        RouteOperators(network, RouteWalk(network, steps), hot, cold / 2),
        lambda deadline: start,
        parameters,
        context,
    )


def _fewest_routes(instance: Instance) -> int:
    return max(math.ceil(instance.demands.sum() / (instance.capacity or math.inf)), 1)


def _temperatures(network: Network, steps: float) -> tuple[float, float]:
    heat = min(math.sqrt(steps / network.rules.customers / _STEPS_FOR_FULL_HEAT), 1.0)
    return max(heat * _HOT, _COLD) * network.typical_leg, _COLD * network.typical_leg
