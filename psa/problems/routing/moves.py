"""The routing annealer's one move: the ruin and recreate of SISR (Christiaens and Vanden Berghe, 2020).

The plan may violate two constraints on the way. A vehicle may be overloaded, for a penalty that grows while
any is and shrinks while none is. And a customer that fits nowhere may stay unassigned, for a penalty that
grows for as long as it does.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.penalty import adapted_penalty
from psa.problems.routing.plan import UNROUTED, Plan, commit, depot_of, distance, insert, roll_back, travel
from psa.problems.routing.recreate import (
    NOWHERE,
    cheapest_insertion,
    empty_route,
    list_route,
    list_routes_near,
    list_ruined_routes,
    sort_removed,
)
from psa.problems.routing.ruin import Scratch, cross_to_neighbour, ruin

_PENALTY_RANGE = 1e9
_UNASSIGNED_TRIED = 16  # in one move
_UNASSIGNED_PENALTY_STEP = 0.01  # of a round trip, for each move that tries to place a customer
# A new route is the easy way out of an overload, and is hard to get rid of again.
_OPENING_CHANCE = 0.03
_CROSSING_ALONE_CHANCE = 0.8  # where distances are not metric

VIOLATIONS = np.dtype([
    ("unassigned", "i8"), ("overloaded_routes", "i8"),
    ("excess_load", "f8"), ("load_penalty", "f8"),  # over the capacity; for each unit of that
], align=True)  # fmt: skip
REGION = np.dtype([
    ("movable", "i8"), ("members", "i8"),  # how many
    ("penalty_pace", "f8"),  # the share by which the load penalty changes in a step
    ("feasible_share", "f8"),  # of the steps: the load penalty settles where this holds
    ("keeps_last_feasible", "?"),  # in `best_successors`, while the plan is infeasible
], align=True)  # fmt: skip


class RouteState(NamedTuple):
    plan: Plan
    scratch: Scratch
    violations: NDArray[Any]  # one record
    unassigned: NDArray[np.uint32]
    unassigned_penalties: NDArray[np.float64]  # [customer]: in round trips
    round_trip: float  # to the farthest customer
    least_load_penalty: float
    most_gain: float  # that insertions may bring: 0 where the triangle inequality holds
    region: NDArray[Any]  # one record
    members: NDArray[np.uint32]  # the customers that moves may take out, and then the region's fixed ones
    best_successors: NDArray[np.uint32]


@inlined
def _try_move(state: RouteState, rng: Rng, threshold: float) -> bool:
    plan, scratch, violations = state.plan, state.scratch, state.violations[0]
    counts, region = scratch.counts[0], state.region[0]
    tried = min(violations["unassigned"], _UNASSIGNED_TRIED)
    untried = violations["unassigned"] - tried
    for last in range(violations["unassigned"] - 1, untried - 1, -1):
        # The unassigned customers to be tried move to the end of their list.
        chosen = below(rng, last + 1)
        state.unassigned[chosen], state.unassigned[last] = state.unassigned[last], state.unassigned[chosen]
        state.unassigned_penalties[state.unassigned[last]] += _UNASSIGNED_PENALTY_STEP
        threshold += state.unassigned_penalties[state.unassigned[last]] * state.round_trip
    near_unassigned = tried > 0 and below(rng, 2) == 0
    seed = signed(
        state.unassigned[untried] if near_unassigned else state.members[below(rng, region["movable"])]
    )

    if state.most_gain and not tried and uniform(rng) < _CROSSING_ALONE_CHANCE:
        cross_to_neighbour(plan, scratch, rng, seed)
    else:
        ruin(plan, scratch, rng, seed)
    list_ruined_routes(plan, scratch)
    for i in range(tried + 1):
        customer = signed(state.unassigned[untried + i]) if i < tried else seed
        list_routes_near(plan, scratch, customer)
        if i < tried:
            scratch.removed[counts["removed"]] = customer
            counts["removed"] += 1

    accepted = _recreate(state, rng, threshold, tried > 0 or uniform(rng) < _OPENING_CHANCE)
    if accepted:
        was_feasible = _is_feasible(violations)
        violations["unassigned"] = untried
        _settle(state)
        if region["keeps_last_feasible"] and was_feasible and not _is_feasible(violations):
            _keep_links_before_the_move(state)
        commit(plan)
    else:
        roll_back(plan)
    violations["load_penalty"] = adapted_penalty(
        violations["load_penalty"],
        violations["overloaded_routes"] == 0,
        1 + region["penalty_pace"] * region["feasible_share"],
        1 + region["penalty_pace"] * (region["feasible_share"] - 1),
        state.least_load_penalty,
        state.least_load_penalty * _PENALTY_RANGE,
    )
    return accepted


@inlined
def _recreate(state: RouteState, rng: Rng, threshold: float, may_open_route: bool) -> bool:
    """Place the removed customers. Gives up, returning False, once the cost has grown past the threshold."""
    plan, scratch, totals = state.plan, state.scratch, state.plan.totals[0]
    load_penalty = state.violations[0]["load_penalty"]
    sort_removed(plan, scratch, rng)
    left = threshold + totals["old_distance"] - totals["distance"] - load_penalty * _change_in_excess(plan)
    left += state.most_gain
    for i in range(scratch.counts[0]["removed"]):
        customer = signed(scratch.removed[i])
        after, cost = cheapest_insertion(plan, scratch, rng, customer, load_penalty, left)
        if may_open_route:
            depot, stop = plan.stops[depot_of(plan, 0)], plan.stops[unsigned(customer)]
            alone = distance(plan, depot, stop) + distance(plan, stop, depot)
            vehicle = empty_route(plan) if alone < cost else NOWHERE
            if vehicle != NOWHERE:
                after, cost = signed(depot_of(plan, vehicle)), alone
                list_route(plan, scratch, vehicle)
        if after == NOWHERE:
            cost = state.unassigned_penalties[customer] * state.round_trip
            if cost > left or len(plan.routes) == plan.rules.customers:
                return False
        else:
            insert(plan, customer, after)
        left -= cost
    # Crossed ends, and removals where distances break the triangle inequality, can make a route too long.
    too_long = False
    for i in range(totals["touched"]):
        too_long |= plan.routes[plan.touched[i]]["length"] > plan.rules.max_length
    return not too_long and (left >= state.most_gain or not state.most_gain)


@inlined
def _change_in_excess(plan: Plan) -> float:
    change, capacity = 0.0, plan.rules.capacity
    for i in range(plan.totals[0]["touched"]):
        route = plan.routes[plan.touched[i]]
        change += max(route["load"] - capacity, 0.0) - max(route["old_load"] - capacity, 0.0)
    return change


@inlined
def _settle(state: RouteState) -> None:
    """Count the violations after an accepted move."""
    plan, scratch, violations = state.plan, state.scratch, state.violations[0]
    for i in range(scratch.counts[0]["removed"]):
        if plan.stops[scratch.removed[i]]["route"] == UNROUTED:
            state.unassigned[violations["unassigned"]] = scratch.removed[i]
            violations["unassigned"] += 1
    for i in range(plan.totals[0]["touched"]):
        route = plan.routes[plan.touched[i]]
        violations["overloaded_routes"] += signed(route["load"] > plan.rules.capacity)
        violations["overloaded_routes"] -= signed(route["old_load"] > plan.rules.capacity)
    excess = violations["excess_load"]
    violations["excess_load"] = excess + _change_in_excess(plan) if violations["overloaded_routes"] else 0.0


@inlined
def _is_feasible(violations: Any) -> bool:
    return not (violations["unassigned"] or violations["overloaded_routes"])


@inlined
def _keep_links_before_the_move(state: RouteState) -> None:
    plan, totals = state.plan, state.plan.totals[0]
    for i in range(state.region[0]["members"]):
        state.best_successors[state.members[i]] = plan.stops[state.members[i]]["next"]
    for depot in range(plan.rules.customers, plan.rules.customers + totals["routes"]):
        state.best_successors[depot] = plan.stops[depot]["next"]
    for i in range(totals["links"] - 1, -1, -1):
        state.best_successors[plan.journal[i]["stop"]] = plan.journal[i]["next"]


@inlined
def _cost(state: RouteState) -> float:
    violations = state.violations[0]
    # Any solution is better than any plan that leaves a customer unassigned.
    for_unassigned = violations["unassigned"] * state.round_trip * state.plan.rules.customers
    return float(travel(state.plan) + violations["load_penalty"] * violations["excess_load"] + for_unassigned)


@inlined
def _remember(state: RouteState) -> bool:
    plan = state.plan
    if not _is_feasible(state.violations[0]):
        return False
    for number in range(plan.rules.customers + plan.totals[0]["routes"]):
        state.best_successors[number] = plan.stops[number]["next"]
    return True


RUIN_AND_RECREATE = Moves(_try_move, _cost, _remember)
