"""The second half of a SISR move: greedy insertion that blinks, overlooking a place now and then."""

from typing import Any

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.problems.routing.plan import UNROUTED, Plan, depot_of, distance
from psa.problems.routing.ruin import LONG_ROUTE, Scratch

NOWHERE = -1

_BLINK_CHANCE = 0.01
_NEIGHBOURS_FOR_ROUTES = 32
_NEIGHBOURS_IN_LONG_ROUTES = 10


@inlined
def sort_removed(plan: Plan, scratch: Scratch, rng: Rng) -> None:
    """At random, by demand, farthest first or closest first, with the odds 4:4:2:1."""
    order, depot = below(rng, 11), plan.stops[depot_of(plan, 0)]
    for i in range(scratch.counts[0]["removed"]):
        customer = scratch.removed[i]
        if order < 4:
            key = uniform(rng)
        elif order < 8:
            key = -(plan.stops[customer]["demand"] + 1e-100) * (1 + 1e-6 * uniform(rng))  # ties at random
        else:
            key = distance(plan, depot, plan.stops[customer]) * (1 if order == 10 else -1)
        sort_in(scratch, i, key)


@inlined
def sort_in(scratch: Any, place: int, key: float) -> None:
    """Move the removed customer at this place in among those before it, which are sorted."""
    customer = scratch.removed[unsigned(place)]
    while place > 0 and scratch.sort_keys[unsigned(place - 1)] > key:
        scratch.sort_keys[unsigned(place)] = scratch.sort_keys[unsigned(place - 1)]
        scratch.removed[unsigned(place)] = scratch.removed[unsigned(place - 1)]
        place -= 1
    scratch.sort_keys[unsigned(place)], scratch.removed[unsigned(place)] = key, customer


@inlined
def list_ruined_routes(plan: Plan, scratch: Scratch) -> None:
    """Begin the list of routes to be searched. These have room, and so set a low cost to beat."""
    scratch.counts[0]["step"] += 1
    scratch.counts[0]["candidates"] = 0
    for i in range(plan.totals[0]["touched"]):
        list_route(plan, scratch, signed(plan.touched[i]))


@inlined
def list_routes_near(plan: Plan, scratch: Scratch, customer: int) -> None:
    for i in range(min(scratch.neighbours.shape[1], _NEIGHBOURS_FOR_ROUTES)):
        neighbour = plan.stops[scratch.neighbours[unsigned(customer), i]]
        list_route(plan, scratch, max(signed(neighbour["route"]), 0))


@inlined
def list_route(plan: Plan, scratch: Scratch, number: int) -> None:
    counts, route = scratch.counts[0], plan.routes[unsigned(number)]
    # Written always and counted only if new, since a branch here could not be predicted.
    scratch.candidates[unsigned(counts["candidates"])] = number
    counts["candidates"] += signed(route["listed"] != counts["step"])
    route["listed"] = counts["step"]


@inlined
def cheapest_insertion(
    plan: Plan, scratch: Scratch, rng: Rng, customer: int, load_penalty: float, affordable: float
) -> tuple[int, float]:
    """The stop after which the customer costs least, and that cost with its penalty. Or NOWHERE."""
    stops, rules, stop = plan.stops, plan.rules, plan.stops[unsigned(customer)]
    longest = rules.max_length - stop["service"]
    best, least, has_long_route = NOWHERE, affordable, False
    for i in range(scratch.counts[0]["candidates"]):
        route = plan.routes[scratch.candidates[i]]
        penalty = load_penalty * _added_excess(plan, route, stop)
        if penalty > least:
            continue
        if route["size"] >= LONG_ROUTE:
            has_long_route = True
            continue
        # Each link must be read before the next, so walking from both ends takes half as many waits.
        front = back = stops[depot_of(plan, signed(scratch.candidates[i]))]
        to_beat = min(least - penalty, longest - route["length"])
        to_front = to_back = distance(plan, stop, front)
        for _ in range((route["size"] + 2) >> 1):
            following, preceding = stops[front["next"]], stops[back["previous"]]
            to_following, to_preceding = distance(plan, stop, following), distance(plan, stop, preceding)
            at_front = _way_in(plan, front, stop, to_front) + to_following - front["leg"]
            at_back = _way_in(plan, preceding, stop, to_preceding) + to_back - preceding["leg"]
            if min(at_front, at_back) <= to_beat and uniform(rng) > _BLINK_CHANCE:
                to_beat = min(at_front, at_back)
                best = signed(following["previous"] if at_front <= at_back else back["previous"])
                least = to_beat + penalty
            front, back, to_front, to_back = following, preceding, to_following, to_preceding

    if has_long_route:
        # Look on both sides of the customer's nearest neighbours, and of the cuts.
        near = min(_NEIGHBOURS_IN_LONG_ROUTES, scratch.neighbours.shape[1])
        for i in range(1, near + scratch.counts[0]["cuts"]):
            after = scratch.neighbours[customer, i] if i < near else scratch.cuts[unsigned(i - near)]
            if stops[after]["route"] == UNROUTED:
                continue
            route = plan.routes[unsigned(stops[after]["route"])]
            penalty = load_penalty * _added_excess(plan, route, stop)
            for _ in range(2):
                before = stops[after]
                leg_in = distance(plan, stop, before) if rules.symmetric else distance(plan, before, stop)
                detour = leg_in + distance(plan, stop, stops[before["next"]]) - before["leg"]
                if detour <= min(least - penalty, longest - route["length"]) and uniform(rng) > _BLINK_CHANCE:
                    best, least = signed(after), detour + penalty
                after = before["previous"]
    return best, least


@inlined
def _way_in(plan: Plan, origin: Any, stop: Any, way_out: float) -> float:
    return way_out if plan.rules.symmetric else distance(plan, origin, stop)


@inlined
def _added_excess(plan: Plan, route: Any, stop: Any) -> float:
    """How much of the stop's demand would be over the route's capacity."""
    return float(min(max(route["load"] + stop["demand"] - plan.rules.capacity, 0.0), stop["demand"]))


@inlined
def empty_route(plan: Plan) -> int:
    """A vehicle that is not in use, or NOWHERE."""
    for number in range(min(plan.totals[0]["routes"] + 1, len(plan.routes))):
        if plan.routes[number]["size"] == 0:
            return number
    return NOWHERE
