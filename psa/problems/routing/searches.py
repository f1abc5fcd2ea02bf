"""The methods for routing, each put together from a start, a neighbourhood and temperatures."""

import math

from psa.core.parameters import Parameters
from psa.core.search import Context, Search
from psa.core.state import Solution
from psa.methods.annealing.schedule import Schedule
from psa.problems.routing.branching import BranchAndBound
from psa.problems.routing.colony import Colony, ColonyParameters
from psa.problems.routing.instance import STEPS_PER_SECOND, Instance, routes_in
from psa.problems.routing.neighbourhood import starting_heat
from psa.problems.routing.network import RoadNetwork, needs_matrix
from psa.problems.routing.operators import RouteOperators
from psa.problems.routing.regions import RouteSplitter
from psa.problems.routing.savings import savings_routes
from psa.problems.routing.starts import first_solution, judged

_HOT, _COLD = 2.0, 0.09  # in typical legs
_NON_METRIC_HEAT = 0.35  # of that; good arcs are rare there, and slow to be found again


def route_operators(instance: Instance, context: Context) -> RouteOperators:
    return RouteOperators(*_landscape(instance, context.budget_steps(STEPS_PER_SECOND), context))


def route_splitter(instance: Instance, context: Context) -> RouteSplitter:
    return RouteSplitter(
        *_landscape(instance, context.ranks * context.budget_steps(STEPS_PER_SECOND), context)
    )


def _landscape(
    instance: Instance, steps: float, context: Context
) -> tuple[RoadNetwork, float, Schedule, Solution]:
    network = _network(instance, context)
    start = first_solution(network, context) if context.start is None else judged(instance, context.start)
    heat = min(
        starting_heat(network.rules.customers, steps),
        1.0 if instance.is_metric else _NON_METRIC_HEAT,
    )
    return (
        network,
        steps,
        Schedule(max(heat * _HOT, _COLD) * network.typical_leg, _COLD * network.typical_leg, None),
        start,
    )


def lmsk(instance: Instance, parameters: Parameters, context: Context) -> Search:
    start = None if context.start is None else judged(instance, context.start)
    return BranchAndBound(_network(instance, context), start, context)


def paco(instance: Instance, parameters: ColonyParameters, context: Context) -> Search:
    network = _network(instance, context)
    given = None if context.start is None else judged(instance, context.start)
    start = given if given and math.isfinite(given.cost) else None
    vehicles = network.max_routes
    if not instance.vehicles:
        vehicles = len(routes_in(start.values if start else savings_routes(network)))
    return Colony(network, vehicles, start, parameters, context)


def _network(instance: Instance, context: Context) -> RoadNetwork:
    memory = 6000 * instance.size + (32 * instance.size**2 if needs_matrix(instance) else 0)
    context.require_memory(memory, memory)
    return RoadNetwork(instance)
