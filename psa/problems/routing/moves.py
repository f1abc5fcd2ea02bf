"""The routing annealer's one move: ruin a neighbourhood, and recreate it.

Two things may be wrong with the plan on the way, each at a price. A vehicle may be overloaded, for a fine
that rises while any is and falls while none is. And a customer that fits nowhere may be left out, for a price
that rises for as long as it stays out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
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
from psa.problems.routing.ruin import Workshop, ruin

_FEASIBLE_SHARE = 0.4  # of the steps: the fine settles where this holds
_FINE_RANGE = 1e9
_ABSENT_TRIED = 16  # in one move
_PRICE_RISE = 0.01  # of a round trip, for each move that tries to place a customer
# A new route is the easy way out of an overload, and is hard to get rid of again.
_OPENING_CHANCE = 0.03

DEBTS = np.dtype(
    [
        ("absent", "i8"),  # customers left out
        ("overloaded", "i8"),  # routes
        ("excess", "f8"),  # their load over the capacity
        ("fine_rate", "f8"),  # for each unit of that
    ],
    align=True,
)


class RouteState(NamedTuple):
    plan: Plan
    shop: Workshop
    debts: NDArray[Any]  # one record
    absent: NDArray[np.uint32]
    price: NDArray[np.float64]  # [customer]: what leaving it out costs, in round trips
    round_trip: float  # to the farthest customer
    least_fine_rate: float
    fine_pace: float  # the share by which the rate changes in a step
    best_successors: NDArray[np.uint32]


@inlined
def _try_move(state: RouteState, rng: Rng, threshold: float) -> bool:
    plan, shop, counts, debts = state.plan, state.shop, state.shop.counts[0], state.debts[0]
    tried = min(debts["absent"], _ABSENT_TRIED)
    staying_out = debts["absent"] - tried
    for last in range(debts["absent"] - 1, staying_out - 1, -1):
        # The absent customers to be tried move to the end of their list.
        chosen = below(rng, last + 1)
        state.absent[chosen], state.absent[last] = state.absent[last], state.absent[chosen]
        state.price[state.absent[last]] += _PRICE_RISE
        threshold += state.price[state.absent[last]] * state.round_trip
    near_absent = tried > 0 and below(rng, 2) == 0
    seed = signed(state.absent[staying_out]) if near_absent else below(rng, plan.rules.customers)

    ruin(plan, shop, rng, seed)
    list_ruined_routes(plan, shop)
    for i in range(tried + 1):
        customer = signed(state.absent[staying_out + i]) if i < tried else seed
        list_routes_near(plan, shop, customer)
        shop.removed[counts["removed"]] = customer
        counts["removed"] += i < tried

    accepted = _recreate(state, rng, threshold, tried > 0 or uniform(rng) < _OPENING_CHANCE)
    if accepted:
        debts["absent"] = staying_out
        _settle(state)
    else:
        roll_back(plan)
    push = _FEASIBLE_SHARE if debts["overloaded"] else _FEASIBLE_SHARE - 1
    rate = max(debts["fine_rate"] * (1 + state.fine_pace * push), state.least_fine_rate)
    debts["fine_rate"] = min(rate, state.least_fine_rate * _FINE_RANGE)
    return accepted


@inlined
def _recreate(state: RouteState, rng: Rng, threshold: float, may_open_route: bool) -> bool:
    """Place the removed customers. Gives up, returning False, once the cost has risen past the threshold."""
    plan, shop, totals, fine_rate = state.plan, state.shop, state.plan.totals[0], state.debts[0]["fine_rate"]
    sort_removed(plan, shop, rng)
    left = threshold + totals["old_distance"] - totals["distance"] - fine_rate * _change_in_excess(plan)
    for i in range(shop.counts[0]["removed"]):
        customer = signed(shop.removed[i])
        after, cost = cheapest_insertion(plan, shop, rng, customer, fine_rate, left)
        if may_open_route:
            depot, stop = plan.stops[depot_of(plan, 0)], plan.stops[unsigned(customer)]
            alone = distance(plan, depot, stop) + distance(plan, stop, depot)
            vehicle = empty_route(plan) if alone < cost else NOWHERE
            if vehicle != NOWHERE:
                after, cost = signed(depot_of(plan, vehicle)), alone
                list_route(plan, shop, vehicle)
        if after == NOWHERE:
            cost = state.price[customer] * state.round_trip
            if cost > left or len(plan.routes) == plan.rules.customers:
                return False
        else:
            insert(plan, customer, after)
        left -= cost
    # Crossed ends, and removals where distances break the triangle inequality, can make a route too long.
    too_long = False
    for i in range(totals["touched"]):
        too_long |= plan.routes[plan.touched[i]]["length"] > plan.rules.max_length
    return not too_long


@inlined
def _change_in_excess(plan: Plan) -> float:
    change, capacity = 0.0, plan.rules.capacity
    for i in range(plan.totals[0]["touched"]):
        route = plan.routes[plan.touched[i]]
        change += max(route["load"] - capacity, 0.0) - max(route["old_load"] - capacity, 0.0)
    return change


@inlined
def _settle(state: RouteState) -> None:
    """Make a move final."""
    plan, shop, debts = state.plan, state.shop, state.debts[0]
    for i in range(shop.counts[0]["removed"]):
        if plan.stops[shop.removed[i]]["route"] == UNROUTED:
            state.absent[debts["absent"]] = shop.removed[i]
            debts["absent"] += 1
    for i in range(plan.totals[0]["touched"]):
        route = plan.routes[plan.touched[i]]
        debts["overloaded"] += signed(route["load"] > plan.rules.capacity)
        debts["overloaded"] -= signed(route["old_load"] > plan.rules.capacity)
    debts["excess"] = debts["excess"] + _change_in_excess(plan) if debts["overloaded"] else 0.0
    commit(plan)


@inlined
def _cost(state: RouteState) -> float:
    debts = state.debts[0]
    # Any solution is better than any plan that leaves a customer out.
    left_out = debts["absent"] * state.round_trip * state.plan.rules.customers
    return float(travel(state.plan) + debts["fine_rate"] * debts["excess"] + left_out)


@inlined
def _remember(state: RouteState) -> bool:
    plan, debts = state.plan, state.debts[0]
    if debts["absent"] or debts["overloaded"]:
        return False
    for number in range(plan.rules.customers + plan.totals[0]["routes"]):
        state.best_successors[number] = plan.stops[number]["next"]
    return True


RUIN_AND_RECREATE = Moves(_try_move, _cost, _remember)
