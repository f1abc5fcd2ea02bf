"""The parts of PACO (Kao, Chen and Huang, 2012) that one ant does: building routes, and its local search."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.problems.routing.network import RoadNetwork, RouteRules
from psa.problems.routing.plan import (
    Plan,
    PlanNeighbourhood,
    commit,
    empty_plan,
    insert,
    lay_out,
    overload,
    remove,
    roll_back,
    travel,
)

PENALTY = 100.0  # for each unit of load or length over a limit
_DRAWS = 20  # for a move within the limits
_INVERSION, _INSERTION, _SWAP = range(3)


class Terrain(NamedTuple):
    """What an ant sees. The depot is the last row and column."""

    rules: RouteRules
    vehicles: int
    greediness: float
    distances: NDArray[np.float64]
    appeal: NDArray[np.float64]  # pheromone**2 / distance
    demands: NDArray[np.float64]
    service_times: NDArray[np.float64]


@compiled
def build_routes(
    terrain: Terrain,
    rng: Rng,
    waiting: NDArray[np.int64],
    weights: NDArray[np.float64],
    sequence: NDArray[np.int32],
) -> tuple[int, float, float]:
    """Fill `sequence` with one ant's routes. Returns its length, the distance, and the excess over limits."""
    rules, distances, depot = terrain.rules, terrain.distances, terrain.rules.customers
    for customer in range(depot):
        waiting[customer] = customer
    left, written, driven, excess = depot, 0, 0.0, 0.0
    for vehicle in range(terrain.vehicles):
        here, load, length = depot, 0.0, 0.0
        takes_the_rest = vehicle == terrain.vehicles - 1
        while left:
            total, chosen, strongest = 0.0, -1, 0.0
            for i in range(left):
                customer = waiting[i]
                served = length + distances[here, customer] + terrain.service_times[customer]
                trip = served + distances[customer, depot]
                # Arithmetic, since branches here could not be predicted.
                fits = (load + terrain.demands[customer] <= rules.capacity) & (trip <= rules.max_length)
                weights[i] = terrain.appeal[here, customer] * (fits | takes_the_rest)
                total += weights[i]
                if weights[i] > strongest:
                    chosen, strongest = i, weights[i]
            if chosen < 0:
                break
            if uniform(rng) > terrain.greediness:
                total *= uniform(rng)
                for i in range(left):
                    total -= weights[i]
                    if total < 0:
                        chosen = i
                        break
            customer = waiting[chosen]
            left -= 1
            waiting[chosen] = waiting[left]
            driven += distances[here, customer]
            length += distances[here, customer] + terrain.service_times[customer]
            here, load = customer, load + terrain.demands[customer]
            sequence[written] = customer
            written += 1
        if here != depot:
            driven += distances[here, depot]
            length += distances[here, depot]
            excess += max(load - rules.capacity, 0.0) + max(length - rules.max_length, 0.0)
            sequence[written] = -1
            written += 1
    return written, driven, excess


class _AntState(NamedTuple):
    plan: Plan
    excess: NDArray[np.float64]  # of the current solution, and of the remembered one
    best_successors: NDArray[np.uint32]
    lifted: NDArray[np.int64]  # scratch: (customer, the stop it will follow), for the move being made


@inlined
def _try_move(state: _AntState, rng: Rng, threshold: float) -> bool:
    """An inversion, an insertion or a swap. One that takes a route further over a limit is drawn again."""
    plan, totals, kind = state.plan, state.plan.totals[0], below(rng, 3)
    for _ in range(_DRAWS):
        count = _draw(state, rng, kind)
        for i in range(count):
            remove(plan, state.lifted[i, 0])
            insert(plan, state.lifted[i, 0], state.lifted[i, 1])
        relief, valid = 0.0, count > 0
        for i in range(totals["touched"]):
            route = plan.routes[plan.touched[i]]
            before = overload(plan, route["old_load"], route["old_length"])
            delta = overload(plan, route["load"], route["length"]) - before
            relief, valid = relief - delta, valid and delta <= 0
        if valid and totals["distance"] - totals["old_distance"] - PENALTY * relief <= threshold:
            commit(plan)
            if relief > 0:
                state.excess[0] = _total_excess(plan)
            return True
        roll_back(plan)
        if valid:
            break
    return False


