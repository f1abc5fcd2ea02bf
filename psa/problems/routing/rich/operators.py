"""Rich routes for the memetic GA and PSO."""

import numpy as np

from psa.core.state import Solution, Values
from psa.methods.annealing.schedule import Schedule
from psa.methods.population.operators import Keys, Operators
from psa.problems.routing.rich.instance import STEPS_PER_SECOND
from psa.problems.routing.rich.neighbourhood import RichNeighbourhood, routes_in
from psa.problems.routing.rich.network import RichNetwork, Sequence


class RichOperators(Operators):
    steps_per_second = STEPS_PER_SECOND
    neighbourhood: RichNeighbourhood

    def __init__(
        self, network: RichNetwork, neighbourhood: RichNeighbourhood, schedule: Schedule, start: Solution
    ) -> None:
        super().__init__(neighbourhood, schedule, start)
        self._network, self._customers = network, network.customers
        self.most_steps = 60 * self._customers

    def temperatures(self) -> tuple[float, float]:
        return self.schedule.initial_temperature, self.schedule.final_temperature / 2

    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values:
        """The father's routes nearest to a customer, in place of the mother's that overlap them most."""
        network = self._network
        own, given = (list(routes_in(network.inward(parent))) for parent in (mother, father))
        from_centre = network.matrix[generator.integers(self._customers)]
        given.sort(key=lambda route: from_centre[route[0]].min())
        del given[1 + generator.integers(max(len(given) // 2, 1)) :]
        is_given = np.zeros(self._customers, bool)
        for stops, _ in given:
            is_given[stops] = True
        own.sort(key=lambda route: is_given[route[0]].mean())
        # Loading passes over the repeated customers, and inserts the missing ones.
        self.neighbourhood.load_sequence(_joined([*given, *own[: max(len(own) - len(given), 0)]]))
        return self.neighbourhood.current()

    def distance(self, one: Values, other: Values) -> float:
        """The share of the served customers whose next stop is not beside them in the other solution."""
        (_, after), (other_before, other_after) = self._beside(one), self._beside(other)
        is_served = (after != -2) | (other_after != -2)
        differs = (after != other_after) & (after != other_before)
        return float(differs[is_served].mean()) if is_served.any() else 0.0

    def to_keys(self, values: Values) -> Keys:
        """Each customer's route plus its share of the way along it, or -1; and then each one's type.

        Routes count by the mean number of their customers, and customers are numbered by place.
        """
        keys = np.array([np.full(self._customers, -1.0), np.zeros(self._customers)])
        routes = sorted(routes_in(self._network.inward(values)), key=lambda route: route[0].mean())
        for number, (stops, vehicle_type) in enumerate(routes):
            keys[0, stops], keys[1, stops] = number + (np.arange(len(stops)) + 0.5) / len(stops), vehicle_type
        return keys.ravel()

    def from_keys(self, keys: Keys) -> Values:
        places, types = keys.reshape(2, -1)
        order = places.argsort(kind="stable").astype(np.int32)
        order = order[places[order] >= 0]
        groups = np.split(order, np.flatnonzero(np.diff(np.floor(places[order]))) + 1)
        last_type = len(self._network.types) - 1
        routes = [
            (stops, int(np.clip(np.rint(np.median(types[stops])), 0, last_type)))
            for stops in groups
            if len(stops)
        ]
        return self.neighbourhood.build(_joined(routes))

    def _beside(self, values: Values) -> tuple[Sequence, Sequence]:
        """The stops before and after each customer: -1 for a depot, and -2 if it is not served."""
        sequence = np.maximum(self._network.inward(values), -1)
        before, after = np.full((2, self._customers + 1), -2, np.int32)
        before[sequence], after[sequence] = np.roll(sequence, 1), np.roll(sequence, -1)
        return before[:-1], after[:-1]


def _joined(routes: list[tuple[Sequence, int]]) -> Sequence:
    return np.array([entry for stops, kind in routes for entry in (*stops.tolist(), -2 - kind)], np.int32)
