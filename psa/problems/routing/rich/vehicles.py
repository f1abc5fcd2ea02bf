"""The parts of a move that choose vehicles: for a new route, or in place of one that is in use."""

from typing import Any

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below
from psa.problems.routing.rich.feasibility import fine, may_serve
from psa.problems.routing.rich.loads import overload_in, weigh
from psa.problems.routing.rich.plan import NO_ROUTE, cost_as, free_route, node_at, set_type, touch
from psa.problems.routing.rich.records import NO_TYPE, OVERLOAD, Plan
from psa.problems.routing.rich.ruin import Scratch, append, remove

_MOST_DRAWS, _MOST_SHED = 4, 10


@inlined
def open_route(plan: Plan, scratch: Scratch, rng: Rng) -> None:
    """For one of the removed customers, in the nearest of a few random vehicles. Others may then join it."""
    counts = scratch.counts[0]
    place = below(rng, counts["removed"])
    customer, chosen, nearest = signed(scratch.removed[place]), signed(NO_TYPE), 0.0
    for _ in range(1 + below(rng, _MOST_DRAWS)):
        drawn = _spare_type_for(plan, rng, customer)
        if drawn == NO_TYPE:
            return
        distance = plan.distances[plan.types[drawn]["start"], customer]
        if chosen == NO_TYPE or distance < nearest:
            chosen, nearest = drawn, distance
    number = free_route(plan)
    if number != NO_ROUTE:
        route = touch(plan, number)
        set_type(plan, route, chosen)
        append(plan, route, customer)
        counts["removed"] -= 1
        scratch.removed[place] = scratch.removed[counts["removed"]]
        scratch.removed[counts["removed"]] = customer


@inlined
def _spare_type_for(plan: Plan, rng: Rng, customer: int) -> int:
    first = below(rng, len(plan.types))
    for offset in range(len(plan.types)):
        vehicle_type = (first + offset) % len(plan.types)
        if plan.types[vehicle_type]["spare"] > 0 and may_serve(plan, vehicle_type, customer):
            return vehicle_type
    return signed(NO_TYPE)


@inlined
def change_vehicle(plan: Plan, rng: Rng, route: Any) -> None:
    """Give a touched route a random other type: a spare vehicle, or else another route's, in exchange."""
    own, routes = route["type"], plan.totals[0]["routes"]
    wanted = (own + 1 + below(rng, len(plan.types) - 1)) % len(plan.types)
    if plan.types[wanted]["spare"] > 0 and below(rng, 4):
        set_type(plan, route, wanted)
        return
    first = signed(plan.undo[below(rng, plan.totals[0]["touched"])]["number"])
    if plan.routes[first]["type"] != wanted:
        first = below(rng, routes)
    for offset in range(routes):
        number = (first + offset) % routes
        if plan.routes[number]["type"] == wanted:
            set_type(plan, touch(plan, number), own)
            set_type(plan, route, wanted)
            return


@inlined
def shed(plan: Plan, scratch: Scratch, rng: Rng, route: Any) -> bool:
    """Remove the stops that the vehicle may not serve, and a string of those that it has no room for.

    Returns False if they are too many.
    """
    for position in range(route["size"] if plan.rules.restricts_vehicles else 0, 0, -1):
        is_barred = not may_serve(plan, route["type"], node_at(plan, route, position))
        if is_barred and not remove(plan, scratch, route, position, signed(1)):
            return False
    position = 1 + below(rng, route["size"])
    for _ in range(_MOST_SHED):
        weigh(plan, route)
        if overload_in(plan, route, route["type"]) == 0:
            break
        if not remove(plan, scratch, route, min(position, route["size"]), signed(1)):
            return False
    return True


@inlined
def cheapest_relative(plan: Plan, route: Any) -> tuple[int, float]:
    """The spare type of the route's own family that would cost least, and what that would save."""
    chosen, saving = route["type"], 0.0
    now = cost_as(plan, route, chosen) + fine(plan, OVERLOAD, route["overload"])
    for other in range(len(plan.types) if route["size"] else 0):
        vehicle = plan.types[unsigned(other)]
        if vehicle["spare"] > 0 and vehicle["family"] == plan.types[unsigned(route["type"])]["family"]:
            cost = cost_as(plan, route, other) + fine(plan, OVERLOAD, overload_in(plan, route, other))
            if now - cost > saving:
                chosen, saving = other, now - cost
    return chosen, saving


@inlined
def take_cheapest_relative(plan: Plan, route: Any) -> None:
    set_type(plan, route, cheapest_relative(plan, route)[0])
    route["overload"] = overload_in(plan, route, route["type"])
