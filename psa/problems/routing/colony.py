"""PACO (Kao, Chen and Huang, 2012): an ant colony in which each ant remembers its best, as a particle does.

The members of the population are those memories. A step is one move of the local search.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from psa.core import clock
from psa.core.parameters import CHANCE, COUNT, POSITIVE, Rule, parameter
from psa.core.search import Context
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.sub_anneal import SubAnneal
from psa.methods.population.island import Island, MigrationParameters
from psa.problems.routing import pheromone
from psa.problems.routing.ants import PENALTY, AntNeighbourhood, Terrain, build_routes
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.operators import broken_pairs

_HOT, _COLD, _COOLING = 2.0, 0.01, 0.9
_CHAINS = math.ceil(math.log(_COLD / _HOT, _COOLING))
_FORGOTTEN = Solution(math.inf, np.empty(0, np.int32))


@dataclass(frozen=True)
class ColonyParameters(MigrationParameters):
    """The defaults are those of Kao, Chen and Huang (2012)."""

    elite_ants: int = parameter(3, COUNT, "Ants that search locally and lay pheromone.")
    greediness: float = parameter(0.8, CHANCE, "Chance that an ant takes the most attractive customer.")
    evaporation: float = parameter(0.5, Rule(float, 0, 1, exclusive=True), "Pheromone lost in an iteration.")
    disturbance_rate: float = parameter(0.3, CHANCE, "Share of edges whose pheromone is disturbed.")
    disturbance_period: int | None = parameter(None, COUNT, "Iterations with no gain before a disturbance.")
    reset_threshold: float = parameter(
        5.0, POSITIVE, "Ants this close to the best cost forget their own best."
    )


class Colony(Island):
    saved = {
        "pheromone": "_pheromone", "tours": "_tours", "to_improve": "_to_improve", "stalled": "_stalled",
        "disturbances": "_disturbances", "swarm_best": "_swarm_best",
    }  # fmt: skip

    def __init__(
        self,
        network: RoadNetwork,
        vehicles: int,
        start: Solution | None,
        parameters: ColonyParameters,
        context: Context,
    ) -> None:
        # A penalised cost at the target is no reason for the local search to stop.
        super().__init__(parameters, replace(context, goal=-math.inf))
        self._network, self._parameters, customers = network, parameters, network.rules.customers
        self._members = [_FORGOTTEN] * (parameters.population or max(customers // 2, 2))
        self._neighbourhood = AntNeighbourhood(network, vehicles)
        self._closeness = 1 / np.maximum(network.matrix, 1e-3 * network.typical_leg)
        tour = network.nearest_neighbour_tour(customers)
        tour_length = sum(network.matrix[tour, np.roll(tour, -1)]) or 1.0
        self._pheromone = np.full(network.matrix.shape, 1 / (customers * tour_length))
        self._terrain = Terrain(
            network.rules,
            vehicles,
            parameters.greediness,
            network.matrix,
            self._pheromone**2 * self._closeness,
            network.demands,
            network.service_times,
        )
        # The iteration under way: each ant's routes, and the best ants that have yet to improve theirs.
        self._tours: list[Solution] = []
        self._to_improve: list[int] = []
        self._improver: SubAnneal | None = None
        self._stalled = self._disturbances = 0
        self._swarm_best = math.inf
        if start:
            self.best = self._members[0] = start

    def advance(self, max_steps: int, deadline: float) -> None:
        if len(self._tours) < len(self._members):
            self._send_ants(deadline)
        elif self._to_improve:
            self._improve(max_steps, deadline)
        else:
            self._end_iteration()

    def metrics(self) -> dict[str, float]:
        return super().metrics() | {"disturbances": self._disturbances}

    def state(self) -> StateDict:
        return super().state() | {"improver": self._improver.state() if self._improver else None}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._terrain.appeal[:] = self._pheromone**2 * self._closeness
        if state["improver"]:
            self._improver = SubAnneal.restored(self._neighbourhood, state["improver"], self._context)

    def _send_ants(self, deadline: float) -> None:
        customers = self._network.rules.customers
        scratch = np.empty(customers, np.int64), np.empty(customers)
        sequence = np.empty(2 * customers, np.int32)
        while len(self._tours) < len(self._members):
            length, travel, excess = build_routes(self._terrain, self._context.rng, *scratch, sequence)
            self._tours.append(Solution(travel + PENALTY * excess, self._network.outward(sequence[:length])))
            if clock.deadline_in(0) > deadline:
                break
        if len(self._tours) == len(self._members):
            self._to_improve = _best_of(self._tours, self._parameters.elite_ants)

    def _improve(self, max_steps: int, deadline: float) -> None:
        ant = self._to_improve[0]
        if self._improver is None:
            values, schedule = self._tours[ant].values, Schedule(_HOT, 0.0, _COOLING)
            self._improver = SubAnneal(self._neighbourhood, values, schedule, _CHAINS, self._context)
        self._improver.advance_for(self, max_steps, deadline)
        found = self._improver.best
        if found and self._neighbourhood.remembered_is_feasible:
            self.consider(found)
        if found and self._improver.finished:
            self._tours[ant], self._improver = found, None
            del self._to_improve[0]

    def _end_iteration(self) -> None:
        pairs = zip(self._members, self._tours, strict=True)
        self._members = [tour if tour.cost < memory.cost else memory for memory, tour in pairs]
        self._tours = []
        elite = [self._members[ant] for ant in _best_of(self._members, self._parameters.elite_ants)]
        self._stalled = 0 if elite[0].cost < self._swarm_best else self._stalled + 1
        self._swarm_best = elite[0].cost
        if self._stalled >= (self._parameters.disturbance_period or self._network.rules.customers):
            self._disturb()
        else:
            evaporated = self._pheromone * (1 - self._parameters.evaporation)
            self._pheromone = np.maximum(evaporated, pheromone.FAINTEST)
            for memory in elite:
                sequence, amount = self._network.inward(memory.values), 1 / max(memory.cost, 1e-9)
                pheromone.lay(self._pheromone, sequence, amount, symmetric=self._network.rules.symmetric)
        self._terrain.appeal[:] = self._pheromone**2 * self._closeness
        self._end_generation()

    def _disturb(self) -> None:
        """Shuffle the pheromone, and make the ants that would only lay it again forget their best."""
        selection, types, ratios = numpy_generator(self._context.rng).random((3, *self._pheromone.shape))
        selected = selection < self._parameters.disturbance_rate
        pheromone.disturb(self._pheromone, selected, types, ratios, symmetric=self._network.rules.symmetric)
        near_best = self._swarm_best + self._parameters.reset_threshold
        self._members = [_FORGOTTEN if memory.cost <= near_best else memory for memory in self._members]
        self._swarm_best, self._stalled = math.inf, 0
        self._disturbances += 1

    def _distance(self, one: Values, other: Values) -> float:
        return broken_pairs(self._network, one, other)


def _best_of(solutions: list[Solution], count: int) -> list[int]:
    return sorted(range(len(solutions)), key=lambda ant: solutions[ant].cost)[:count]
