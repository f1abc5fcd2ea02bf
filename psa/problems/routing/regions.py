"""The capability `split` for routes and tours.

A region is some stretches of routes. Where a route passes from one region into the next, the first customer
beyond the border is fixed for both, so no two regions change the same leg. What a shared route has left of
its capacity and length goes to one of its regions, and the fleet's spare vehicles are dealt out. So any
feasible regions join to a feasible whole.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Solution, StateDict, Values
from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.methods.annealing.regions import Splitter
from psa.methods.annealing.schedule import Schedule
from psa.problems.routing.cutting import embedding, in_region, most_regions_of_routes, steps_of_a_round
from psa.problems.routing.moves import RouteState
from psa.problems.routing.neighbourhood import FEASIBLE_SHARE, RouteNeighbourhood, penalty_pace
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.plan import LOCKED, UNROUTED, Plan, distance

_ALMOST = 1 - 1e-13  # of a limit, so that rounding errors do not pass it
_AMPLE = 200  # customers in a region, however long its routes
_WHOLE_ROUNDS = 0.3  # of all, for very long routes, whose far parts no region may join in another order


class RouteSplitter(Splitter):
    neighbourhood: RouteNeighbourhood

    def __init__(self, network: RoadNetwork, steps: float, schedule: Schedule, start: Solution) -> None:
        super().__init__(RouteNeighbourhood(network, steps), schedule, start)
        self._network, self._state = network, self.neighbourhood.state
        self._customers = network.rules.customers
        matrix = None if network.instance.matrix is None else network.matrix
        self._places = embedding(network.points, matrix, self._customers)
        self._sequence = np.empty(0, np.int32)  # the whole, in kernel numbers
        self._was_feasible, self._steps = False, steps

    def most_regions(self, spent: float, generator: np.random.Generator) -> int:
        routes = int(np.count_nonzero(self._sequence < 0))
        if self._customers > _AMPLE * routes and generator.random() < _WHOLE_ROUNDS:
            return 1
        return max(most_regions_of_routes(routes, self._customers, spent), self._customers // _AMPLE)

    def round_steps(self, ranks: int, is_timed: bool) -> int:
        return steps_of_a_round(self._steps / ranks, self._customers, is_timed)

    def load_whole(self, values: Values) -> float:
        self.neighbourhood.load(values)
        self._sequence, violations = self._network.inward(values), self._state.violations[0]
        routed = np.count_nonzero(values >= 0) == self._customers and not violations["unassigned"]
        self._was_feasible = routed and not violations["overloaded_routes"]
        return self.neighbourhood.travel() if self._was_feasible else math.inf

    def restrict(self, region: int, count: int, generator: np.random.Generator) -> bool:
        state = self._state
        state.region["keeps_last_feasible"] = self._was_feasible
        if not self._was_feasible:
            return True
        is_own = in_region(self._sequence, self._places, region, count, generator)
        ends = np.flatnonzero(self._sequence < 0)
        random_stop_of_each_route = ends - generator.integers(np.diff(ends, prepend=-1))
        has_slack = is_own[random_stop_of_each_route]
        spare, turn = len(state.plan.routes) - len(ends), (region + generator.integers(count)) % count
        own_spare = (spare + turn) // count if len(state.plan.routes) < self._customers else spare
        _restrict(state, self._sequence, is_own, has_slack, int(spare - own_spare))
        state.region["penalty_pace"] = penalty_pace(self._customers / count, self._steps / count)
        # Steps since the last feasible plan are lost at the round's end.
        state.region["feasible_share"] = FEASIBLE_SHARE ** (1 / math.sqrt(count))
        return bool(state.region["movable"][0])

    def part(self) -> StateDict:
        state, violations = self._state, self._state.violations[0]
        if not self._was_feasible:
            return {"cost": self.neighbourhood.penalised_cost(), "routes": self.neighbourhood.current()}
        is_feasible = not (violations["unassigned"] or violations["overloaded_routes"])
        successors = state.plan.stops["next"].copy() if is_feasible else state.best_successors
        places = np.empty(self._customers + 1, np.int32)
        places[self._sequence] = np.arange(len(self._sequence))
        route_starts = np.append(0, np.flatnonzero(self._sequence < 0) + 1)
        stretches = np.empty((2, self._customers + state.plan.totals["routes"][0]), np.int32)  # stop, place
        written, travel = _trace_stretches(state.plan, successors, places, route_starts, stretches)
        return {"cost": travel, "stretches": stretches[:, :written]}

    def joined(self, parts: list[StateDict]) -> Values:
        if "routes" in parts[0]:
            return parts[0]["routes"]
        stops, places = np.concatenate([part["stretches"] for part in parts], axis=1)
        sequence = stops[places.argsort(kind="stable")]
        is_empty_route = (sequence < 0) & (np.roll(sequence, 1) < 0)
        return self._network.outward(sequence[~is_empty_route])

    def memory(self) -> StateDict:
        return {"load_penalty": float(self._state.violations["load_penalty"][0])}

    def recall(self, memories: list[StateDict]) -> None:
        penalties = [one["load_penalty"] for one in memories]
        self._state.violations["load_penalty"] = np.exp(np.mean(np.log(penalties)))


@compiled
def _restrict(
    state: RouteState,
    sequence: NDArray[np.int32],
    is_own: NDArray[np.bool_],
    has_slack: NDArray[np.bool_],
    locked_vehicles: int,
) -> None:
    """Cut a plan that holds `sequence` down to the region's own places, and the fixed ones after them."""
    plan, stops, customers = state.plan, state.plan.stops, state.plan.rules.customers
    movable, fixed_from, number, last, was_own = 0, customers, 0, customers, is_own[0]
    for place in range(len(sequence)):
        route = plan.routes[number]
        stop = signed(sequence[place]) if sequence[place] >= 0 else customers + number
        if not was_own:
            stops[last]["leg"], route["shared"] = LOCKED, 1
        if stop < customers and not (is_own[place] or was_own):
            stops[stop]["route"] = UNROUTED
            route["size"] -= 1
            continue
        stops[last]["next"], stops[stop]["previous"], last = stop, last, stop
        if stop >= customers:
            _close_shared(plan, route, has_slack[number])
            number += 1
            last, was_own = customers + number, is_own[min(place + 1, len(sequence) - 1)]
        elif is_own[place] == was_own:
            state.members[movable] = stop
            movable += 1
        else:
            fixed_from -= 1
            stops[stop]["fixed"], state.members[fixed_from], was_own = 1, stop, is_own[place]
    for vehicle in range(number, number + locked_vehicles):
        stops[customers + vehicle]["leg"], plan.routes[vehicle]["size"] = LOCKED, 1
    for i in range(customers - fixed_from):
        state.members[movable + i] = state.members[fixed_from + i]
    plan.totals[0]["routes"] = number + locked_vehicles
    state.region[0]["movable"], state.region[0]["members"] = movable, movable + customers - fixed_from


