"""The plain check of routes. It shares no code with the search."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import pairwise

from psa.core.problem import Verdict, first_faults
from psa.io.tables import listed
from psa.problems.routing.instance import Instance
from psa.problems.routing.roads import Roads, exceeds

_ARCS_NAMED = 5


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

    faults += wrong_visits(instance, routes, [depot])

    cost = sum(legs) if all(isinstance(leg, int) for leg in legs) else math.fsum(legs)
    arcs = (arc for route in routes for arc in pairwise([depot, *route, depot]))
    details = {"routes": len(routes), "rounding": instance.rounding}
    return Verdict(
        not faults, cost, summary_of(instance, cost, len(routes), arcs), details, first_faults(faults)
    )


def wrong_visits(
    roads: Roads, routes: list[list[int]], depots: Collection[int], optional: Collection[int] = ()
) -> list[str]:
    visits, faults = Counter(node for route in routes for node in route), []
    for node in range(roads.size):
        if node in depots:
            if visits[node]:
                faults.append(f"the depot, node {node + 1}, is listed as a customer")
        elif visits[node] > 1:
            faults.append(f"{roads.labels.stop(node)} is visited {visits[node]} times")
        elif not visits[node] and node not in optional:
            faults.append(f"{roads.labels.stop(node)} is not visited")
    return faults


def summary_of(roads: Roads, cost: float, routes: int, arcs: Iterable[tuple[int, int]]) -> str:
    summary, name = (
        f"cost {cost_text(cost)}, {routes} {'route' if routes == 1 else 'routes'}",
        roads.labels.short_stop,
    )
    if roads.matrix is None:
        return summary
    closed = [f"{name(arc[0])} to {name(arc[1])}" for arc in arcs if roads.matrix[arc] >= roads.closed_from]
    return (
        f"{summary}; WARNING: it uses a closed arc, from {listed(closed, _ARCS_NAMED)}" if closed else summary
    )


def cost_text(cost: float) -> str:
    return str(cost) if isinstance(cost, int) else f"{cost:.10g}"
