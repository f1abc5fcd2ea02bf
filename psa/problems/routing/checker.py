"""The plain check of routes. It shares no code with the search."""

import math
from collections import Counter
from itertools import pairwise

from psa.core.problem import Verdict, first_faults
from psa.problems.routing.instance import Instance, exceeds


def check_routes(instance: Instance, routes: list[list[int]]) -> Verdict:
    depot, faults, legs = instance.depot, [], []
    capacity, max_length = instance.capacity, instance.max_length
    for number, route in enumerate(routes, 1):
        own_legs = [instance.distance(*leg) for leg in pairwise([depot, *route, depot])]
        legs += own_legs
        load = math.fsum(instance.demands[route])
        length = math.fsum([*own_legs, *instance.service_times[route]])
        if exceeds(load, capacity):
            faults.append(f"route {number} carries {load:.12g}, above the capacity of {capacity:.12g}")
        if exceeds(length, max_length):
            faults.append(f"route {number} takes {length:.10g}, above the limit of {max_length:.12g}")
    if instance.vehicles and len(routes) > instance.vehicles:
        faults.append(f"{len(routes)} routes, but the fleet has {instance.vehicles}")

    visits = Counter(node for route in routes for node in route)
    for node in range(instance.size):
        if node == depot and visits[node]:
            faults.append(f"the depot, node {node + 1}, is listed as a customer")
        elif node != depot and visits[node] != 1:
            times = f"visited {visits[node]} times" if visits[node] else "not visited"
            faults.append(f"node {node + 1} (customer {node}) is {times}")

    cost = sum(legs) if all(isinstance(leg, int) for leg in legs) else math.fsum(legs)
    summary = f"cost {cost_text(cost)}, {len(routes)} {'route' if len(routes) == 1 else 'routes'}"
    details = {"routes": len(routes), "rounding": instance.rounding}
    return Verdict(not faults, cost, summary, details, first_faults(faults))


def cost_text(cost: float) -> str:
    return str(cost) if isinstance(cost, int) else f"{cost:.10g}"
