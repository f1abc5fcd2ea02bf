"""Routes as rows of visits, with changes that can be taken back: a route is copied before it is changed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.problems.routing.rich.feasibility import assess, fines_of, violations_of
from psa.problems.routing.rich.records import NO_TYPE, UNSERVED, Plan

NO_ROUTE = -1


@inlined
def touch(plan: Plan, number: int) -> Any:
    """The route's record, ready to be changed."""
    route, totals = plan.routes[unsigned(number)], plan.totals[0]
    if not route["touched"]:
        old_row, new_row = route["row"], plan.undo[totals["touched"]]["row"]
        plan.undo[totals["touched"]] = route
        totals["touched"] += 1
        route["row"], route["touched"] = new_row, 1
        for position in range(unsigned(route["size"] + 2)):
            plan.visits[new_row, position] = plan.visits[old_row, position]
        for dimension in range(unsigned(plan.loads.shape[1])):
            plan.loads[new_row, dimension] = plan.loads[old_row, dimension]
    return route


@inlined
def touched_route(plan: Plan, place: int) -> Any:
    return plan.routes[plan.undo[unsigned(place)]["number"]]


@inlined
def node_at(plan: Plan, route: Any, position: int) -> int:
    return signed(plan.visits[route["row"], unsigned(position)]["node"])


@inlined
def set_type(plan: Plan, route: Any, vehicle_type: int) -> None:
    if route["type"] != NO_TYPE:
        plan.types[route["type"]]["spare"] += 1
    if vehicle_type != NO_TYPE:
        plan.types[vehicle_type]["spare"] -= 1
    route["type"] = vehicle_type


@inlined
def free_route(plan: Plan) -> int:
    """One that has no vehicle, or NO_ROUTE."""
    totals = plan.totals[0]
    for number in range(min(totals["routes"] + 1, len(plan.routes))):
        if plan.routes[number]["type"] == NO_TYPE:
            totals["routes"] = max(totals["routes"], number + 1)
            return number
    return NO_ROUTE


@inlined
def put_in(plan: Plan, route: Any, position: int, customer: int) -> None:
    """This and `take_out` leave the route to be refreshed."""
    visits = plan.visits[route["row"]]
    for place in range(route["size"] + 1, position - 1, -1):
        visits[unsigned(place + 1)] = visits[unsigned(place)]
    visits[unsigned(position)]["node"] = customer
    plan.stops[unsigned(customer)]["route"] = route["number"]
    route["size"] += 1


@inlined
def take_out(plan: Plan, route: Any, position: int, count: int) -> None:
    visits = plan.visits[route["row"]]
    for place in range(position, position + count):
        plan.stops[visits[unsigned(place)]["node"]]["route"] = UNSERVED
    route["size"] -= count
    for place in range(position, route["size"] + 1):
        visits[unsigned(place)]["node"] = visits[unsigned(place + count)]["node"]


@compiled
def refresh(plan: Plan, number: int, first: int, last: int) -> None:
    """Count all that follows from a route's stops and type, given new visits at positions first to last."""
    route = plan.routes[unsigned(number)]
    visits, size, vehicle = plan.visits[route["row"]], route["size"], plan.types[unsigned(route["type"])]
    visits[0]["node"], visits[unsigned(size + 1)]["node"] = vehicle["start"], vehicle["end"]
    for position in range(max(first - 1, 0), min(last, size) + 1):
        visit = visits[unsigned(position)]
        visit["leg"] = plan.distances[visit["node"], visits[unsigned(position + 1)]["node"]]
    distance, service, prizes, backhauls = visits[0]["leg"], 0.0, 0.0, 0
    for position in range(unsigned(1), unsigned(size + 1)):
        stop = plan.stops[visits[position]["node"]]
        distance, service = distance + visits[position]["leg"], service + stop["service"]
        prizes, backhauls = prizes + stop["prize"], backhauls + stop["is_backhaul"]
    route["distance"], route["service"], route["prizes"] = distance, service, prizes
    route["linehauls"] = size - backhauls
    assess(plan, route, first, last)


@inlined
def cost_as(plan: Plan, route: Any, vehicle_type: int) -> float:
    """Of driving the route, even if it is empty."""
    vehicle = plan.types[unsigned(vehicle_type)]
    return float(vehicle["fixed_cost"] + vehicle["distance_cost"] * route["distance"])


@inlined
def net_cost(plan: Plan, route: Any) -> float:
    """With its fines, less its prizes."""
    if route["size"] == 0:
        return 0.0
    prizes = plan.totals[0]["prize_weight"] * route["prizes"]
    return float(cost_as(plan, route, route["type"]) + fines_of(plan, route) - prizes)


@inlined
def delta(plan: Plan) -> float:
    """Of the open change."""
    change = 0.0
    for place in range(plan.totals[0]["touched"]):
        change += net_cost(plan, touched_route(plan, place)) - net_cost(plan, plan.undo[place])
    return change


@inlined
def exchange_with_undo(plan: Plan) -> None:
    """The records of the touched routes change places with their old ones."""
    for place in range(plan.totals[0]["touched"]):
        number = plan.undo[place]["number"]
        plan.undo[-1] = plan.routes[number]
        plan.routes[number] = plan.undo[place]
        plan.undo[place] = plan.undo[-1]


@inlined
def roll_back(plan: Plan) -> None:
    """The caller first marks as unserved the customers that were so before."""
    for place in range(plan.totals[0]["touched"]):
        old = plan.undo[place]
        set_type(plan, touched_route(plan, place), old["type"])
        for position in range(1, old["size"] + 1):
            plan.stops[unsigned(node_at(plan, old, position))]["route"] = old["number"]
    exchange_with_undo(plan)
    plan.totals[0]["touched"] = 0


@inlined
def commit(plan: Plan) -> None:
    for place in range(plan.totals[0]["touched"]):
        route = touched_route(plan, place)
        route["touched"] = 0
        if route["size"] == 0:
            set_type(plan, route, signed(NO_TYPE))
    plan.totals[0]["touched"] = 0


@compiled
def add_up(plan: Plan) -> None:
    """Count the totals afresh, so they never drift. The cost is rounded, lest an error pass for a gain."""
    totals, grain = plan.totals[0], plan.rules.grain
    cost, prizes, fines, driven, served = 0.0, 0.0, 0.0, 0, 0
    for penalty in plan.penalties:
        penalty["routes"] = 0
    for number in range(totals["routes"]):
        route = plan.routes[number]
        if route["size"]:
            cost, prizes = cost + cost_as(plan, route, route["type"]), prizes + route["prizes"]
            fines, driven, served = fines + fines_of(plan, route), driven + 1, served + route["size"]
            for violation, amount in enumerate(violations_of(route)):
                plan.penalties[violation]["routes"] += amount > 0
    totals["cost"] = np.floor((cost + (totals["all_prizes"] - prizes)) / grain + 0.5) * grain
    totals["fines"], totals["driven"], totals["served"] = fines, driven, served


@compiled
def write_out(plan: Plan, sequence: NDArray[np.int32]) -> None:
    """After its length, a sequence has each route's customers, and then -2 - its type."""
    written = 0
    for number in range(plan.totals[0]["routes"]):
        route = plan.routes[number]
        for position in range(1, route["size"] + 1):
            sequence[written + position] = node_at(plan, route, position)
        written += route["size"] + 1
        sequence[written] = -2 - route["type"]
    sequence[0] = written
