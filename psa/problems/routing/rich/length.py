"""The limit on a route's length."""

from typing import Any

from psa.kernels.jit import inlined
from psa.problems.routing.rich.records import Plan


@inlined
def excess_length(plan: Plan, vehicle: Any, distance: float, service: float) -> float:
    length = distance + service if plan.rules.length_includes_service else distance
    return float(max(length - vehicle["max_length"], 0.0))
