"""The first solution of a plain instance. Two shapes need more than savings, since no move can mend them."""

import math
from dataclasses import replace

from psa.core import clock, phases
from psa.core.search import Context
from psa.core.state import Solution, Values
from psa.problems.routing.branching import BranchAndBound
from psa.problems.routing.bundles import bundled_routes
from psa.problems.routing.checker import check_routes
from psa.problems.routing.instance import STEPS_PER_SECOND, Instance, routes_in
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.roads import MATRIX_PAYS_UP_TO
from psa.problems.routing.savings import savings_routes

_SHARE_OF_BUDGET, _MOST_STEPS = 0.25, 1_000_000  # that a start may take as long as


def first_solution(network: RoadNetwork, context: Context) -> Solution:
    """It is the same on all ranks."""
    instance, context = network.instance, replace(context, rng=context.common_rng.copy(), goal=-math.inf)
    steps = min(_SHARE_OF_BUDGET * context.budget_steps(STEPS_PER_SECOND), _MOST_STEPS)
    start = judged(instance, savings_routes(network))
    is_small_tour = instance.is_tour and instance.max_length is None and instance.size <= MATRIX_PAYS_UP_TO
    if is_small_tour and not instance.is_metric and not instance.is_symmetric:
        return _branched(network, start, steps, context)
    if (routes := bundled_routes(network, steps, context.rng)) is not None:
        return min(start, judged(instance, routes), key=lambda solution: solution.cost)
    return start


def judged(instance: Instance, values: Values) -> Solution:
    verdict = check_routes(instance, routes_in(values))
    return Solution(verdict.objective if verdict.feasible else math.inf, values)


def _branched(network: RoadNetwork, start: Solution, steps: float, context: Context) -> Solution:
    """Where one-way arcs make insertion blind, the assignment bound is close."""
    subproblems = int(steps / (30 + network.instance.size**2 / 200))
    search = BranchAndBound(network, start, context)
    with phases.aside("branching for a first tour"):  # it mostly ends early, so no share of it can be told
        while search.steps < subproblems and search.bound < search.best_cost:
            search.advance(subproblems - search.steps, clock.deadline_in(0.1))
    return search.best or start
