"""Routes as a neighbourhood for the annealer."""

import numpy as np

from psa.core.state import StateDict, Values
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.routing.moves import RUIN_AND_RECREATE, VIOLATIONS, RouteState
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.plan import UNROUTED, empty_plan, lay_out, plan_snapshot, restore_plan, routes_of
from psa.problems.routing.ruin import empty_scratch

# Steps for each customer that the load penalty needs to settle, from a start that lets routes merge.
_STEPS_TO_SETTLE = 1000


class RouteNeighbourhood(Neighbourhood):
    moves = RUIN_AND_RECREATE
    state: RouteState

    def __init__(self, network: RoadNetwork, steps: float) -> None:
        """`steps` is about how many the whole search will take."""
        self._network, self._loaded = network, False
        self._chain_length = int(min(max(steps / 100, 1), 10_000))
        customers, plan = network.rules.customers, empty_plan(network, network.max_routes)
        leg_per_load = network.typical_leg / (float(network.demands.mean()) or 1.0)
        self.state = RouteState(
            plan=plan,
            scratch=empty_scratch(network),
            violations=np.zeros(1, VIOLATIONS),
            unassigned=np.zeros(customers, np.uint32),
            unassigned_penalties=np.ones(customers),
            round_trip=float((network.from_depot + network.to_depot).max()) or 1.0,
            least_load_penalty=leg_per_load / 10,
            penalty_pace=min(max(0.1 / customers, 200 / steps), 0.05),
            best_successors=np.zeros(len(plan.stops), np.uint32),
        )
        self.state.violations["load_penalty"] = leg_per_load * (
            2 if steps > _STEPS_TO_SETTLE * customers else 30
        )

    def load(self, values: Values) -> None:
        state, plan = self.state, self.state.plan
        lay_out(plan, self._network.inward(values), True)
        unassigned = self._unrouted()
        excess = np.maximum(plan.routes["load"] - plan.rules.capacity, 0)
        state.unassigned[: len(unassigned)] = unassigned
        state.violations["unassigned"] = len(unassigned)
        state.violations["overloaded_routes"], state.violations["excess_load"] = (
            np.count_nonzero(excess),
            excess.sum(),
        )
        self._begin()

    def end_chain(self) -> None:
        plan = self.state.plan
        distance = plan.stops["leg"].sum(where=plan.stops["route"] != UNROUTED)
        plan.totals["distance"] = plan.totals["old_distance"] = distance

    def snapshot(self) -> StateDict | None:
        state, violations = self.state, self.state.violations[0]
        if not self._loaded:
            return None
        return {
            "plan": plan_snapshot(state.plan),
            "unassigned": state.unassigned[: violations["unassigned"]].copy(),
            "unassigned_penalties": state.unassigned_penalties.copy(),
            "overloaded_routes": int(violations["overloaded_routes"]),
            "excess_load": float(violations["excess_load"]),
            "load_penalty": float(violations["load_penalty"]),
        }

    def restore(self, snapshot: StateDict) -> None:
        state, unassigned = self.state, snapshot["unassigned"]
        restore_plan(state.plan, snapshot["plan"])
        if not np.array_equal(np.sort(unassigned), self._unrouted()):
            raise ValueError("the routes and the customers left out do not match")
        state.unassigned[: len(unassigned)] = unassigned
        state.unassigned_penalties[:] = snapshot["unassigned_penalties"]
        state.violations["unassigned"] = len(unassigned)
        state.violations["overloaded_routes"] = snapshot["overloaded_routes"]
        state.violations["excess_load"] = snapshot["excess_load"]
        state.violations["load_penalty"] = snapshot["load_penalty"]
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
