"""Backhauls: a vehicle makes all its deliveries, to the *linehauls*, before it picks anything up."""

from typing import Any

from psa.kernels.bits import unsigned
from psa.kernels.jit import inlined
from psa.problems.routing.rich.records import Plan


@inlined
def positions_for(plan: Plan, route: Any, customer: int) -> tuple[int, int]:
    """The first and the last after which the customer may come."""
    if plan.stops[unsigned(customer)]["is_backhaul"]:
        return route["linehauls"], route["size"]
    return 0, route["linehauls"]


@inlined
def delivers_first(plan: Plan, route: Any) -> bool:
    for position in range(1, route["linehauls"] + 1):
        if plan.stops[plan.visits[route["row"], unsigned(position)]["node"]]["is_backhaul"]:
            return False
    return True


@inlined
def lacks_delivery(plan: Plan, size: int, linehauls: int) -> float:
    """1 for a route of backhauls alone, where that is forbidden."""
    return 1.0 if plan.rules.needs_delivery and size > 0 and linehauls == 0 else 0.0


@inlined
def lacks_delivery_with(plan: Plan, route: Any, customer: int) -> float:
    linehauls = route["linehauls"] + 1 - plan.stops[unsigned(customer)]["is_backhaul"]
    return lacks_delivery(plan, route["size"] + 1, linehauls)
