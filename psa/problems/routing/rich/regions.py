"""The capability `split` for rich routes. A region has whole routes, spare vehicles and unserved stops."""

import math

import numpy as np

from psa.core.state import Solution, StateDict, Values
from psa.methods.annealing.regions import Splitter
from psa.methods.annealing.schedule import Schedule
from psa.problems.routing.cutting import embedding, most_regions_of_routes, pieces_in_region, steps_of_a_round
from psa.problems.routing.operators import route_numbers
from psa.problems.routing.rich.moves import is_feasible
from psa.problems.routing.rich.neighbourhood import FEASIBLE_SHARE, RichNeighbourhood, rich_penalty_pace
from psa.problems.routing.rich.network import RichNetwork
from psa.problems.routing.rich.records import NO_TYPE, UNSERVED

_WHOLE_ROUNDS = 0.1  # of all, in a mixed fleet, whose routes may need a vehicle that another region has


class RichSplitter(Splitter):
    neighbourhood: RichNeighbourhood

    def __init__(
        self,
        network: RichNetwork,
        neighbourhood: RichNeighbourhood,
        schedule: Schedule,
        start: Solution,
        steps: float,
    ) -> None:
        super().__init__(neighbourhood, schedule, start)
        self._network, self._state, self._steps = network, neighbourhood.state, steps
        self._was_feasible = False
        matrix = None if network.instance.matrix is None else network.matrix
        self._places = embedding(network.points, matrix, network.customers)

    def most_regions(self, spent: float, generator: np.random.Generator) -> int:
        if len(self._network.types) > 1 and generator.random() < _WHOLE_ROUNDS:
            return 1
        totals = self._state.plan.totals[0]
        return most_regions_of_routes(int(totals["driven"]), int(totals["served"]), spent)

    def round_steps(self, ranks: int, is_timed: bool) -> int:
        return steps_of_a_round(self._steps / ranks, self._network.customers, is_timed)

    def load_whole(self, values: Values) -> float:
        """Values that loading has to mend count as infeasible."""
        self.neighbourhood.load(values)
        self._was_feasible = is_feasible(self._state.plan)
        is_as_given = np.array_equal(self.neighbourhood.sequence(), self._network.inward(values))
        return float(self._state.plan.totals["cost"][0]) if self._was_feasible and is_as_given else math.inf

    def restrict(self, region: int, count: int, generator: np.random.Generator) -> bool:
        plan, search, customers = self._state.plan, self._state.search, self._network.customers
        search["keeps_last_feasible"] = self._was_feasible
        search["penalty_pace"] = rich_penalty_pace(customers / count, self._steps / count)
        # Steps since the last feasible plan are lost at the round's end.
        search["feasible_share"] = FEASIBLE_SHARE ** (1 / math.sqrt(count))
        if count == 1:
            return True
        # Each route is a piece, and so is each unserved stop.
        routes, piece_of = int(plan.totals["routes"][0]), plan.stops["route"].astype(np.int64)
        is_unserved = piece_of == UNSERVED
        piece_of[is_unserved] = routes + np.arange(np.count_nonzero(is_unserved))
        sizes = np.bincount(piece_of, minlength=routes)
        centres = np.array([np.bincount(piece_of, axis, routes) for axis in self._places]) / np.maximum(
            sizes, 1
        )
        is_own = np.zeros(len(sizes), bool)
        is_own[pieces_in_region(centres, sizes, region, count, generator)] = True

        sequence = self.neighbourhood.sequence()
        sequence = sequence[is_own[route_numbers(sequence)] & (sequence != -2 - NO_TYPE)]
        turns = (region + generator.integers(count, size=len(plan.types))) % count
        in_use = np.bincount(-2 - sequence[sequence < 0], minlength=len(plan.types))
        members = np.flatnonzero(is_own[piece_of])
        self.neighbourhood.hold(sequence, members, in_use + (plan.types["spare"] + turns) // count)
        return bool(len(members))

    def part(self) -> StateDict:
        state, neighbourhood = self._state, self.neighbourhood
        if self._was_feasible and not is_feasible(state.plan):
            return {
                "cost": float(state.search["last_feasible_cost"][0]),
                "routes": neighbourhood.remembered_sequence(),
            }
        return {"cost": neighbourhood.moves.cost(state), "routes": neighbourhood.sequence()}

    def joined(self, parts: list[StateDict]) -> Values:
        return self._network.outward(np.concatenate([part["routes"] for part in parts]))

    def memory(self) -> StateDict:
        return {"penalties": self._state.plan.penalties["rate"].copy()}

    def recall(self, memories: list[StateDict]) -> None:
        rates = np.log([one["penalties"] for one in memories])
        self._state.plan.penalties["rate"] = np.exp(rates.mean(axis=0))
