"""What a reader or a program has said of an instance. It becomes a plain one if it can, or a rich one."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psa.core.arrays import Floats
from psa.core.parameters import POSITIVE
from psa.errors import InputError
from psa.problems.routing.instance import VEHICLE_COUNT, Instance
from psa.problems.routing.labels import Labels
from psa.problems.routing.rich.fleet import MAX_VEHICLES, OPEN, Fleet, Vehicle
from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.rich.obstacles import require_possible
from psa.problems.routing.roads import MAX_MATRIX_NODES


@dataclass(kw_only=True)
class Draft:
    """The limits here hold for every vehicle, whatever the `fleet` says."""

    roads: dict[str, Any]  # the fields of Roads, but for the labels
    labels: Labels = field(default_factory=Labels)
    depots: list[int]
    demands: Floats  # [node, dimension]
    service_times: Floats
    is_tour: bool = False  # whether there is one vehicle, unless a limit calls for more
    vehicles: int | None = None
    capacity: list[float] | None = None  # [dimension]
    max_length: float | None = None
    # Any of these makes it rich.
    max_duration: float | None = None
    open_routes: bool = False
    fleet: list[Vehicle] | None = None
    windows: Floats | None = None
    durations: Floats | None = None
    speed: float | None = None
    pickups: Floats | None = None
    needs_delivery: bool = False
    prizes: Floats | None = None
    length_is_distance: bool = False  # else it includes service, unless there are travel times

    def instance(self) -> Instance | RichInstance:
        dimensions = self.demands.shape[1]
        if self.capacity is not None and len(self.capacity) != dimensions:
            raise InputError(f"there are {dimensions} kinds of load, but {len(self.capacity)} capacities")
        needs_more = self.max_length or self.max_duration or self.windows is not None or len(self.depots) > 1
        vehicles = (
            1 if self.vehicles is None and self.is_tour and not (needs_more or self.fleet) else self.vehicles
        )
        attributes = (
            self.max_duration,
            self.fleet,
            self.windows,
            self.durations,
            self.speed,
            self.pickups,
            self.prizes,
        )
        if (
            self.open_routes
            or len(self.depots) > 1
            or dimensions > 1
            or any(one is not None for one in attributes)
        ):
            return self._rich(vehicles)
        return Instance(
            **self.roads,
            labels=self.labels,
            demands=np.ascontiguousarray(self.demands[:, 0]),
            service_times=self.service_times,
            depot=self.depots[0],
            capacity=self.capacity[0] if self.capacity else None,
            max_length=self.max_length,
            vehicles=vehicles,
        )

    def _rich(self, vehicles: int | None) -> RichInstance:
        size, dimensions = self.demands.shape
        if size > MAX_MATRIX_NODES:
            raise InputError(f"{size:,} nodes; the limit for rich routing is {MAX_MATRIX_NODES:,}")
        if self.speed is not None and self.durations is not None:
            raise InputError("give a speed or a matrix of durations, not both")
        fleet, pickups = (
            self._fleet(vehicles),
            np.zeros_like(self.demands) if self.pickups is None else self.pickups,
        )
        if (self.demands.any() or pickups.any()) and all(vehicle.capacity is None for vehicle in fleet):
            raise InputError("there are demands but no capacity: give one (--capacity)")
        instance = RichInstance(
            **self.roads,
            labels=replace(self.labels, vehicles=_names_of(fleet)),
            depots=np.array(self.depots),
            fleet=Fleet.of(fleet, size, dimensions),
            demands=self.demands,
            pickups=pickups,
            needs_delivery=self.needs_delivery,
            service_times=self.service_times,
            windows=np.tile([0, math.inf], (size, 1)) if self.windows is None else self.windows,
            durations=self.durations,
            speed=self.speed,
            length_includes_service=not (self.length_is_distance or self.speed) and self.durations is None,
            prizes=np.zeros(size) if self.prizes is None else self.prizes,
        )
        require_possible(instance)
        return instance

    def _fleet(self, vehicles: int | None) -> list[Vehicle]:
        if vehicles is not None and self.fleet:
            raise InputError("the fleet lists its vehicles, so their number cannot be given too")
        if vehicles is not None and len(self.depots) > 1:
            raise InputError(
                "a number of vehicles does not say which depot each is at; list them (--fleet), or give none"
            )
        count = min(len(self.demands), MAX_VEHICLES // len(self.depots))
        count = count if vehicles is None else min(VEHICLE_COUNT.checked("vehicles", vehicles), MAX_VEHICLES)
        fleet = self.fleet or [Vehicle(start=depot, end=depot) for _ in range(count) for depot in self.depots]
        if not 0 < (total := sum(vehicle.count for vehicle in fleet)) <= MAX_VEHICLES:
            raise InputError(f"{total:,} vehicles; there must be from 1 to {MAX_VEHICLES:,}")
        limits: dict[str, Any] = {"end": OPEN} if self.open_routes else {}
        if self.capacity is not None:
            limits["capacity"] = tuple(POSITIVE.checked("capacity", one) for one in self.capacity)
        for name in ("max_length", "max_duration"):
            if getattr(self, name) is not None:
                limits[name] = POSITIVE.checked(name, getattr(self, name))
        return [replace(vehicle, **limits) for vehicle in fleet]


def _names_of(fleet: list[Vehicle]) -> list[str]:
    """Each vehicle's own: those that would share a name are numbered."""
    names = [vehicle.name for vehicle in fleet for _ in range(vehicle.count)]
    if not any(names):
        return []
    counts, taken, own = Counter(names), set(names), []
    numbers: Counter[str] = Counter()
    for name in names:
        numbered = name
        while numbered in taken and (counts[name] > 1 or not name):
            numbers[name] += 1
            numbered = f"{name} {numbers[name]}".strip()
        taken.add(numbered)
        own.append(numbered)
    return own


def as_rich(instance: Instance | RichInstance, routes: int) -> RichInstance:
    """For showing a solution with so many routes."""
    if isinstance(instance, RichInstance):
        return instance
    vehicle = Vehicle(
        count=routes, capacity=(instance.capacity or math.inf,), start=instance.depot, end=instance.depot
    )
    return RichInstance(
        **instance.road_fields(),
        depots=np.array([instance.depot]),
        fleet=Fleet.of([vehicle], instance.size, 1),
        demands=instance.demands[:, None],
        pickups=np.zeros((instance.size, 1)),
        service_times=instance.service_times,
        windows=np.tile([0, math.inf], (instance.size, 1)),
        prizes=np.zeros(instance.size),
    )
