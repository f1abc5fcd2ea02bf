"""The plain check of rich routes. It shares no code with the search."""

import math
from collections.abc import Iterator
from itertools import pairwise

from psa.core.problem import Verdict, first_faults
from psa.io.tables import listed
from psa.problems.routing.checker import summary_of, wrong_visits
from psa.problems.routing.rich.instance import RichInstance, Routes
from psa.problems.routing.rich.itinerary import Itinerary, cost_of, itineraries
from psa.problems.routing.roads import exceeds

_LEFT_OUT_NAMED = 20


def check_rich_routes(instance: RichInstance, routes: Routes) -> Verdict:
    trips, labels, vehicles = itineraries(instance, routes), instance.labels, len(instance.fleet)
    faults = [f"route {trip.vehicle + 1} {fault}" for trip in trips for fault in faults_of(instance, trip)]
    if any(routes[vehicles:]):
        faults.append(f"there is a route {len(routes)}, but the fleet has {vehicles} vehicles")
    faults += wrong_visits(instance, routes, set(instance.depots.tolist()), instance.optional)

    left_out = left_out_of(instance, routes)
    cost = math.fsum([*(cost_of(instance, trip) for trip in trips), *instance.prizes[left_out]])
    cost = int(cost) if cost.is_integer() else float(f"{cost:.14g}")
    arcs = (arc for trip in trips for arc in pairwise(call.node for call in trip.calls))
    summary = summary_of(instance, cost, len(trips), arcs)
    if left_out:
        summary += f"; left out: {listed(map(labels.short_stop, left_out), _LEFT_OUT_NAMED)}"
    details = {
        "routes": len(trips),
        "rounding": instance.rounding,
        "distance": float(f"{math.fsum(trip.distance for trip in trips):.14g}"),
        "left_out": len(left_out),
    }
    return Verdict(not faults, cost, summary, details, first_faults(faults))


def left_out_of(instance: RichInstance, routes: Routes) -> list[int]:
    return sorted(instance.optional.difference(*routes))


def faults_of(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    """Each goes on from the name of the route."""
    for faults in (_barred_stops, _overloads, _misplaced_backhauls, _lateness, _excess_length):
        yield from faults(instance, trip)


def _barred_stops(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    serves = instance.fleet.serves
    for stop in trip.stops:
        if serves is not None and not serves[trip.vehicle, stop]:
            yield f"calls at {instance.labels.stop(stop)}, which its vehicle may not serve"


def _overloads(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    for dimension, capacity in enumerate(instance.fleet.capacities[trip.vehicle].tolist()):
        load = max(call.load[dimension] for call in trip.calls)
        if exceeds(load, capacity):
            kind = f" of {instance.labels.load(dimension, instance.dimensions)}" * (instance.dimensions > 1)
            yield f"carries {load:.12g}{kind}, above the capacity of {capacity:.12g}"


def _misplaced_backhauls(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    is_backhaul = instance.is_backhaul
    for earlier, later in pairwise(trip.stops):
        if is_backhaul[earlier] and not is_backhaul[later]:
            yield f"delivers to {instance.labels.stop(later)} after a pickup"
    if instance.needs_delivery and is_backhaul[trip.stops].all():
        yield "has pickups, but no delivery"


def _lateness(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    labels, fleet, tolerance = instance.labels, instance.fleet, instance.time_tolerance
    for call in trip.calls:
        if call.start > (latest := instance.windows[call.node, 1]) + tolerance:
            yield f"is at {labels.stop(call.node)} at {labels.time(call.start)}, after {labels.time(latest)}"
    end, shift_end = trip.calls[-1].departure, fleet.shifts[trip.vehicle, 1]
    if end > shift_end + tolerance:
        yield f"ends at {labels.time(end)}, after the end of its shift at {labels.time(shift_end)}"
    if trip.duration > (limit := fleet.max_durations[trip.vehicle]) + tolerance:
        yield f"lasts {trip.duration:.10g}, above the limit of {limit:.12g}"


def _excess_length(instance: RichInstance, trip: Itinerary) -> Iterator[str]:
    service = math.fsum(instance.service_times[trip.stops]) if instance.length_includes_service else 0
    length, limit = trip.distance + service, instance.fleet.max_lengths[trip.vehicle]
    if exceeds(length, limit):
        yield f"has a length of {length:.10g}, above the limit of {limit:.12g}"
