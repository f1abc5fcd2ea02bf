"""The first half of a move: take strings of customers out of neighbouring routes.

This is the ruin of SISR (Christiaens and Vanden Berghe, 2020), with one addition: the loose ends of the first
two cuts are sometimes joined crosswise, which long routes need and no insertion can do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.plan import UNROUTED, Plan, depot_of, join, note, remove, reverse, touch

LONG_ROUTE = 100  # stops; such a route can lose several strings, and is searched through neighbours only
_MAX_REMOVED = 512

_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_SPLIT_CHANCE = 0.5  # that a string keeps some stops in its middle
_SPLIT_END = 0.1  # chance that the kept part grows no further
_CROSSING_CHANCE = 0.2
_CROSSED_NEIGHBOURS = 20

_COUNTS = np.dtype([("removed", "i8"), ("cuts", "i8"), ("candidates", "i8"), ("step", "i8")], align=True)


class Scratch(NamedTuple):
    """What the two halves of a move hand to each other. `counts` says how much of each list is in use."""

    neighbours: NDArray[np.uint32]
    counts: NDArray[Any]
    removed: NDArray[np.uint32]
    sort_keys: NDArray[np.float64]
    cuts: NDArray[np.uint32]  # the stops that came just before the removed strings
    candidates: NDArray[np.uint32]  # routes that may take a removed customer


def empty_scratch(network: RoadNetwork) -> Scratch:
    return Scratch(
        neighbours=network.neighbours,
        counts=np.zeros(1, _COUNTS),
        removed=np.zeros(_MAX_REMOVED, np.uint32),
        sort_keys=np.zeros(_MAX_REMOVED),
        cuts=np.zeros(_MAX_REMOVED, np.uint32),
        candidates=np.zeros(network.max_routes + 1, np.uint32),
    )


@inlined
def ruin(plan: Plan, scratch: Scratch, rng: Rng, seed: int) -> None:
    """Remove strings around a customer, into `scratch.removed`."""
    counts = scratch.counts[0]
    longest = min(float(_LONGEST_STRING), plan.rules.customers / max(plan.totals[0]["routes"], 1))
    strings = int(1 + uniform(rng) * max(4 * _MEAN_REMOVED / (1 + longest) - 1, 1.0))
    counts["removed"], counts["cuts"] = 0, 0
    for i in range(scratch.neighbours.shape[1]):
        customer = scratch.neighbours[seed, i]
        if plan.stops[customer]["route"] == UNROUTED or plan.stops[customer]["fixed"]:
            continue
        route = plan.routes[unsigned(plan.stops[customer]["route"])]
        if route["touched"] and route["size"] < LONG_ROUTE and len(plan.routes) > 2:
            continue
        length = int(1 + uniform(rng) * min(route["size"], longest))
        kept = 0
        if 1 < length < route["size"] and uniform(rng) < _SPLIT_CHANCE:
            kept = 1
            while length + kept < min(route["size"], LONG_ROUTE) and uniform(rng) > _SPLIT_END:
                kept += 1
        _remove_string(plan, scratch, rng, signed(customer), length, kept)
        if counts["cuts"] == strings:
            break
    if counts["cuts"] > 1 and uniform(rng) < _CROSSING_CHANCE:
        _cross_ends(plan, rng, signed(scratch.cuts[0]), signed(scratch.cuts[1]))


@inlined
def cross_to_neighbour(plan: Plan, scratch: Scratch, rng: Rng, seed: int) -> None:
    """Remove nothing, but lead from a customer to one of its neighbours, and join the other two ends.

    Where distances are not metric, two good arcs are far easier to find than the many of a whole ruin.
    """
    scratch.counts[0]["removed"], scratch.counts[0]["cuts"] = 0, 0
    nearest = min(scratch.neighbours.shape[1], _CROSSED_NEIGHBOURS)
    neighbour = plan.stops[scratch.neighbours[seed, below(rng, nearest)]]
    if neighbour["route"] != UNROUTED and not neighbour["fixed"]:
        _cross_ends(plan, rng, seed, signed(neighbour["previous"]))


@inlined
def _remove_string(plan: Plan, scratch: Scratch, rng: Rng, customer: int, length: int, kept: int) -> None:
    """Of `length + kept` stops in a row that include `customer`, remove all but a run of `kept` inside."""
    stops, counts = plan.stops, scratch.counts[0]
    span = length + kept
    behind = ahead = 0
    stop = stops[customer]["previous"]
    while behind < span - 1 and not stops[stop]["fixed"]:
        behind, stop = behind + 1, stops[stop]["previous"]
    stop = stops[customer]["next"]
    while ahead < span - 1 and not stops[stop]["fixed"]:
        ahead, stop = ahead + 1, stops[stop]["next"]
    if span > behind + ahead + 1:  # only where a region ends
        span = behind + ahead + 1
        length, kept = min(length, span), max(span - length, 0)

    stop = unsigned(customer)
    for _ in range(behind - below(rng, behind + ahead + 2 - span)):
        stop = stops[stop]["previous"]
    scratch.cuts[counts["cuts"]] = stops[stop]["previous"]
    counts["cuts"] += 1
    first_kept = 1 + below(rng, length - 1)
    for position in range(span):
        following = stops[stop]["next"]
        if not first_kept <= position < first_kept + kept:
            remove(plan, signed(stop))
            scratch.removed[counts["removed"]] = stop
            counts["removed"] += 1
        stop = following


@inlined
def _cross_ends(plan: Plan, rng: Rng, one: int, other: int) -> None:
    """Cut the legs after two stops, and join the four ends another way if the loads allow it."""
    stops = plan.stops
    if one == other or stops[one]["route"] == UNROUTED or stops[other]["route"] == UNROUTED:
        return
    same_route = stops[one]["route"] == stops[other]["route"]
    is_shared = plan.routes[stops[one]["route"]]["shared"] or plan.routes[stops[other]["route"]]["shared"]
    if (same_route and not plan.rules.symmetric) or (is_shared and not same_route):
        return
    if is_shared:
        before, last = (one, other) if _leads_freely_to(plan, one, other) else (other, one)
        if before == other and not _leads_freely_to(plan, other, one):
            return
    elif same_route:
        # Either side of the ring may be turned round: find the shorter.
        left, right = one, other
        while left != other and right != one:
            left, right = signed(stops[left]["next"]), signed(stops[right]["next"])
        before, last = (one, other) if left == other else (other, one)
    else:
        turned = plan.rules.symmetric and below(rng, 2) == 0
        route, other_route = plan.routes[stops[one]["route"]], plan.routes[stops[other]["route"]]
        given, taken = _load_after(plan, one), _load_after(plan, other)
        if turned:
            taken = other_route["load"] - taken
        if max(route["load"] - given + taken, other_route["load"] - taken + given) > plan.rules.capacity:
            return
        before = last = signed(depot_of(plan, signed(stops[other]["route"])))
        if turned:
            last, other = signed(stops[before]["previous"]), signed(stops[other]["next"])
    if before != last:
        reverse(plan, before, last)
    if not same_route:
        _swap_tails(plan, one, other)


@inlined
def _leads_freely_to(plan: Plan, stop: int, last: int) -> bool:
    """Whether the stops that follow lead to `last`, and none of them is fixed."""
    while stop != last:
        stop = signed(plan.stops[stop]["next"])
        if plan.stops[stop]["fixed"]:
            return False
    return True


@inlined
def _load_after(plan: Plan, stop: int) -> float:
    load, following = 0.0, plan.stops[stop]["next"]
    while following < plan.rules.customers:
        load += plan.stops[following]["demand"]
        following = plan.stops[following]["next"]
    return load


@inlined
def _swap_tails(plan: Plan, one: int, other: int) -> None:
    """Each of two routes goes on, after the given stop, as the other did."""
    stops = plan.stops
    tails = signed(stops[other]["next"]), signed(stops[one]["next"])
    for side in range(2):
        last, stop = (one, other)[side], tails[side]
        number = signed(stops[last]["route"])
        route, change = touch(plan, number), 0.0
        while True:
            at_end = stop >= plan.rules.customers
            change += join(plan, last, signed(depot_of(plan, number)) if at_end else stop)
            if at_end:
                break
            last, stop = stop, signed(stops[stop]["next"])
            note(plan, last)["route"] = number
        plan.totals[0]["distance"] += change
        _add_up(plan, route, signed(depot_of(plan, number)))


@inlined
def _add_up(plan: Plan, route: Any, depot: int) -> None:
    stop = plan.stops[depot]
    route["load"], route["size"], route["length"] = 0.0, 0, stop["leg"]
    while stop["next"] != depot:
        stop = plan.stops[stop["next"]]
        route["load"] += stop["demand"]
        route["size"] += 1
        route["length"] += stop["leg"] + stop["service"]
