"""Where the nodes are and how far apart, in plain Python. Every kind of instance builds on this."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from psa.core.arrays import Floats, check_array
from psa.core.parameters import Rule
from psa.core.state import StateDict
from psa.errors import InputError
from psa.problems.routing.closed_arcs import closed_mark
from psa.problems.routing.labels import Labels

MAX_NODES = 200_000
MAX_MATRIX_NODES = 5_000
# A larger matrix falls out of the processor's cache, and a square root is then the quicker.
MATRIX_PAYS_UP_TO = 1200
EARTH_RADIUS_KM = 6371.0088
_ARCS_SAMPLED = 400
_SHORT_CUT, _MOST_SHORT_CUTS = 0.7, 0.02  # of an arc's length; of all arcs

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
ROUNDINGS = {
    "exact": "not rounded",
    "nint": "rounded to the nearest integer (nint)",
    "ceil": "rounded up",
    "dimacs": "cut to one decimal (dimacs)",
    "thousandths": "rounded to three decimals (thousandths)",
}
# The search can work these out as it goes. The others need a matrix.
DIRECT_METRICS, DIRECT_ROUNDINGS = ("euclidean", "sphere", "att"), ("exact", "nint", "ceil")


@dataclass(frozen=True, eq=False, kw_only=True)
class Roads:
    """Nodes count from 0 here, and from 1 in messages, as they do in files."""

    name: str = ""
    metric: str
    rounding: str
    coordinates: Floats | None = None  # [node, axis]; latitude and longitude for sphere and geo
    matrix: Floats | None = None  # [from, to]
    on_earth: bool = False  # whether the coordinates beside a matrix are latitude and longitude
    labels: Labels = field(default_factory=Labels)

    def __post_init__(self) -> None:
        Rule(str, choices=tuple(METRICS)).checked("metric", self.metric)
        Rule(str, choices=tuple(ROUNDINGS)).checked("rounding", self.rounding)
        if (self.matrix if self.metric == "matrix" else self.coordinates) is None:
            raise InputError(
                f"the {self.metric} metric has no data: give coordinates or a matrix of distances"
            )
        check_size(self.size, self.metric, self.rounding)
        object.__setattr__(self, "on_earth", self.on_earth or self.metric in ("sphere", "geo"))
        if self.coordinates is not None:
            self._check_coordinates(self.coordinates)
        if self.matrix is not None:
            check_array("matrix", self.matrix, (self.size, self.size), least=0, row="node")

    @cached_property
    def size(self) -> int:
        sized = self.matrix if self.metric == "matrix" else self.coordinates
        assert sized is not None
        return len(sized)

    @cached_property
    def is_symmetric(self) -> bool:
        return self.matrix is None or np.array_equal(self.matrix, self.matrix.T)

    @cached_property
    def is_metric(self) -> bool:
        """Or nearly: it is rare that a way through a third node is much shorter than the direct one."""
        if (matrix := self.matrix) is None:
            return True
        origins, destinations = np.random.default_rng(0).integers(len(matrix), size=(2, _ARCS_SAMPLED))
        by_way_of_another = (matrix[origins] + matrix[:, destinations].T).min(axis=1)
        return bool(
            (by_way_of_another < _SHORT_CUT * matrix[origins, destinations]).mean() <= _MOST_SHORT_CUTS
        )

    @cached_property
    def closed_from(self) -> float:
        """An arc that is this long or longer is closed."""
        return math.inf if self.matrix is None else closed_mark(self.matrix)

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
        if self.rounding == "dimacs":
            return math.floor(10 * length) / 10
        if self.rounding == "thousandths":
            return math.floor(1000 * length + 0.5) / 1000
        return math.floor(length + 1) if self.metric == "geo" else math.ceil(length)

    def road_fields(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(Roads)}

    def to_dict(self) -> StateDict:
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "labels": self.labels.packed()
        }

    @cached_property
    def _points(self) -> list[list[float]]:
        assert self.coordinates is not None
        points: list[list[float]] = self.coordinates.tolist()
        return points

    def _check_coordinates(self, coordinates: Floats) -> None:
        axes = 3 if coordinates.shape[1:] == (3,) and not self.on_earth else 2
        check_array("coordinates", coordinates, (self.size, axes), row="node")
        if (
            self.on_earth
            and self.metric != "geo"
            and (off := (abs(coordinates) > (90, 360)).any(axis=1)).any()
        ):
            node = int(off.argmax())
            raise InputError(
                f"{self.labels.stop(node)}: {self._points[node]} is no latitude and longitude in degrees"
            )


def check_size(nodes: int, metric: str, rounding: str = "exact") -> None:
    limit = MAX_NODES if metric in DIRECT_METRICS and rounding in DIRECT_ROUNDINGS else MAX_MATRIX_NODES
    if not 2 <= nodes <= limit:
        rounded = "" if rounding in DIRECT_ROUNDINGS else f", {ROUNDINGS[rounding]},"
        raise InputError(
            f"{nodes:,} nodes; with {METRICS[metric]} distances{rounded} there must be from 2 to {limit:,}"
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
