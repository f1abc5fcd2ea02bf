"""Routes as a neighbourhood for the annealer."""

import math

import numpy as np

from psa.core.state import StateDict, Values
from psa.problems.routing.moves import REGION, RUIN_AND_RECREATE, VIOLATIONS, RouteState
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.plan import UNROUTED, PlanNeighbourhood, empty_plan, lay_out, travel
from psa.problems.routing.ruin import empty_scratch

FEASIBLE_SHARE = 0.4
# Steps for each customer that the load penalty needs to settle, from a start that lets routes merge.
_STEPS_TO_SETTLE = 1000
_STEPS_FOR_FULL_HEAT = 1000  # for each customer
_MOST_ARCS_MENDED = 4  # in a move


def starting_heat(customers: float, steps: float) -> float:
    """A share of the full heat. With few steps for each customer, its harm could not be undone."""
    return min(math.sqrt(steps / customers / _STEPS_FOR_FULL_HEAT), 1.0)


def penalty_pace(customers: float, steps: float) -> float:
    return min(max(0.1 / customers, 200 / steps), 0.05)


class RouteNeighbourhood(PlanNeighbourhood):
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
            most_gain=0.0 if network.instance.is_metric else _MOST_ARCS_MENDED * float(network.matrix.max()),
            region=np.array(
                [(customers, customers, penalty_pace(customers, steps), FEASIBLE_SHARE, False)], REGION
            ),
            members=np.arange(customers, dtype=np.uint32),
            best_successors=np.zeros(len(plan.stops), np.uint32),
        )
        has_time = steps > _STEPS_TO_SETTLE * customers
        self.state.violations["load_penalty"] = leg_per_load * (2 if has_time else 30)

    def load(self, values: Values) -> None:
        plan = self.state.plan
        lay_out(plan, self._network.inward(values), True)
        excess = np.maximum(plan.routes["load"] - plan.rules.capacity, 0)
        self._begin(self._unassigned(), int(np.count_nonzero(excess)), excess.sum())

    def travel(self) -> float:
        return travel(self.state.plan)

    def penalised_cost(self) -> float:
        return self.moves.cost(self.state)

    def end_chain(self) -> None:
        plan = self.state.plan
        distance = plan.stops["leg"].sum(where=plan.stops["route"] != UNROUTED)
        plan.totals["distance"] = plan.totals["old_distance"] = distance

    def snapshot(self) -> StateDict | None:
        state, violations = self.state, self.state.violations[0]
        if not self._loaded:
            return None
        return {
            "plan": self._plan_snapshot(),
            "unassigned": state.unassigned[: violations["unassigned"]].copy(),
            "unassigned_penalties": state.unassigned_penalties.copy(),
            "overloaded_routes": int(violations["overloaded_routes"]),
            "excess_load": float(violations["excess_load"]),
            "load_penalty": float(violations["load_penalty"]),
        }

    def restore(self, snapshot: StateDict) -> None:
        self._restore_plan(snapshot["plan"])
        if not np.array_equal(np.sort(snapshot["unassigned"]), self._unassigned()):
            raise ValueError("the routes and the customers left out do not match")
        self.state.unassigned_penalties[:] = snapshot["unassigned_penalties"]
        self.state.violations["load_penalty"] = snapshot["load_penalty"]
        self._begin(snapshot["unassigned"], snapshot["overloaded_routes"], snapshot["excess_load"])

    def _begin(self, unassigned: Values, overloaded_routes: int, excess_load: float) -> None:
        state, violations = self.state, self.state.violations[0]
        state.unassigned[: len(unassigned)], violations["unassigned"] = unassigned, len(unassigned)
        violations["overloaded_routes"], violations["excess_load"] = overloaded_routes, excess_load
        state.best_successors[:] = np.arange(len(state.best_successors))
        self._loaded = True

    def chain_length(self) -> int:
        return self._chain_length
