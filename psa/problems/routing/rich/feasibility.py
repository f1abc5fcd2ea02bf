"""All that the moves know of the constraints. Each kind has a file of its own, and is joined in here.

Which vehicles may serve a stop, and the order of backhauls, always hold. The other constraints may be
violated, for a fine.
"""

from typing import Any

from psa.kernels.bits import unsigned
from psa.kernels.jit import inlined
from psa.problems.routing.rich.backhauls import (
    delivers_first,
    lacks_delivery,
    lacks_delivery_with,
    positions_for,
)
from psa.problems.routing.rich.length import excess_length
from psa.problems.routing.rich.loads import overload_in, overload_with, weigh
from psa.problems.routing.rich.records import EXCESS_LENGTH, LATENESS, NO_DELIVERY, OVERLOAD, Plan
from psa.problems.routing.rich.timing import earliest_departure, lateness_with, time_route


@inlined
def may_serve(plan: Plan, vehicle_type: int, customer: int) -> bool:
    return not plan.rules.restricts_vehicles or bool(plan.serves[unsigned(vehicle_type), unsigned(customer)])


@inlined
def open_positions(plan: Plan, route: Any, customer: int) -> tuple[int, int]:
    """The first and the last after which the customer may come; none if the first is the greater."""
    return positions_for(plan, route, customer) if may_serve(plan, route["type"], customer) else (1, 0)


@inlined
def is_in_order(plan: Plan, route: Any) -> bool:
    """For a route that was made by other means than insertion."""
    return not plan.rules.has_backhauls or delivers_first(plan, route)


@inlined
def assess(plan: Plan, route: Any, first: int, last: int) -> None:
    """Find the route's violations, given new visits at the positions first to last."""
    vehicle, is_driven = plan.types[unsigned(route["type"])], route["size"] > 0
    weigh(plan, route)
    route["overload"] = overload_in(plan, route, route["type"])
    route["lateness"] = is_driven * time_route(plan, route, first, last) if plan.rules.is_timed else 0.0
    route["excess_length"] = is_driven * excess_length(plan, vehicle, route["distance"], route["service"])
    route["no_delivery"] = lacks_delivery(plan, route["size"], route["linehauls"])


@inlined
def violations_of(route: Any) -> tuple[float, float, float, float]:
    """In the order of the plan's penalties."""
    return route["overload"], route["lateness"], route["excess_length"], route["no_delivery"]


@inlined
def fine(plan: Plan, violation: int, amount: float) -> float:
    penalty = plan.penalties[violation]
    return float(penalty["rate"] * (amount + penalty["least_amount"])) if amount > 0 else 0.0


@inlined
def fines_of(plan: Plan, route: Any) -> float:
    fines = 0.0
    for violation, amount in enumerate(violations_of(route)):
        fines += fine(plan, violation, amount)
    return fines


@inlined
def mendable_fines(plan: Plan, route: Any) -> float:
    """Those that an insertion may end."""
    return fine(plan, NO_DELIVERY, route["no_delivery"])


@inlined
def fine_for_joining(plan: Plan, route: Any, customer: int) -> float:
    """What the route's fines would rise by, wherever the customer came."""
    rise = fine(plan, OVERLOAD, overload_with(plan, route, customer)) - fine(
        plan, OVERLOAD, route["overload"]
    )
    if plan.rules.needs_delivery:
        rise += fine(plan, NO_DELIVERY, lacks_delivery_with(plan, route, customer) - route["no_delivery"])
    return rise


@inlined
def fine_for_position(plan: Plan, route: Any, before: Any, customer: int, after: Any, detour: float) -> float:
    """What they would rise by besides, with the customer between these visits."""
    vehicle, rise = plan.types[unsigned(route["type"])], 0.0
    if plan.rules.is_timed:
        lateness = lateness_with(plan, vehicle, before, customer, after)
        rise += fine(plan, LATENESS, lateness) - fine(plan, LATENESS, route["lateness"])
    if plan.rules.limits_length:
        service = route["service"] + plan.stops[unsigned(customer)]["service"]
        excess = excess_length(plan, vehicle, route["distance"] + detour, service)
        rise += fine(plan, EXCESS_LENGTH, excess) - fine(plan, EXCESS_LENGTH, route["excess_length"])
    return rise


@inlined
def is_past_hope(plan: Plan, route: Any, before: Any, customer: int, affordable: float) -> bool:
    """Whether the fine would be too high after this visit, and after all later ones."""
    if not plan.rules.is_timed:
        return False
    late = earliest_departure(before) - plan.stops[unsigned(customer)]["latest"] - route["lateness"]
    return bool(late * plan.penalties[LATENESS]["rate"] > max(affordable, 0.0))
