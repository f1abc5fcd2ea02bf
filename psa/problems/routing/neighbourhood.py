"""Routes as a walk for the annealer."""

import numpy as np

from psa.core.state import StateDict, Values
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.routing.moves import DEBTS, RUIN_AND_RECREATE, RouteState
from psa.problems.routing.network import Network
from psa.problems.routing.plan import UNROUTED, empty_plan, lay_out, plan_snapshot, restore_plan, routes_of
from psa.problems.routing.ruin import empty_workshop

# Steps for each customer that the fine needs to find its level, from a start that lets routes merge.
_STEPS_TO_SETTLE = 1000


class RouteNeighbourhood(Neighbourhood):
    moves = RUIN_AND_RECREATE
    state: RouteState

    def __init__(self, network: Network, steps: float) -> None:
        """`steps` is about how many the whole search will take."""
        self._network, self._loaded = network, False
        self._chain_length = int(min(max(steps / 100, 1), 10_000))
        customers, plan = network.rules.customers, empty_plan(network, network.max_routes)
        leg_per_load = network.typical_leg / (float(network.demands.mean()) or 1.0)
        self.state = RouteState(
            plan=plan,
            shop=empty_workshop(network),
            debts=np.zeros(1, DEBTS),
            absent=np.zeros(customers, np.uint32),
            price=np.ones(customers),
            round_trip=float((network.from_depot + network.to_depot).max()) or 1.0,
            least_fine_rate=leg_per_load / 10,
            fine_pace=min(max(0.1 / customers, 200 / steps), 0.05),
            best_successors=np.zeros(len(plan.stops), np.uint32),
        )
        self.state.debts["fine_rate"] = leg_per_load * (2 if steps > _STEPS_TO_SETTLE * customers else 30)

    def load(self, values: Values) -> None:
        state, plan = self.state, self.state.plan
        lay_out(plan, self._network.inward(values), True)
        absent = self._unrouted()
        excess = np.maximum(plan.routes["load"] - plan.rules.capacity, 0)
        state.absent[: len(absent)] = absent
        state.debts[0] = len(absent), np.count_nonzero(excess), excess.sum(), state.debts["fine_rate"][0]
        self._begin()

    def end_chain(self) -> None:
        plan = self.state.plan
        distance = plan.stops["leg"].sum(where=plan.stops["route"] != UNROUTED)
        plan.totals["distance"] = plan.totals["old_distance"] = distance

    def snapshot(self) -> StateDict | None:
        state, debts = self.state, self.state.debts[0]
        if not self._loaded:
            return None
        return {
            "plan": plan_snapshot(state.plan),
            "absent": state.absent[: debts["absent"]].copy(),
            "price": state.price.copy(),
            "debts": debts.tolist(),
        }

    def restore(self, snapshot: StateDict) -> None:
        state, absent = self.state, snapshot["absent"]
        restore_plan(state.plan, snapshot["plan"])
        if not np.array_equal(np.sort(absent), self._unrouted()):
            raise ValueError("the routes and the customers left out do not match")
        state.absent[: len(absent)], state.price[:] = absent, snapshot["price"]
        state.debts[0] = len(absent), *snapshot["debts"][1:]
        self._begin()

    def _unrouted(self) -> Values:
        return np.flatnonzero(self.state.plan.stops["route"][: self._network.rules.customers] == UNROUTED)

    def _begin(self) -> None:
        self.state.best_successors[:] = np.arange(len(self.state.best_successors))
        self._loaded = True

    def current(self) -> Values:
        return routes_of(self._network, self.state.plan.stops["next"].copy())

    def remembered(self) -> Values:
        return routes_of(self._network, self.state.best_successors)

    def chain_length(self) -> int:
        return self._chain_length
