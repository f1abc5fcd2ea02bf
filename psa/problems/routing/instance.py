"""The data of a routing problem, checked once, and its distances in plain Python."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psa.core.arrays import Floats, check_array
from psa.core.parameters import POSITIVE, Rule
from psa.core.state import Values
from psa.errors import InputError

END = -1  # follows each route in a flat solution
STEPS_PER_SECOND = 200_000  # roughly
MAX_NODES = 200_000
MAX_MATRIX_NODES = 5_000
# A larger matrix falls out of the processor's cache, and a square root is then the quicker.
MATRIX_PAYS_UP_TO = 1200
EARTH_RADIUS_KM = 6371.0088

# TSPLIB's own metrics come with their own way of rounding.
METRICS = {
    "euclidean": "Euclidean",
    "sphere": "great-circle km",
    "manhattan": "Manhattan",
    "maximum": "maximum-norm",
    "att": "pseudo-Euclidean (ATT)",
    "geo": "geographical (GEO)",
    "matrix": "matrix",
}
ROUNDINGS = {"exact": "not rounded", "nint": "rounded to the nearest integer (nint)", "ceil": "rounded up"}
# The search can work these out as it goes. The others need a matrix.
DIRECT_METRICS = ("euclidean", "sphere", "att")


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """Nodes count from 0 here, and from 1 in messages, as they do in files."""

    name: str = ""
    metric: str
    rounding: str
    coordinates: Floats | None = None  # [node, axis]; latitude and longitude for sphere and geo
    matrix: Floats | None = None  # [from, to]
    demands: Floats
    service_times: Floats
    depot: int = 0
    capacity: float | None = None
    max_length: float | None = None  # travel plus service, per route
    vehicles: int | None = None

    def __post_init__(self) -> None:
        Rule(str, choices=tuple(METRICS)).checked("metric", self.metric)
        Rule(str, choices=tuple(ROUNDINGS)).checked("rounding", self.rounding)
        check_size(self.size, self.metric)
        Rule(int, 0, self.size - 1).checked("depot", self.depot)
        limits = {"capacity": POSITIVE, "max_length": POSITIVE, "vehicles": Rule(int, 1, 10**9)}
        for name, rule in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, rule.checked(name, getattr(self, name)))
        self._check_arrays()
        self._check_demands()
        if self.max_length:
            self._check_reach()

    @property
    def size(self) -> int:
        return len(self.demands)

    @property
    def is_tour(self) -> bool:
        return self.vehicles == 1

    @cached_property
    def is_symmetric(self) -> bool:
        return self.matrix is None or np.array_equal(self.matrix, self.matrix.T)

    def distance(self, origin: int, destination: int) -> float:
        if origin == destination:
            return 0
        if self.matrix is not None:
            length = float(self.matrix[origin, destination])
        else:
            length = _FORMULAS[self.metric](self._points[origin], self._points[destination])
        if self.rounding == "exact":
            return int(length) if length.is_integer() else length
        if self.rounding == "nint":
            return math.floor(length + 0.5)
        return math.floor(length + 1) if self.metric == "geo" else math.ceil(length)

    @cached_property
    def _points(self) -> list[list[float]]:
        assert self.coordinates is not None
        points: list[list[float]] = self.coordinates.tolist()
        return points

    def _check_arrays(self) -> None:
        size, on_earth = self.size, self.metric in ("sphere", "geo")
        if (self.matrix if self.metric == "matrix" else self.coordinates) is None:
            raise InputError(
                f"the {self.metric} metric has no data: give coordinates or a matrix of distances"
            )
        if self.coordinates is not None:
            axes = 3 if self.coordinates.shape[1:] == (3,) and not on_earth else 2
            check_array("coordinates", self.coordinates, (size, axes), row="node")
            if self.metric == "sphere" and (off := (abs(self.coordinates) > (90, 360)).any(axis=1)).any():
                node = off.argmax()
                raise InputError(
                    f"node {node + 1}: {self._points[node]} is no latitude and longitude in degrees"
                )
        if self.matrix is not None:
            check_array("matrix", self.matrix, (size, size), least=0, row="node")
        check_array("demands", self.demands, (size,), least=0, row="node")
        check_array("service_times", self.service_times, (size,), least=0, row="node")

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
            node = (self.demands > self.capacity).argmax()
            raise InputError(
                f"node {node + 1} (customer {node}) has a demand of {self.demands[node]:.12g}, "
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
                    f"node {node + 1} (customer {node}) is out of reach: the round trip takes {trip:.8g} "
                    f"with its service, and the route-length limit is {self.max_length:.12g}"
                )


def routes_in(values: Values) -> list[list[int]]:
    return [route[:-1].tolist() for route in np.split(values, np.flatnonzero(values == END) + 1)[:-1]]


def check_size(nodes: int, metric: str) -> None:
    limit = MAX_NODES if metric in DIRECT_METRICS else MAX_MATRIX_NODES
    if not 2 <= nodes <= limit:
        raise InputError(
            f"{nodes:,} nodes; with {METRICS[metric]} distances there must be from 2 to {limit:,}"
        )


def exceeds(amount: float, limit: float | None) -> bool:
    """Whether a sum is over its limit by more than its own rounding errors."""
    return limit is not None and amount > limit + min(1e-9 * limit, 1e-3)


def _squared(a: list[float], b: list[float]) -> float:
    return sum((p - q) * (p - q) for p, q in zip(a, b, strict=True))


def _great_circle(a: list[float], b: list[float]) -> float:
    north, east, other_north, other_east = map(math.radians, (*a, *b))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    haversine = math.sin((north - other_north) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


def _tsplib_geo(a: list[float], b: list[float]) -> float:
    """Coordinates are degrees.minutes, and pi and the earth's radius are TSPLIB's."""
    north, east, other_north, other_east = (
        3.141592 * (int(x) + 5 * (x - int(x)) / 3) / 180 for x in (*a, *b)
    )
    q1, q2, q3 = math.cos(east - other_east), math.cos(north - other_north), math.cos(north + other_north)
    return 6378.388 * math.acos(max(min(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), 1), -1))


_FORMULAS: dict[str, Any] = {
    "euclidean": lambda a, b: math.sqrt(_squared(a, b)),
    "sphere": _great_circle,
    "manhattan": lambda a, b: sum(abs(p - q) for p, q in zip(a, b, strict=True)),
    "maximum": lambda a, b: max(abs(p - q) for p, q in zip(a, b, strict=True)),
    "att": lambda a, b: math.sqrt(_squared(a, b) / 10),
    "geo": _tsplib_geo,
}
