"""The second half of a move: greedy insertion that blinks, overlooking a place now and then."""

import math

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.problems.routing.recreate import sort_in
from psa.problems.routing.rich.feasibility import (
    fine_for_joining,
    fine_for_position,
    is_past_hope,
    open_positions,
)
from psa.problems.routing.rich.plan import NO_ROUTE, cost_as, put_in, refresh, touch
from psa.problems.routing.rich.records import NO_TYPE, Plan
from psa.problems.routing.rich.ruin import Scratch

_BLINK_CHANCE = 0.01
_AT_RANDOM, _LARGEST, _FARTHEST, _NEAREST, _NARROWEST, _FIRST_TO_OPEN, _LAST_TO_CLOSE = (
    4,
    8,
    10,
    11,
    13,
    15,
    17,
)


@inlined
def sort_removed(plan: Plan, scratch: Scratch, rng: Rng) -> None:
    """In one of SISR's orders, or by time window (Pajerský, Sobotka and Rudová, 2026)."""
    order = below(rng, _LAST_TO_CLOSE if plan.rules.is_timed else _NEAREST)
    for i in range(scratch.counts[0]["removed"]):
        customer = scratch.removed[i]
        stop, key = plan.stops[customer], uniform(rng)
        if order >= _FIRST_TO_OPEN:
            key = 1e-9 * key - min(stop["latest"], 1e12)
        elif order >= _NARROWEST:
            key = 1e-9 * key + stop["earliest"]
        elif order >= _NEAREST:
            key = 1e-9 * key + min(stop["latest"] - stop["earliest"], 1e6)
        elif order >= _LARGEST:
            key = stop["remoteness"] * (1 if order >= _FARTHEST else -1)
        elif order >= _AT_RANDOM:
            key = 1e-6 * key - stop["bulk"]
        sort_in(scratch, i, key)


@inlined
def begin_candidates(scratch: Scratch) -> None:
    scratch.counts[0]["step"] += 1
    scratch.counts[0]["candidates"] = 0


@inlined
def list_route(scratch: Scratch, number: int) -> None:
    counts = scratch.counts[0]
    if number >= 0 and scratch.listed_in[unsigned(number)] != counts["step"]:
        scratch.candidates[unsigned(counts["candidates"])] = number
        counts["candidates"] += 1
        scratch.listed_in[unsigned(number)] = counts["step"]


@inlined
def list_routes_near(plan: Plan, scratch: Scratch, customer: int, neighbours: int) -> None:
    for i in range(min(scratch.neighbours.shape[1], neighbours)):
        list_route(scratch, signed(plan.stops[scratch.neighbours[unsigned(customer), i]]["route"]))


@inlined
def cheapest_insertion(
    plan: Plan, scratch: Scratch, rng: Rng, customer: int, affordable: float
) -> tuple[int, int, float]:
    """Among the candidates: the route or NO_ROUTE, the position, and the cost with its fines."""
    way_in, way_out = plan.distances_into[unsigned(customer)], plan.distances[unsigned(customer)]
    best_route, best_position, least = signed(NO_ROUTE), 0, affordable
    for i in range(scratch.counts[0]["candidates"]):
        route = plan.routes[scratch.candidates[i]]
        if route["type"] == NO_TYPE:
            continue
        entry = fine_for_joining(plan, route, customer)
        if route["size"] == 0:
            entry += cost_as(plan, route, route["type"])
        if entry > least:
            continue
        visits, rate = plan.visits[route["row"]], plan.types[unsigned(route["type"])]["distance_cost"]
        first, last = open_positions(plan, route, customer)
        for position in range(first, last + 1):
            before, after = visits[unsigned(position)], visits[unsigned(position + 1)]
            detour = way_in[before["node"]] + way_out[after["node"]] - before["leg"]
            cost = entry + rate * detour
            if cost < least:
                if is_past_hope(plan, route, before, customer, least - entry):
                    break
                cost += fine_for_position(plan, route, before, customer, after, detour)
                if cost < least and (least == math.inf or uniform(rng) > _BLINK_CHANCE):
                    best_route, best_position, least = signed(route["number"]), position + 1, cost
    return best_route, best_position, least


@inlined
def insert(plan: Plan, customer: int, number: int, position: int) -> None:
    put_in(plan, touch(plan, number), position, customer)
    refresh(plan, number, position, position)
