"""Rich routes as a neighbourhood for the annealer."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.kernels.random import Rng, stream
from psa.methods.annealing.neighbourhood import Neighbourhood, StepStatistics
from psa.problems.routing.neighbourhood import penalty_pace
from psa.problems.routing.operators import route_numbers
from psa.problems.routing.rich.building import lay_out, place
from psa.problems.routing.rich.feasibility import violations_of
from psa.problems.routing.rich.moves import RUIN_AND_RECREATE, SEARCH, RichState
from psa.problems.routing.rich.network import RichNetwork, Sequence
from psa.problems.routing.rich.plan import add_up, write_out
from psa.problems.routing.rich.records import FOREIGN, NO_TYPE, UNSERVED
from psa.problems.routing.rich.ruin import COUNTS, MOST_REMOVED, Scratch

FEASIBLE_SHARE = 0.3
HOT, COLD = 4.0, 0.16  # temperatures, in the costs of a typical leg
_PRIZE_RISE = 0.3  # for each such unit of temperature
_PENALTY_PACE = 0.1  # of that of plain routing
_STERN = 1000  # times the first rates of the penalties, while customers are placed for the first time


def rich_penalty_pace(customers: float, steps: float) -> float:
    return _PENALTY_PACE * penalty_pace(customers, steps)


class RichNeighbourhood(Neighbourhood):
    moves = RUIN_AND_RECREATE
    state: RichState

    def __init__(self, network: RichNetwork, steps: float) -> None:
        """`steps` is about how many the whole search will take."""
        self._network, self._loaded, self._preferred = network, False, network.preferred_types()
        self._chain_length = int(min(max(steps / 100, 1), 10_000))
        customers, routes = network.customers, network.max_routes
        self.state = RichState(
            plan=network.empty_plan(),
            scratch=Scratch(
                neighbours=network.neighbours,
                counts=np.zeros(1, COUNTS),
                removed=np.zeros(MOST_REMOVED, np.uint32),
                sort_keys=np.zeros(MOST_REMOVED),
                candidates=np.zeros(routes, np.uint32),
                listed_in=np.zeros(routes, np.int64),
                nodes=np.zeros(customers, np.uint32),
            ),
            search=np.array(
                [(customers, rich_penalty_pace(customers, steps), FEASIBLE_SHARE, False, 0.0)],
                SEARCH,
            ),
            members=np.arange(customers, dtype=np.uint32),
            best=np.zeros(1 + customers + routes, np.int32),
            has_relatives=len(set(network.types["family"].tolist())) < len(network.types),
        )

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> StepStatistics:
        """Heat wears away the routes that pay only when they are well made, and few would grow again."""
        heat = max(temperature / self._network.typical_cost - 1.5 * COLD, 0)
        self.state.plan.totals["prize_weight"] = 1 + min(_PRIZE_RISE * heat, 1)
        return super().anneal(rng, temperature, best, goal, steps, deadline)

    def load(self, values: Values) -> None:
        self.load_sequence(self._network.inward(values))

    def load_sequence(self, sequence: Sequence) -> None:
        """What breaks a hard constraint is left out, and the compulsory stops that lack are inserted."""
        self.hold(self._lawful(sequence))
        stops = self.state.plan.stops
        self._place((stops["route"] == UNSERVED) & (stops["prize"] == 0))

    def build(self, routes: Sequence) -> Values:
        """These routes without those that have a violation, and every further stop that fits."""
        plan, lawful = self.state.plan, self._lawful(routes)
        self.hold(lawful)
        is_kept = np.array(
            [not any(violations_of(route)) for route in plan.routes[: plan.totals["routes"][0]]], bool
        )
        self.hold(lawful[is_kept[route_numbers(lawful)]])
        is_wanted = (plan.stops["prize"] == 0) | np.isin(self.state.members, routes) | (not len(routes))
        self._place((plan.stops["route"] == UNSERVED) & is_wanted)
        return self.current()

    def hold(
        self,
        sequence: Sequence,
        members: NDArray[np.int64] | None = None,
        counts: NDArray[np.int64] | None = None,
    ) -> None:
        """Just these routes. A region also has its own customers, and its own count of each type."""
        state, plan = self.state, self.state.plan
        members = np.arange(self._network.customers) if members is None else members
        state.members[: len(members)], state.search["members"] = members, len(members)
        plan.stops["route"] = FOREIGN
        plan.stops["route"][members] = UNSERVED
        plan.types["count"] = self._network.types["count"] if counts is None else counts
        plan.totals["all_prizes"] = plan.stops["prize"][members].sum()
        lay_out(plan, sequence)
        add_up(plan)
        self._loaded = True

    def sequence(self) -> Sequence:
        """With every route under its own number, the empty ones too."""
        written = np.empty_like(self.state.best)
        write_out(self.state.plan, written)
        return written[1 : 1 + written[0]]

    def remembered_sequence(self) -> Sequence:
        return self.state.best[1 : 1 + self.state.best[0]].copy()

    def current(self) -> Values:
        return self._network.outward(self.sequence())

    def remembered(self) -> Values:
        return self._network.outward(self.remembered_sequence())

    def snapshot(self) -> StateDict | None:
        if not self._loaded:
            return None
        plan = self.state.plan
        rates, fines = plan.penalties["rate"].copy(), float(plan.totals["fines"][0])
        return {"sequence": self.sequence().copy(), "penalties": rates, "fines": fines}

    def restore(self, snapshot: StateDict) -> None:
        plan, sequence = self.state.plan, snapshot["sequence"].astype(np.int32).ravel()
        is_empty_route = sequence == -2 - NO_TYPE
        is_lawful = np.array_equal(self._lawful(sequence), sequence[~is_empty_route])
        if not is_lawful or np.count_nonzero(sequence < 0) > len(plan.routes):
            raise ValueError("not routes of this fleet")
        plan.penalties["rate"] = snapshot["penalties"]
        self.hold(sequence)
        plan.totals["fines"] = snapshot["fines"]  # at the rates of the last move that was taken

    def chain_length(self) -> int:
        return self._chain_length

    def _lawful(self, sequence: Sequence) -> Sequence:
        network, spare, lawful = self._network, self._network.types["count"].tolist(), []
        is_backhaul, is_free = self.state.plan.stops["is_backhaul"] > 0, np.ones(network.customers, bool)
        for stops, vehicle_type in routes_in(sequence):
            if vehicle_type == NO_TYPE or not spare[vehicle_type]:
                continue
            stops = np.array(list(dict.fromkeys(stops[stops < network.customers].tolist())), np.int32)
            stops = stops[is_free[stops] & network.serves[vehicle_type, stops]]
            if len(stops):
                is_free[stops] = False
                spare[vehicle_type] -= 1
                lawful += [*stops[is_backhaul[stops].argsort(kind="stable")].tolist(), -2 - vehicle_type]
        return np.array(lawful, np.int32)

    def _place(self, is_wanted: NDArray[np.bool_]) -> None:
        if not is_wanted.any():
            return
        plan, stops, penalties = self.state.plan, self.state.plan.stops, self.state.plan.penalties
        choices = self._network.serves.sum(axis=0)
        order = np.lexsort([-stops["remoteness"], choices, stops["is_backhaul"], stops["prize"] > 0])
        rates, penalties["rate"] = penalties["rate"].copy(), _STERN * penalties["first_rate"]
        place(plan, self.state.scratch, stream(0), order[is_wanted[order]], self._preferred)
        penalties["rate"] = rates
        add_up(plan)


def routes_in(sequence: Sequence) -> Iterator[tuple[Sequence, int]]:
    """Each route's customers and type."""
    ends = np.flatnonzero(sequence < 0).tolist()
    for start, end in zip([-1, *ends], ends, strict=False):
        yield sequence[start + 1 : end], -2 - int(sequence[end])
