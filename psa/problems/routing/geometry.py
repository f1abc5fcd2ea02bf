"""Distances for the searches, many at a time. The checkers have their own, in `roads.py`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.phases import Phase
from psa.problems.routing.roads import EARTH_RADIUS_KM, Roads


class Geometry:
    """The nodes in the search's own order: customers first, with neighbours close in memory, then depots."""

    def __init__(self, roads: Roads, depots: NDArray[Any]) -> None:
        self._roads = roads
        self.nodes = np.append(_in_local_order(roads, depots), depots).astype(np.int32)
        self.numbers = np.argsort(self.nodes).astype(np.int32)
        self.points = _points(roads)[self.nodes]

    def distances(self, origins: NDArray[Any], destinations: NDArray[Any]) -> Floats:
        roads = self._roads
        if roads.matrix is not None:
            lengths = roads.matrix[self.nodes[origins], self.nodes[destinations]]
        else:
            lengths = _lengths(roads.metric, self.points[origins], self.points[destinations])
        if roads.rounding == "nint":
            lengths = np.floor(lengths + 0.5)
        elif roads.rounding == "ceil":
            lengths = np.floor(lengths + 1) if roads.metric == "geo" else np.ceil(lengths)
        elif roads.rounding == "dimacs":
            lengths = np.floor(10 * lengths) / 10
        elif roads.rounding == "thousandths":
            lengths = np.floor(1000 * lengths + 0.5) / 1000
        return np.where(origins == destinations, 0.0, lengths)

    def all_distances(self) -> Floats:
        stops, phase = np.arange(len(self.nodes)), Phase("measuring distances")
        matrix = np.empty((len(stops), len(stops)))
        for stop in range(len(stops)):
            matrix[stop] = self.distances(np.full_like(stops, stop), stops)
            phase.reach(stop / len(stops))
        return matrix

    def mean_near_leg(self, neighbours: NDArray[np.uint32]) -> float:
        """About the length of an edge between customers in a good solution; never 0."""
        everyone, near = np.arange(len(neighbours)), neighbours[:, 1:6]
        legs = self.distances(np.repeat(everyone, near.shape[1]), near.ravel())
        if not legs.any():  # customers stand in groups at the same place, and each group is numbered in a run
            legs = self.distances(everyone, everyone + 1)
        if (matrix := self._roads.matrix) is not None:
            cheapest = np.where(matrix > 0, matrix, np.inf).min(axis=1)
            legs = legs[(legs <= 100 * np.median(cheapest)) & (legs < self._roads.closed_from)]
        legs = legs[legs > 0]
        return float(np.minimum(legs, 10 * np.median(legs)).mean()) if len(legs) else 1.0


def with_slack(limit: Any) -> Any:
    """Sums of fractions may pass a limit by a rounding error. This allows for less than the checker does."""
    return np.inf if limit is None else limit + np.minimum(1e-12 * limit, 1e-6)


def _in_local_order(roads: Roads, depots: NDArray[Any]) -> NDArray[np.int64]:
    """The customers along a Z-order curve."""
    customers = np.delete(np.arange(roads.size), depots)
    if roads.coordinates is None:
        return customers
    ranks = roads.coordinates[customers, :2].argsort(axis=0, kind="stable").argsort(axis=0)
    key = sum((ranks[:, axis] >> bit & 1) << (2 * bit + axis) for bit in range(18) for axis in (0, 1))
    return customers[np.argsort(key)]


def _points(roads: Roads) -> Floats:
    """[node, 3]. A place on the sphere becomes a point at distance 1 / 2 from its centre."""
    points = np.zeros((roads.size, 3))
    if roads.coordinates is None:
        return points
    if roads.metric == "sphere":
        north, east = np.radians(roads.coordinates.T)
        from_axis = np.cos(north)
        return np.column_stack([from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)]) / 2
    points[:, : roads.coordinates.shape[1]] = roads.coordinates
    if roads.metric == "geo":
        degrees = np.trunc(points)
        points = 3.141592 * (degrees + 5 * (points - degrees) / 3) / 180
    return points


def _lengths(metric: str, a: Floats, b: Floats) -> Any:
    gaps = np.abs(a - b)
    if metric in ("manhattan", "maximum"):
        return gaps.sum(axis=1) if metric == "manhattan" else gaps.max(axis=1)
    if metric == "geo":
        east, north, both = np.cos(gaps[:, 1]), np.cos(gaps[:, 0]), np.cos(a[:, 0] + b[:, 0])
        return 6378.388 * np.arccos(np.clip(0.5 * ((1 + east) * north - (1 - east) * both), -1, 1))
    straight = np.sqrt(np.square(gaps).sum(axis=1) / (10 if metric == "att" else 1))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight, 1)) if metric == "sphere" else straight
