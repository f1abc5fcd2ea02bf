"""The second half of a move: where each removed customer costs least, overlooking a place now and then."""

from typing import Any

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.problems.routing.plan import UNROUTED, Plan, depot_of, distance
from psa.problems.routing.ruin import LONG_ROUTE, Workshop

NOWHERE = -1

_BLINK_CHANCE = 0.01
_NEIGHBOURS_FOR_ROUTES = 32
_NEIGHBOURS_IN_LONG_ROUTES = 10


@inlined
def sort_removed(plan: Plan, shop: Workshop, rng: Rng) -> None:
    """At random, by demand, farthest first or closest first, with the odds 4:4:2:1."""
    order, depot = below(rng, 11), plan.stops[depot_of(plan, 0)]
    for i in range(shop.counts[0]["removed"]):
        customer = shop.removed[i]
        if order < 4:
            key = uniform(rng)
        elif order < 8:
            key = -(plan.stops[customer]["demand"] + 1e-100) * (1 + 1e-6 * uniform(rng))  # ties at random
        else:
            key = distance(plan, depot, plan.stops[customer]) * (1 if order == 10 else -1)
        place = i
        while place > 0 and shop.sort_keys[unsigned(place - 1)] > key:
            shop.sort_keys[unsigned(place)] = shop.sort_keys[unsigned(place - 1)]
            shop.removed[unsigned(place)] = shop.removed[unsigned(place - 1)]
            place -= 1
        shop.sort_keys[unsigned(place)], shop.removed[unsigned(place)] = key, customer


@inlined
def list_ruined_routes(plan: Plan, shop: Workshop) -> None:
    """Begin the list of routes to be searched. These have room, and so set a low price to beat."""
    shop.counts[0]["step"] += 1
    shop.counts[0]["candidates"] = 0
    for i in range(plan.totals[0]["touched"]):
        list_route(plan, shop, signed(plan.touched[i]))


@inlined
def list_routes_near(plan: Plan, shop: Workshop, customer: int) -> None:
    for i in range(min(shop.neighbours.shape[1], _NEIGHBOURS_FOR_ROUTES)):
        neighbour = plan.stops[shop.neighbours[unsigned(customer), i]]
        list_route(plan, shop, max(signed(neighbour["route"]), 0))


@inlined
def list_route(plan: Plan, shop: Workshop, number: int) -> None:
    counts, route = shop.counts[0], plan.routes[unsigned(number)]
    shop.candidates[unsigned(counts["candidates"])] = number
    counts["candidates"] += route["listed"] != counts["step"]
    route["listed"] = counts["step"]


@inlined
def cheapest_insertion(
    plan: Plan, shop: Workshop, rng: Rng, customer: int, fine_rate: float, affordable: float
) -> tuple[int, float]:
    """The stop after which the customer costs least, and that cost with its fine. Or NOWHERE."""
    stops, rules, stop = plan.stops, plan.rules, plan.stops[unsigned(customer)]
    longest = rules.max_length - stop["service"]
    best, least, has_long_route = NOWHERE, affordable, False
    for i in range(shop.counts[0]["candidates"]):
        route = plan.routes[shop.candidates[i]]
        fine = fine_rate * _added_excess(plan, route, stop)
        if fine > least:
            continue
        if route["size"] >= LONG_ROUTE:
            has_long_route = True
            continue
        # Each link must be read before the next, so walking from both ends takes half as many waits.
        front = back = stops[depot_of(plan, signed(shop.candidates[i]))]
        to_beat = min(least - fine, longest - route["length"])
        to_front = to_back = distance(plan, stop, front)
        for _ in range((route["size"] + 2) >> 1):
            following, preceding = stops[front["next"]], stops[back["previous"]]
            to_following, to_preceding = distance(plan, stop, following), distance(plan, stop, preceding)
            at_front = _way_in(plan, front, stop, to_front) + to_following - front["leg"]
            at_back = _way_in(plan, preceding, stop, to_preceding) + to_back - preceding["leg"]
            if min(at_front, at_back) <= to_beat and uniform(rng) > _BLINK_CHANCE:
                to_beat = min(at_front, at_back)
                best = signed(following["previous"] if at_front <= at_back else back["previous"])
                least = to_beat + fine
            front, back, to_front, to_back = following, preceding, to_following, to_preceding

    if has_long_route:
        # Look on both sides of the customer's nearest neighbours, and of the cuts.
        neighbours = min(_NEIGHBOURS_IN_LONG_ROUTES, shop.neighbours.shape[1])
        for i in range(1, neighbours + shop.counts[0]["cuts"]):
            after = shop.neighbours[customer, i] if i < neighbours else shop.cuts[unsigned(i - neighbours)]
            if stops[after]["route"] == UNROUTED:
                continue
            route = plan.routes[unsigned(stops[after]["route"])]
            fine = fine_rate * _added_excess(plan, route, stop)
            for _ in range(2):
                before = stops[after]
                leg_in = distance(plan, stop, before) if rules.symmetric else distance(plan, before, stop)
                detour = leg_in + distance(plan, stop, stops[before["next"]]) - before["leg"]
                if detour <= min(least - fine, longest - route["length"]) and uniform(rng) > _BLINK_CHANCE:
                    best, least = signed(after), detour + fine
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
