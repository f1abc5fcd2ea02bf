"""Capacity, in any number of dimensions."""

from typing import Any

from psa.kernels.bits import unsigned
from psa.kernels.jit import inlined
from psa.problems.routing.rich.records import Plan


@inlined
def weigh(plan: Plan, route: Any) -> None:
    row = route["row"]
    for dimension in range(unsigned(plan.loads.shape[1])):
        load = 0.0
        for position in range(unsigned(1), unsigned(route["size"] + 1)):
            load += plan.amounts[plan.visits[row, position]["node"], dimension]
        plan.loads[row, dimension] = load


@inlined
def overload_in(plan: Plan, route: Any, vehicle_type: int) -> float:
    overload = 0.0
    for dimension in range(unsigned(plan.loads.shape[1])):
        excess = plan.loads[route["row"], dimension] - plan.capacities[unsigned(vehicle_type), dimension]
        overload += plan.load_units[dimension] * max(excess, 0.0)
    return overload


@inlined
def overload_with(plan: Plan, route: Any, customer: int) -> float:
    overload = 0.0
    for dimension in range(unsigned(plan.loads.shape[1])):
        load = plan.loads[route["row"], dimension] + plan.amounts[unsigned(customer), dimension]
        excess = load - plan.capacities[unsigned(route["type"]), dimension]
        overload += plan.load_units[dimension] * max(excess, 0.0)
    return overload
