"""The capabilities of rich routing, each put together from a start, a neighbourhood and temperatures."""

import math

import numpy as np

from psa.core import phases
from psa.core.search import Context
from psa.core.state import Solution
from psa.methods.annealing.schedule import Schedule
from psa.problems.routing.neighbourhood import starting_heat
from psa.problems.routing.rich.checker import check_rich_routes
from psa.problems.routing.rich.instance import STEPS_PER_SECOND, RichInstance, routes_by_vehicle
from psa.problems.routing.rich.neighbourhood import COLD, HOT, RichNeighbourhood
from psa.problems.routing.rich.network import RichNetwork, bytes_needed
from psa.problems.routing.rich.operators import RichOperators
from psa.problems.routing.rich.regions import RichSplitter


def rich_operators(instance: RichInstance, context: Context) -> RichOperators:
    return RichOperators(*_landscape(instance, context.budget_steps(STEPS_PER_SECOND), context))


def rich_splitter(instance: RichInstance, context: Context) -> RichSplitter:
    steps = context.ranks * context.budget_steps(STEPS_PER_SECOND)
    return RichSplitter(*_landscape(instance, steps, context), steps)


def _landscape(
    instance: RichInstance, steps: float, context: Context
) -> tuple[RichNetwork, RichNeighbourhood, Schedule, Solution]:
    context.require_memory(*bytes_needed(instance))
    network = RichNetwork(instance)
    neighbourhood, values = RichNeighbourhood(network, steps), context.start
    if values is None:
        with phases.aside("building first routes"):
            values = neighbourhood.build(np.empty(0, np.int32))
    verdict = check_rich_routes(instance, routes_by_vehicle(values))
    heat = starting_heat(network.customers, steps)
    hot, cold = max(heat * HOT, COLD) * network.typical_cost, COLD * network.typical_cost
    start = Solution(verdict.objective if verdict.feasible else math.inf, values)
    return network, neighbourhood, Schedule(hot, cold, None), start