@inlined
def _draw(state: _AntState, rng: Rng, kind: int) -> int:
    """Write a move into `state.lifted`, as customers to be moved one by one. Returns how many."""
    plan, stops, lifted = state.plan, state.plan.stops, state.lifted
    customers = plan.rules.customers
    one = below(rng, customers)
    before = signed(stops[one]["previous"])
    if kind == _INVERSION:  # each following customer in turn moves to the front
        stop, count = signed(stops[one]["next"]), 0
        for _ in range(1 + below(rng, plan.routes[stops[one]["route"]]["size"] - 1)):
            if stop < customers:
                lifted[count, 0], lifted[count, 1] = stop, before
                stop, count = signed(stops[stop]["next"]), count + 1
        return count
    other = below(rng, len(stops) if kind == _INSERTION else customers)
    if other in (one, before):
        return 0
    lifted[0, 0], lifted[0, 1] = one, other
    if kind == _INSERTION:
        return 1
    # Swap: having moved `one` behind `other`, move `other` to where `one` was.
    lifted[1, 0], lifted[1, 1] = other, before
    return 2 if _fits_swap(plan, one, other) else 0


@inlined
def _fits_swap(plan: Plan, one: int, other: int) -> bool:
    """A quick refusal of most swaps that would overload a vehicle."""
    stop, other_stop = plan.stops[one], plan.stops[other]
    extra = stop["demand"] - other_stop["demand"]
    taker = plan.routes[other_stop["route"] if extra > 0 else stop["route"]]
    same_route = stop["route"] == other_stop["route"]
    return bool(same_route or extra == 0 or taker["load"] + abs(extra) <= plan.rules.capacity)


@inlined
def _total_excess(plan: Plan) -> float:
    total = 0.0
    for number in range(len(plan.routes)):
        total += overload(plan, plan.routes[number]["load"], plan.routes[number]["length"])
    return total


@inlined
def _cost(state: _AntState) -> float:
    return float(travel(state.plan) + PENALTY * state.excess[0])


@inlined
def _remember(state: _AntState) -> bool:
    state.excess[1] = state.excess[0]
    for number in range(len(state.best_successors)):
        state.best_successors[number] = state.plan.stops[number]["next"]
    return True


class AntNeighbourhood(PlanNeighbourhood):
    """Its cost includes the penalties, and it remembers solutions that break limits too."""

    moves = Moves(_try_move, _cost, _remember)
    state: _AntState

    def __init__(self, network: RoadNetwork, vehicles: int) -> None:
        self._network, plan = network, empty_plan(network, vehicles)
        successors, lifted = np.zeros(len(plan.stops), np.uint32), np.zeros((len(plan.stops), 2), np.int64)
        self.state = _AntState(plan, np.zeros(2), successors, lifted)

    def load(self, values: Values) -> None:
        plan = self.state.plan
        lay_out(plan, self._network.inward(values), False)
        self._require_everyone()
        over = (plan.routes["load"] - plan.rules.capacity, plan.routes["length"] - plan.rules.max_length)
        self.state.excess[0] = np.maximum(over, 0).sum()

    def snapshot(self) -> StateDict:
        excess, remembered_excess = self.state.excess.tolist()
        return {"plan": self._plan_snapshot(), "excess": excess, "remembered_excess": remembered_excess}

    def restore(self, snapshot: StateDict) -> None:
        self._restore_plan(snapshot["plan"])
        self._require_everyone()
        self.state.excess[:] = snapshot["excess"], snapshot["remembered_excess"]

    def _require_everyone(self) -> None:
        if len(self._unassigned()):
            raise ValueError("an ant's routes leave a customer out")

    @property
    def remembered_is_feasible(self) -> bool:
        return not self.state.excess[1]

    def chain_length(self) -> int:
        return max(math.ceil(self._network.rules.customers * len(self.state.plan.routes) / 2), 250)
