"""The first half of a move: SISR's removal of strings, and now and then a change that no insertion can make.

The routes that it touches are left to be refreshed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.problems.routing.rich.plan import node_at, take_out, touch
from psa.problems.routing.rich.records import UNSERVED, Plan

MOST_REMOVED = 200

_MEAN_REMOVED, _LONGEST_STRING = 10.0, 10.0
_LONG_ROUTE = 60  # stops; such a route can lose several strings
_SPLIT_CHANCE = 0.5  # that a string keeps some stops in its middle
_SPLIT_END = 0.1  # chance that the kept part grows no further
_MOST_UNSERVED_TRIED = 20

COUNTS = np.dtype([
    ("removed", "i8"), ("candidates", "i8"), ("step", "i8"),
    ("cuts", "i8"), ("first_cut", "i8"), ("first_route", "i8"), ("second_cut", "i8"), ("second_route", "i8"),
], align=True)  # fmt: skip


class Scratch(NamedTuple):
    """What the two halves of a move hand to each other. `counts` says how much of each list is in use."""

    neighbours: NDArray[np.uint32]
    counts: NDArray[Any]
    removed: NDArray[np.uint32]  # and the unserved customers that are to be tried
    sort_keys: NDArray[np.float64]
    candidates: NDArray[np.uint32]  # routes that may take a removed customer
    listed_in: NDArray[np.int64]  # [route]: the last step in which it was a candidate
    nodes: NDArray[np.uint32]  # of a route that is being rewritten


@inlined
def pick_unserved(plan: Plan, scratch: Scratch, rng: Rng, seed: int) -> None:
    """Some of the optional stops near a customer."""
    counts, wanted, chance = scratch.counts[0], 1 + below(rng, _MOST_UNSERVED_TRIED), 0.2 + uniform(rng)
    for i in range(scratch.neighbours.shape[1]):
        customer = scratch.neighbours[unsigned(seed), i]
        if plan.stops[customer]["route"] == UNSERVED and uniform(rng) < chance:
            scratch.removed[counts["removed"]] = customer
            counts["removed"] += 1
            if counts["removed"] == wanted:
                break


@inlined
def remove_strings(plan: Plan, scratch: Scratch, rng: Rng, seed: int) -> None:
    counts, totals = scratch.counts[0], plan.totals[0]
    longest = min(_LONGEST_STRING, totals["served"] / max(totals["driven"], 1))
    strings = int(1 + uniform(rng) * max(4 * _MEAN_REMOVED / (1 + longest) - 1, 1.0))
    counts["cuts"] = 0
    for i in range(scratch.neighbours.shape[1]):
        customer = signed(scratch.neighbours[unsigned(seed), i])
        number = signed(plan.stops[unsigned(customer)]["route"])
        if number < 0:
            continue
        route = plan.routes[unsigned(number)]
        if route["touched"] and route["size"] < _LONG_ROUTE and totals["driven"] > 2:
            continue
        length = int(1 + uniform(rng) * min(route["size"], longest))
        cut = _remove_string(plan, scratch, rng, touch(plan, number), customer, length)
        if counts["cuts"] == 0:
            counts["first_route"], counts["first_cut"] = number, cut
        elif counts["cuts"] == 1:
            counts["second_route"], counts["second_cut"] = number, cut
        counts["cuts"] += 1
        if counts["cuts"] == strings:
            break


@inlined
def _remove_string(plan: Plan, scratch: Scratch, rng: Rng, route: Any, customer: int, length: int) -> int:
    """Of some stops in a row that include the customer, remove all but a run inside. Returns the cut."""
    size, kept, position = route["size"], 0, 1
    if 1 < length < size and uniform(rng) < _SPLIT_CHANCE:
        kept = 1
        while length + kept < size and uniform(rng) > _SPLIT_END:
            kept += 1
    while node_at(plan, route, position) != customer:
        position += 1
    earliest, latest = max(position - length - kept + 1, 1), min(position, size - length - kept + 1)
    first = earliest + below(rng, latest - earliest + 1)
    before_kept = 1 + below(rng, length - 1) if kept else length
    remove(plan, scratch, route, first + before_kept + kept, length - before_kept)
    remove(plan, scratch, route, first, before_kept)
    return first - 1


@inlined
def remove(plan: Plan, scratch: Scratch, route: Any, position: int, count: int) -> bool:
    """Returns False, and does nothing, if the move has no room for so many more."""
    counts = scratch.counts[0]
    if counts["removed"] + count > MOST_REMOVED:
        return False
    for place in range(position, position + count):
        scratch.removed[counts["removed"]] = node_at(plan, route, place)
        counts["removed"] += 1
    if count:
        take_out(plan, route, position, count)
    return True


@inlined
def cross_ends(plan: Plan, scratch: Scratch, rng: Rng) -> None:
    """Join the loose ends of the first two cuts crosswise (2-opt and 2-opt*)."""
    counts = scratch.counts[0]
    one, other = plan.routes[counts["first_route"]], plan.routes[counts["second_route"]]
    cut, other_cut = min(counts["first_cut"], one["size"]), min(counts["second_cut"], other["size"])
    if one["number"] == other["number"]:
        _reverse(plan, one, min(cut, other_cut) + 1, max(cut, other_cut))
        return
    if plan.rules.is_reversible and below(rng, 2) == 0:
        _reverse(plan, other, signed(1), other["size"])
        other_cut = other["size"] - other_cut
    tail, other_tail = one["size"] - cut, other["size"] - other_cut
    for i in range(tail):
        scratch.nodes[i] = node_at(plan, one, cut + 1 + i)
    one["size"], other["size"] = cut, other_cut
    for i in range(other_tail):
        append(plan, one, node_at(plan, other, other_cut + 1 + i))
    for i in range(tail):
        append(plan, other, signed(scratch.nodes[i]))


@inlined
def append(plan: Plan, route: Any, customer: int) -> None:
    route["size"] += 1
    plan.visits[route["row"], unsigned(route["size"])]["node"] = customer
    plan.stops[unsigned(customer)]["route"] = route["number"]


@inlined
def _reverse(plan: Plan, route: Any, first: int, last: int) -> None:
    visits = plan.visits[route["row"]]
    for offset in range((last - first + 1) // 2):
        left, right = visits[unsigned(first + offset)], visits[unsigned(last - offset)]
        left["node"], right["node"] = right["node"], left["node"]
