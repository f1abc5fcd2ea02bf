"""Making a plan hold a given solution, and placing the customers that it lacks."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng
from psa.problems.routing.rich.feasibility import fines_of, open_positions
from psa.problems.routing.rich.plan import (
    NO_ROUTE,
    commit,
    free_route,
    refresh,
    roll_back,
    set_type,
    touch,
)
from psa.problems.routing.rich.records import NO_TYPE, UNSERVED, Plan
from psa.problems.routing.rich.recreate import begin_candidates, cheapest_insertion, insert, list_route
from psa.problems.routing.rich.ruin import Scratch, append


@compiled
def lay_out(plan: Plan, sequence: NDArray[np.int32]) -> None:
    """Each route of the sequence gets the next number. The caller has checked the hard constraints."""
    for route in plan.routes:
        route["size"], route["type"] = 0, NO_TYPE
    for vehicle in plan.types:
        vehicle["spare"] = vehicle["count"]
    number = 0
    for entry in sequence:
        route = plan.routes[number]
        if entry >= 0:
            append(plan, route, signed(entry))
            continue
        if route["size"]:
            set_type(plan, route, signed(-2 - entry))
            refresh(plan, number, signed(0), route["size"] + 1)
        number += 1
    plan.totals[0]["routes"] = number


@compiled
def place(
    plan: Plan, scratch: Scratch, rng: Rng, customers: NDArray[np.int64], prefers: NDArray[np.int64]
) -> None:
    """Insert each where it costs least, or in a new route if it would cause a fine everywhere.

    `prefers[customer]` ranks the types for that. An optional stop that fits nowhere is left out.
    """
    for customer in customers:
        begin_candidates(scratch)
        for number in range(plan.totals[0]["routes"]):
            list_route(scratch, number)
        number, position, _ = cheapest_insertion(plan, scratch, rng, customer, math.inf)
        is_placed = False
        # In turn: the cheapest insertion, then a new route of each type, and the same again despite fines.
        for attempt in range(2 * (1 + len(plan.types))):
            is_desperate, choice = divmod(attempt, 1 + len(plan.types))
            if is_desperate and plan.stops[customer]["prize"]:
                break
            target, at = number, position
            if choice:
                target, at = _new_route(plan, prefers[customer, choice - 1], customer), 1
            if target != NO_ROUTE:
                fines = fines_of(plan, plan.routes[target])
                insert(plan, customer, target, at)
                is_placed = is_desperate > 0 or fines_of(plan, plan.routes[target]) <= fines
            if is_placed:
                commit(plan)
                break
            plan.stops[customer]["route"] = UNSERVED
            roll_back(plan)


@inlined
def _new_route(plan: Plan, vehicle_type: int, customer: int) -> int:
    number = free_route(plan) if plan.types[vehicle_type]["spare"] > 0 else signed(NO_ROUTE)
    if number == NO_ROUTE:
        return number
    route = touch(plan, number)
    set_type(plan, route, vehicle_type)
    refresh(plan, number, signed(0), signed(1))
    first, last = open_positions(plan, route, customer)
    return number if first <= last else signed(NO_ROUTE)
