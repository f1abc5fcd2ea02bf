"""A route as it would be driven, in plain Python: for the checker, and for the plan that is handed out."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from psa.problems.routing.rich.fleet import OPEN
from psa.problems.routing.rich.instance import RichInstance


class Call(NamedTuple):
    """At a stop, or at a depot at either end."""

    node: int
    distance: float  # so far
    arrival: float
    start: float  # of service
    departure: float
    load: list[float]  # on leaving


class Itinerary(NamedTuple):
    vehicle: int
    stops: list[int]
    calls: list[Call]

    @property
    def distance(self) -> float:
        return self.calls[-1].distance

    @property
    def duration(self) -> float:
        return self.calls[-1].departure - self.calls[0].departure


def itinerary_of(instance: RichInstance, vehicle: int, stops: list[int]) -> Itinerary:
    """The vehicle leaves as late as shortens the route, unless that would make it late anywhere."""
    fleet = instance.fleet
    end = int(fleet.ends[vehicle])
    nodes = [int(fleet.starts[vehicle]), *stops, *([] if end == OPEN else [end])]
    services = [0.0, *instance.service_times[stops].tolist(), 0.0]
    legs = list(pairwise(nodes))
    travel = [instance.travel_time(*leg) for leg in legs]
    opens, closes = instance.windows[nodes].T.tolist()

    def times_leaving_at(departure: float) -> list[tuple[float, float, float]]:
        times = [(departure, departure, departure)]
        for place in range(1, len(nodes)):
            arrival = times[-1][2] + travel[place - 1]
            start = max(arrival, opens[place])
            times.append((arrival, start, start + services[place]))
        return times

    earliest, waited, slack = max(float(fleet.shifts[vehicle, 0]), opens[0]), 0.0, math.inf
    for (arrival, start, _), latest in zip(times_leaving_at(earliest), closes, strict=True):
        waited += start - arrival
        slack = min(slack, waited + max(latest - start, 0))
    times = times_leaving_at(earliest + min(waited, slack))

    distances = accumulate((instance.distance(*leg) for leg in legs), initial=0)
    still_to_deliver = np.cumsum(instance.demands[nodes[::-1]], axis=0)[::-1] - instance.demands[nodes]
    loads = (still_to_deliver + np.cumsum(instance.pickups[nodes], axis=0)).tolist()
    calls = zip(nodes, distances, times, loads, strict=True)
    return Itinerary(vehicle, stops, [Call(node, far, *when, load) for node, far, when, load in calls])


def itineraries(instance: RichInstance, routes: list[list[int]]) -> list[Itinerary]:
    """Of the vehicles that are in use."""
    driven = enumerate(routes[: len(instance.fleet)])
    return [itinerary_of(instance, vehicle, route) for vehicle, route in driven if route]


def cost_of(instance: RichInstance, trip: Itinerary) -> float:
    fleet = instance.fleet
    return float(fleet.fixed_costs[trip.vehicle] + fleet.distance_costs[trip.vehicle] * trip.distance)
