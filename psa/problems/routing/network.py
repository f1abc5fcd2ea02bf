"""An instance as kernels see it: customers 0 to n - 1, the depot as n, and each customer's neighbours."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.state import Values
from psa.problems.nearest import nearest_points
from psa.problems.routing.instance import DIRECT_METRICS, EARTH_RADIUS_KM, MATRIX_PAYS_UP_TO, Instance

NEIGHBOURS = 64

EXACT, NEAREST, UP = range(3)


class RouteRules(NamedTuple):
    customers: int
    capacity: float
    max_length: float
    symmetric: bool
    has_matrix: bool
    # Without a matrix:
    squared_scale: float
    on_sphere: bool
    rounding: int


class RoadNetwork:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        customers = instance.size - 1
        self.nodes = np.append(_in_local_order(instance), instance.depot).astype(np.int32)
        self._numbers = np.argsort(self.nodes).astype(np.int32)
        self.demands, self.service_times = instance.demands[self.nodes], instance.service_times[self.nodes]
        self.service_times[customers] = 0
        self.points = _points(instance)[self.nodes]
        self.max_routes = min(instance.vehicles or customers, customers)

        self.matrix, stops = np.zeros((0, 0)), np.arange(instance.size)
        if needs_matrix(instance):
            self.matrix = np.array([self.distances(np.full_like(stops, stop), stops) for stop in stops])
        self.rules = RouteRules(
            customers=customers,
            capacity=_with_slack(instance.capacity),
            max_length=_with_slack(instance.max_length),
            symmetric=instance.is_symmetric,
            has_matrix=bool(self.matrix.size),
            squared_scale=10.0 if instance.metric == "att" else 1.0,
            on_sphere=instance.metric == "sphere",
            rounding=("exact", "nint", "ceil").index(instance.rounding),
        )
        self.neighbours = self._nearest(min(NEIGHBOURS, customers))
        everyone, depot = np.arange(customers), np.full(customers, customers)
        self.from_depot, self.to_depot = self.distances(depot, everyone), self.distances(everyone, depot)

    def distances(self, origins: NDArray[Any], destinations: NDArray[Any]) -> Floats:
        instance = self.instance
        if instance.matrix is not None:
            lengths = instance.matrix[self.nodes[origins], self.nodes[destinations]]
        else:
            lengths = _lengths(instance.metric, self.points[origins], self.points[destinations])
        if instance.rounding == "nint":
            lengths = np.floor(lengths + 0.5)
        elif instance.rounding == "ceil":
            lengths = np.floor(lengths + 1) if instance.metric == "geo" else np.ceil(lengths)
        return np.where(origins == destinations, 0.0, lengths)

    @cached_property
    def typical_leg(self) -> float:
        """About the length of an edge between customers in a good solution; never 0."""
        everyone, near = np.arange(self.rules.customers), self.neighbours[:, 1:6]
        legs = self.distances(np.repeat(everyone, near.shape[1]), near.ravel())
        if not legs.any():  # customers stand in groups at the same place, and each group is numbered in a run
            legs = self.distances(everyone, everyone + 1)
        if self.instance.matrix is not None:
            # Matrices mark forbidden arcs with huge numbers.
            cheapest = np.where(self.matrix > 0, self.matrix, np.inf).min(axis=1)
            legs = legs[legs <= 100 * np.median(cheapest)]
        legs = legs[legs > 0]
        return float(np.minimum(legs, 10 * np.median(legs)).mean()) if len(legs) else 1.0

    def nearest_neighbour_tour(self, origin: int) -> NDArray[np.int64]:
        """Every stop in turn, from `origin` always on to the nearest that is left. It needs the matrix."""
        tour, barred = np.full(len(self.matrix), origin), np.zeros(len(self.matrix))
        for place in range(1, len(tour)):
            barred[tour[place - 1]] = np.inf
            tour[place] = np.argmin(self.matrix[tour[place - 1]] + barred)
        return tour

    def inward(self, values: Values) -> NDArray[np.int32]:
        """A solution in kernel numbers. The -1 that ends a route stays -1."""
        return np.where(values < 0, -1, self._numbers[values]).astype(np.int32)

    def outward(self, sequence: NDArray[np.int32]) -> Values:
        return np.where(sequence < 0, -1, self.nodes[sequence]).astype(np.int32)

    def _nearest(self, count: int) -> NDArray[np.uint32]:
        """[customer, i]: the customer itself, then the others, nearest first."""
        customers = self.rules.customers
        if self.matrix.size:
            both_ways = np.minimum(self.matrix, self.matrix.T)[:customers, :customers]
            np.fill_diagonal(both_ways, -1)
            near = np.argpartition(both_ways, count - 1, axis=1)[:, :count]
            order = np.argsort(np.take_along_axis(both_ways, near, axis=1), axis=1, kind="stable")
            return np.take_along_axis(near, order, axis=1).astype(np.uint32)
        nearest = nearest_points(self.points[:customers], count)
        # Among customers at one place, the tree may list another before the customer itself.
        everyone = np.arange(customers)
        nearest[everyone, (nearest == everyone[:, None]).argmax(axis=1)] = nearest[:, 0]
        nearest[:, 0] = everyone
        return nearest


def needs_matrix(instance: Instance) -> bool:
    return instance.metric not in DIRECT_METRICS or instance.size <= MATRIX_PAYS_UP_TO


def _with_slack(limit: float | None) -> float:
    """Sums of fractions may pass a limit by a rounding error. This allows for less than the checker does."""
    return np.inf if limit is None else limit + min(1e-12 * limit, 1e-6)


def _in_local_order(instance: Instance) -> NDArray[np.int64]:
    """The customers along a Z-order curve, so that neighbours lie close in memory."""
    customers = np.delete(np.arange(instance.size), instance.depot)
    if instance.coordinates is None:
        return customers
    ranks = instance.coordinates[customers, :2].argsort(axis=0, kind="stable").argsort(axis=0)
    key = sum((ranks[:, axis] >> bit & 1) << (2 * bit + axis) for bit in range(18) for axis in (0, 1))
    return customers[np.argsort(key)]


def _points(instance: Instance) -> Floats:
    """[node, 3]. A place on the sphere becomes a point at distance 1 / 2 from its centre."""
    points = np.zeros((instance.size, 3))
    if instance.coordinates is None:
        return points
    if instance.metric == "sphere":
        north, east = np.radians(instance.coordinates.T)
        from_axis = np.cos(north)
        return np.column_stack([from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)]) / 2
    points[:, : instance.coordinates.shape[1]] = instance.coordinates
    if instance.metric == "geo":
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
