"""Routes for the memetic GA and PSO. A child may leave customers unassigned: annealing inserts them."""

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Solution, Values
from psa.kernels.jit import compiled
from psa.methods.annealing.schedule import Schedule
from psa.methods.population.operators import Keys, Operators
from psa.problems.routing.instance import STEPS_PER_SECOND
from psa.problems.routing.neighbourhood import RouteNeighbourhood
from psa.problems.routing.network import RoadNetwork, RouteRules

Sequence = NDArray[np.int32]  # customers in kernel numbers, with -1 after each route

_FEWEST_ROUTES_TO_EXCHANGE = 3


class RouteOperators(Operators):
    steps_per_second = STEPS_PER_SECOND

    def __init__(self, network: RoadNetwork, steps: float, schedule: Schedule, start: Solution) -> None:
        super().__init__(RouteNeighbourhood(network, steps), schedule, start)
        self._network, self._customers = network, network.rules.customers
        self.most_steps = 60 * self._customers
        self._around_depot = _sweep_order(network)

    def temperatures(self) -> tuple[float, float]:
        return self.schedule.initial_temperature, self.schedule.final_temperature / 2

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        parents = self._network.inward(mother), self._network.inward(father)
        if min(np.count_nonzero(parent < 0) for parent in parents) >= _FEWEST_ROUTES_TO_EXCHANGE:
            return self._network.outward(self._exchange_routes(*parents, generator))
        tours = [parent[parent >= 0] for parent in parents]
        return self._split(order_crossover(tours[0], tours[1], generator))

    def distance(self, one: Values, other: Values) -> float:
        return broken_pairs(self._network, one, other)

    def to_keys(self, values: Values) -> Keys:
        """Each customer's place in a giant tour that takes the routes in their order around the depot."""
        sequence = self._network.inward(values)
        routes = [route[:-1] for route in np.split(sequence, np.flatnonzero(sequence < 0) + 1)[:-1]]
        routes.sort(key=lambda route: self._around_depot[route].mean())
        if self._network.rules.symmetric:
            sweep = self._around_depot
            routes = [route if sweep[route[0]] <= sweep[route[-1]] else route[::-1] for route in routes]
        keys = self._around_depot.astype(np.float64)
        tour = np.concatenate([np.empty(0, np.int32), *routes])
        keys[tour] = np.arange(len(tour))
        return keys

    def from_keys(self, keys: Keys) -> Values:
        return self._split(keys.argsort(kind="stable").astype(np.int32))

    def _exchange_routes(
        self, mother: Sequence, father: Sequence, generator: np.random.Generator
    ) -> Sequence:
        """The father's routes nearest to a customer, in place of the mother's that overlap them most."""
        network, customers = self._network, self._customers
        mother_route, father_route = route_numbers(mother), route_numbers(father)
        visits = father >= 0
        centre = np.full(np.count_nonzero(visits), generator.integers(customers))
        nearest = np.full(father_route[-1] + 1, np.inf)
        np.minimum.at(nearest, father_route[visits], network.distances(centre, father[visits]))
        count = 1 + generator.integers(max(len(nearest) // 2, 1))
        gift = father[np.isin(father_route, nearest.argsort(kind="stable")[:count])]

        is_given = np.isin(mother, gift) & (mother >= 0)
        overlap = np.bincount(mother_route, is_given) / (np.bincount(mother_route) - 1)
        replaced = np.isin(mother_route, (-overlap).argsort(kind="stable")[:count])
        return np.concatenate([gift, mother[~replaced & ~is_given]])

    def _split(self, tour: Sequence) -> Values:
        network = self._network
        if network.instance.is_tour:
            return network.outward(np.append(tour, np.int32(-1)))
        starts = np.zeros(len(tour) + 1, np.int64)
        needs = np.column_stack([network.demands, network.service_times])[tour]
        from_previous = network.distances(np.roll(tour, 1), tour)
        legs = np.column_stack([network.from_depot[tour], from_previous, network.to_depot[tour]])
        _cheapest_cuts(network.rules, needs, legs, np.full(len(tour) + 1, np.inf), starts)
        ends = [len(tour)]
        while ends[-1] > 0:
            ends.append(starts[ends[-1]])
        return network.outward(np.insert(tour, ends[:-1], -1))


@compiled
def _cheapest_cuts(
    rules: RouteRules,
    needs: NDArray[np.float64],
    legs: NDArray[np.float64],
    cost: NDArray[np.float64],
    starts: NDArray[np.int64],
) -> None:
    """Split a giant tour into the cheapest routes (Beasley, 1983; Prins, 2004).

    `needs` holds each stop's demand and service; `legs` its distance from the depot, from the stop before,
    and to the depot. Of the best split of i stops, `cost[i]` falls from infinity to the cost, and `starts[i]`
    becomes the first stop of the last route.
    """
    cost[0] = 0.0
    for first in range(len(needs)):
        load = service = travel = 0.0
        for last in range(first, len(needs)):
            load, service = load + needs[last, 0], service + needs[last, 1]
            travel += legs[last, 0 if last == first else 1]
            length = travel + service + legs[last, 2]
            if last > first and (load > rules.capacity or length > rules.max_length):
                break
            if cost[first] + travel + legs[last, 2] < cost[last + 1]:
                cost[last + 1], starts[last + 1] = cost[first] + travel + legs[last, 2], first


def order_crossover(mother: Sequence, father: Sequence, generator: np.random.Generator) -> Sequence:
    """A segment of the father's tour, put where its first stop was in the mother's."""
    if not len(father) or not len(mother):
        return mother
    first = generator.integers(len(father))
    segment = father[first : first + 1 + generator.integers(max(len(father) // 2, 1))]
    kept, place = ~np.isin(mother, segment), int(np.argmax(mother == segment[0]))
    return np.concatenate([mother[:place][kept[:place]], segment, mother[place:][kept[place:]]])


def broken_pairs(network: RoadNetwork, one: Values, other: Values) -> float:
    """The share of one solution's legs that the other does not have."""
    size, depot = network.instance.size, network.instance.depot
    one, other = np.where(one < 0, depot, one), np.where(other < 0, depot, other)
    after, before = np.full(size, -1), np.full(size, -1)
    after[np.roll(other, 1)], before[other] = other, np.roll(other, 1)
    origins = np.roll(one, 1)
    shared = (after[origins] == one) | (before[one] == origins)
    if network.rules.symmetric:
        shared |= (before[origins] == one) | (after[one] == origins)
    return 1 - float(shared.mean()) if len(shared) else 0.0


def route_numbers(sequence: Sequence) -> NDArray[np.int64]:
    return np.cumsum(sequence < 0) - (sequence < 0)


def _sweep_order(network: RoadNetwork) -> NDArray[np.int64]:
    """Each customer's rank by its bearing from the depot; by its number if there are no coordinates."""
    coordinates = network.instance.coordinates
    if coordinates is None:
        return np.arange(network.rules.customers)
    offsets = coordinates[network.nodes[:-1]] - coordinates[network.nodes[-1]]
    return np.arctan2(offsets[:, 1], offsets[:, 0]).argsort(kind="stable").argsort()
