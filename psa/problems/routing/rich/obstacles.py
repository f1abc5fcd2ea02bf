"""Reasons why a rich instance can have no solution, which are found before any search."""

import math

from psa.errors import InputError
from psa.problems.routing.packing import fewest_bins
from psa.problems.routing.rich.checker import faults_of
from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.rich.itinerary import itinerary_of
from psa.problems.routing.roads import exceeds

_REMEDY = "a prize makes a stop optional"


def require_possible(instance: RichInstance) -> None:
    if instance.needs_delivery and instance.is_backhaul.sum() == instance.size - len(instance.depots):
        raise InputError("every stop is a backhaul, but a route must have a delivery")
    compulsory = sorted(set(range(instance.size)) - instance.optional - set(instance.depots.tolist()))
    first_of_types = instance.fleet.types()[0].tolist()
    for stop in compulsory:
        _require_reachable(instance, stop, first_of_types)
    for loads, what in ((instance.demands, "demand"), (instance.pickups, "pickup")):
        for dimension, capacities in enumerate(instance.fleet.capacities.T):
            amounts, largest = loads[compulsory, dimension], capacities.max()
            kind = f" of {instance.labels.load(dimension, instance.dimensions)}" * (instance.dimensions > 1)
            if exceeds(total := math.fsum(amounts), room := math.fsum(capacities)):
                raise InputError(
                    f"the {len(capacities)} vehicles carry {room:.12g}{kind}, "
                    f"less than the total {what} of {total:.12g}; {_REMEDY}"
                )
            if largest < math.inf and (needed := fewest_bins(amounts, largest)) > len(capacities):
                raise InputError(
                    f"the {what}s{kind} cannot be packed into {len(capacities)} vehicles, since the large "
                    f"ones do not fit together; at least {needed} are needed"
                )


def _require_reachable(instance: RichInstance, stop: int, vehicles: list[int]) -> None:
    """Where arcs are closed, or a pickup needs a delivery, a stop may be served only after another."""
    serves, reasons = instance.fleet.serves, []
    allowed = [vehicle for vehicle in vehicles if serves is None or serves[vehicle, stop]]
    if not allowed:
        raise InputError(f"no vehicle may serve {instance.labels.stop(stop)}; {_REMEDY}")
    needs_others = instance.needs_delivery and instance.is_backhaul[stop]
    for vehicle in allowed:
        trip = itinerary_of(instance, vehicle, [stop])
        faults = list(faults_of(instance, trip))
        if needs_others or trip.distance >= instance.closed_from:
            faults = [fault for fault in faults if fault.startswith("carries")]
        if not faults:
            return
        reasons.append(faults)
    fault = min(reasons, key=len)[0]
    raise InputError(f"{instance.labels.stop(stop)} cannot be served: a route to it alone {fault}; {_REMEDY}")
