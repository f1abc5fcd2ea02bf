"""An instance as kernels see it: customers 0 to n - 1, the depot as n, and each customer's neighbours."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.problems.nearest import nearest_points
from psa.problems.routing.geometry import Geometry, with_slack
from psa.problems.routing.instance import Instance
from psa.problems.routing.roads import DIRECT_METRICS, DIRECT_ROUNDINGS, MATRIX_PAYS_UP_TO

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


class RoadNetwork(Geometry):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, np.array([instance.depot]))
        self.instance = instance
        customers = instance.size - 1
        self.demands, self.service_times = instance.demands[self.nodes], instance.service_times[self.nodes]
        self.service_times[customers] = 0
        self.max_routes = min(instance.vehicles or customers, customers)

        self.matrix = self.all_distances() if needs_matrix(instance) else np.zeros((0, 0))
        self.rules = RouteRules(
            customers=customers,
            capacity=float(with_slack(instance.capacity)),
            max_length=float(with_slack(instance.max_length)),
            symmetric=instance.is_symmetric,
            has_matrix=bool(self.matrix.size),
            squared_scale=10.0 if instance.metric == "att" else 1.0,
            on_sphere=instance.metric == "sphere",
            rounding={"nint": NEAREST, "ceil": UP}.get(instance.rounding, EXACT),
        )
        self.neighbours = self._nearest(min(NEIGHBOURS, customers))
        everyone, depot = np.arange(customers), np.full(customers, customers)
        self.from_depot, self.to_depot = self.distances(depot, everyone), self.distances(everyone, depot)

    @cached_property
    def typical_leg(self) -> float:
        return self.mean_near_leg(self.neighbours)

    def nearest_neighbour_tour(self, origin: int) -> NDArray[np.int64]:
        """Every stop in turn, from `origin` always on to the nearest that is left. It needs the matrix."""
        tour, barred = np.full(len(self.matrix), origin), np.zeros(len(self.matrix))
        for place in range(1, len(tour)):
            barred[tour[place - 1]] = np.inf
            tour[place] = np.argmin(self.matrix[tour[place - 1]] + barred)
        return tour

    def inward(self, values: Values) -> NDArray[np.int32]:
        """A solution in kernel numbers. The -1 that ends a route stays -1."""
        return np.where(values < 0, -1, self.numbers[values]).astype(np.int32)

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
    is_direct = instance.metric in DIRECT_METRICS and instance.rounding in DIRECT_ROUNDINGS
    return not is_direct or instance.size <= MATRIX_PAYS_UP_TO