@inlined
def _close_shared(plan: Plan, route: Any, has_slack: bool) -> None:
    """Another region's slack counts as used, and its route must not pass for a spare vehicle."""
    if route["shared"]:
        route["size"] = max(route["size"], 1)
        if not has_slack and plan.rules.capacity < math.inf:
            route["load"] = max(route["load"], plan.rules.capacity * _ALMOST)
        if not has_slack and plan.rules.max_length < math.inf:
            route["length"] = max(route["length"], plan.rules.max_length * _ALMOST)


@compiled
def _trace_stretches(
    plan: Plan,
    successors: NDArray[np.uint32],
    places: NDArray[np.int32],
    route_starts: NDArray[np.int64],
    stretches: NDArray[np.int32],
) -> tuple[int, float]:
    """Write out the region's stops, each with the place in the old sequence of its stretch.

    New routes come after all the old. Returns how many were written, and the length of the region's legs.
    """
    stops, customers, written, travel = plan.stops, plan.rules.customers, 0, 0.0
    for number in range(plan.totals[0]["routes"]):
        stop = depot = customers + number
        place = route_starts[min(number, len(route_starts) - 1)]
        while True:
            following = signed(successors[stop])
            if stop != depot and stops[stop]["fixed"]:
                place = places[stop]
            if not (stops[stop]["fixed"] and stops[stop]["leg"] == LOCKED):
                travel += distance(plan, stops[stop], stops[following])
                if stop != depot:
                    stretches[0, written], stretches[1, written], written = stop, place, written + 1
                if following == depot:
                    stretches[0, written], stretches[1, written], written = -1, place, written + 1
            if following == depot:
                break
            stop = following
    return written, travel
