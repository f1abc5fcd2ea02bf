"""A rich instance, checked once. In its flat solutions, each route is followed by -1 - its vehicle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats, check_array
from psa.core.parameters import POSITIVE
from psa.core.state import StateDict, Values
from psa.errors import InputError
from psa.problems.routing.rich.fleet import Fleet, are_spans
from psa.problems.routing.roads import Roads

MAX_DIMENSIONS = 16
STEPS_PER_SECOND = 100_000  # roughly

Routes = list[list[int]]  # [vehicle]


@dataclass(frozen=True, eq=False, kw_only=True)
class RichInstance(Roads):
    depots: NDArray[np.int64]
    fleet: Fleet
    demands: Floats  # [node, dimension]
    pickups: Floats  # [node, dimension]: of the backhauls, which come after all deliveries of their route
    needs_delivery: bool = False  # whether a route of backhauls alone is forbidden
    service_times: Floats
    windows: Floats  # [node, 2]: when service may begin; a depot's hours
    durations: Floats | None = None  # [from, to]
    speed: float | None = None  # in distance an hour, with times in minutes. With neither, time is distance
    length_includes_service: bool = False
    prizes: Floats  # what it costs to leave a stop out; 0 if it must be served

    def __post_init__(self) -> None:
        super().__post_init__()
        size, depots = self.size, self.depots
        if not 0 < len(set(depots.tolist())) == len(depots) < size or not np.isin(depots, range(size)).all():
            raise InputError("the depots must be some of the nodes, each named once")
        check_array("demands", self.demands, (size, None), least=0, row="node")
        if not 1 <= self.dimensions <= MAX_DIMENSIONS:
            raise InputError(f"{self.dimensions} kinds of load; there must be from 1 to {MAX_DIMENSIONS}")
        check_array("pickups", self.pickups, self.demands.shape, least=0, row="node")
        check_array("service_times", self.service_times, (size,), least=0, row="node")
        check_array("prizes", self.prizes, (size,), least=0, row="node")
        if self.durations is not None:
            check_array("durations", self.durations, (size, size), least=0, row="node")
        if self.speed is not None:
            POSITIVE.checked("speed", self.speed)
        if self.windows.shape != (size, 2):
            raise InputError(f"time_windows must have the shape ({size}, 2), not {self.windows.shape}")
        self.fleet.check(size, self.dimensions, depots)
        delivers, is_depot = self.demands.any(axis=1), np.isin(range(size), depots)
        for cause, is_wrong in {
            "its time window must be from 0 on, and not end before it starts": ~are_spans(self.windows),
            "a depot must have no demand and no pickup": is_depot & (delivers | self.is_backhaul),
            "it has a delivery and a pickup; give each a row of its own": delivers & self.is_backhaul,
        }.items():
            if is_wrong.any():
                raise InputError(f"{self.labels.stop(int(is_wrong.argmax()))}: {cause}")

    @property
    def dimensions(self) -> int:
        return int(self.demands.shape[1])

    @cached_property
    def is_backhaul(self) -> NDArray[np.bool_]:
        return np.asarray(self.pickups.any(axis=1))

    @cached_property
    def optional(self) -> set[int]:
        return set(np.flatnonzero(self.prizes).tolist()) - set(self.depots.tolist())

    @cached_property
    def is_timed(self) -> bool:
        """Whether time can make a route infeasible."""
        limits = self.windows[:, 1], self.fleet.shifts[:, 1], self.fleet.max_durations
        return any(np.isfinite(limit).any() for limit in limits)

    @property
    def has_times(self) -> bool:
        """Whether times are more than distances by another name."""
        return self.is_timed or self.durations is not None or bool(self.speed or self.windows[:, 0].any())

    @cached_property
    def time_tolerance(self) -> float:
        """For the rounding errors of sums."""
        times = np.concatenate([self.windows.ravel(), self.fleet.shifts.ravel(), self.fleet.max_durations])
        return 1e-10 * float(times.max(where=np.isfinite(times), initial=1))

    def travel_time(self, origin: int, destination: int) -> float:
        if self.durations is not None:
            return float(self.durations[origin, destination])
        distance = self.distance(origin, destination)
        return distance * 60 / self.speed if self.speed else distance

    def to_dict(self) -> StateDict:
        return super().to_dict() | {"fleet": dict(vars(self.fleet))}

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        given: StateDict = {**state, "fleet": Fleet(**state["fleet"])}
        return cls(**given)


def routes_by_vehicle(values: Values) -> Routes:
    ends = np.flatnonzero(values < 0)
    routes: Routes = [[] for _ in range(-int(values.min(initial=0)))]
    for start, end in zip(np.append(0, ends + 1).tolist(), ends.tolist(), strict=False):
        routes[-1 - values[end]] += values[start:end].tolist()
    return routes


def flat_solution(routes: Routes) -> Values:
    ended = ((*route, -1 - vehicle) for vehicle, route in enumerate(routes) if route)
    return np.array([node for route in ended for node in route], np.int32)
