"""A plain instance, checked once: one depot and one kind of vehicle, with limits on load and length."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psa.core.arrays import Floats, check_array
from psa.core.parameters import POSITIVE, Rule
from psa.core.state import Values
from psa.errors import InputError
from psa.problems.routing.packing import fewest_bins
from psa.problems.routing.roads import Roads, exceeds

END = -1  # follows each route in a flat solution
STEPS_PER_SECOND = 200_000  # roughly
VEHICLE_COUNT = Rule(int, 1, 10**9)


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(Roads):
    demands: Floats
    service_times: Floats
    depot: int = 0
    capacity: float | None = None
    max_length: float | None = None  # travel plus service, per route
    vehicles: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        Rule(int, 0, self.size - 1).checked("depot", self.depot)
        for name, rule in {"capacity": POSITIVE, "max_length": POSITIVE, "vehicles": VEHICLE_COUNT}.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, rule.checked(name, getattr(self, name)))
        check_array("demands", self.demands, (self.size,), least=0, row="node")
        check_array("service_times", self.service_times, (self.size,), least=0, row="node")
        self._check_demands()
        if self.max_length:
            self._check_reach()

    @property
    def is_tour(self) -> bool:
        return self.vehicles == 1

    @cached_property
    def packing_fault(self) -> str:
        """Why the demands cannot fit the fleet though their sum does, if that can be shown."""
        needed = fewest_bins(self.demands, self.capacity) if self.capacity and self.vehicles else 0
        if not self.vehicles or needed <= self.vehicles:
            return ""
        return (
            f"the demands cannot be packed into {self.vehicles} vehicles of capacity {self.capacity:.12g}, "
            f"since the large ones do not fit together; at least {needed} are needed"
        )

    def _check_demands(self) -> None:
        if self.demands[self.depot]:
            raise InputError(
                f"the depot, node {self.depot + 1}, has a demand of {self.demands[self.depot]:.12g}, not 0"
            )
        if self.capacity is None:
            if self.demands.any():
                raise InputError("there are demands but no capacity: give one (--capacity)")
            return
        if self.demands.max() > self.capacity:
            node = int((self.demands > self.capacity).argmax())
            raise InputError(
                f"{self.labels.stop(node)} has a demand of {self.demands[node]:.12g}, "
                f"above the capacity of {self.capacity:.12g}"
            )
        total = math.fsum(self.demands)
        if self.vehicles and exceeds(total, self.vehicles * self.capacity):
            raise InputError(
                f"{self.vehicles} vehicles of capacity {self.capacity:.12g} carry "
                f"{self.vehicles * self.capacity:.12g}, less than the total demand of {total:.12g}; "
                f"at least {math.ceil(total / self.capacity)} are needed"
            )

    def _check_reach(self) -> None:
        for node in range(self.size):
            out, back = self.distance(self.depot, node), self.distance(node, self.depot)
            trip = out + self.service_times[node] + back
            if node != self.depot and exceeds(trip, self.max_length):
                raise InputError(
                    f"{self.labels.stop(node)} is out of reach: the round trip takes {trip:.8g} "
                    f"with its service, and the route-length limit is {self.max_length:.12g}"
                )


def routes_in(values: Values) -> list[list[int]]:
    return [route[:-1].tolist() for route in np.split(values, np.flatnonzero(values == END) + 1)[:-1]]
