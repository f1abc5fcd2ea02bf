"""Routes as rings of linked stops, with changes that can be taken back.

Stops 0 to n - 1 are the customers. Stop n + r is route r's own copy of the depot, so each route is a ring.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.routing.network import NEAREST, UP, RoadNetwork, RouteRules
from psa.problems.routing.roads import EARTH_RADIUS_KM

UNROUTED = -1
LOCKED = -math.inf  # the leg over another region's part of a route: inserting there costs infinitely much

_STOP = np.dtype([
    ("next", "u4"), ("previous", "u4"), ("route", "i4"),
    ("place", "u2"),  # its row in the matrix
    ("fixed", "u2"),  # a depot, or a customer at the edge of a region: no move takes it out
    ("leg", "f8"),  # the distance to the next stop
    ("demand", "f8"), ("service", "f8"), ("x", "f8"), ("y", "f8"), ("z", "f8"),
], align=True)  # fmt: skip
_ROUTE = np.dtype([
    ("load", "f8"), ("size", "i8"),
    ("length", "f8"),  # travel plus service
    ("shared", "i4"),  # with other regions
    ("touched", "i4"),  # by the open change; then these hold what it had before:
    ("old_load", "f8"), ("old_size", "i8"), ("old_length", "f8"),
    ("listed", "i8"),  # free for the moves' own use
], align=True)  # fmt: skip
_LINK = np.dtype([("stop", "u4"), ("next", "u4"), ("route", "i8"), ("leg", "f8")], align=True)
_TOTALS = np.dtype([
    ("distance", "f8"), ("old_distance", "f8"),
    ("routes", "i8"),  # no route from this number on has been used
    ("touched", "i8"), ("links", "i8"),  # entries in use of Plan.touched and Plan.journal
], align=True)  # fmt: skip


class Plan(NamedTuple):
    rules: RouteRules
    grain: float  # a power of two, so that whole costs stay whole
    matrix: NDArray[np.float64]
    stops: NDArray[Any]
    routes: NDArray[Any]
    totals: NDArray[Any]  # one record
    touched: NDArray[np.uint32]  # the routes that the open change has touched
    journal: NDArray[Any]  # the links that it has overwritten, in order


def empty_plan(network: RoadNetwork, max_routes: int) -> Plan:
    customers = network.rules.customers
    stops = np.zeros(customers + max_routes, _STOP)
    stops["place"] = places = np.minimum(np.arange(len(stops)), customers)
    stops["demand"], stops["service"] = network.demands[places], network.service_times[places]
    stops["x"], stops["y"], stops["z"] = network.points[places].T
    return Plan(
        rules=network.rules,
        grain=min(2.0 ** (math.frexp(network.typical_leg)[1] - 28), 1.0),
        matrix=network.matrix,
        stops=stops,
        routes=np.zeros(max_routes, _ROUTE),
        totals=np.zeros(1, _TOTALS),
        touched=np.zeros(max_routes, np.uint32),
        # One change may remove a stop, turn its route round, hand it to another route, and insert it.
        journal=np.zeros(8 * len(stops), _LINK),
    )


@inlined
def distance(plan: Plan, origin: Any, destination: Any) -> float:
    """Between two records of `plan.stops`."""
    rules = plan.rules
    if rules.has_matrix:
        return float(plan.matrix[origin["place"], destination["place"]])
    dx = origin["x"] - destination["x"]
    dy = origin["y"] - destination["y"]
    dz = origin["z"] - destination["z"]
    squared = dx * dx + dy * dy + dz * dz
    length = math.sqrt(squared if rules.squared_scale == 1 else squared / rules.squared_scale)
    if rules.on_sphere:
        length = 2 * EARTH_RADIUS_KM * math.asin(min(length, 1.0))
    if rules.rounding == NEAREST:
        return float(np.floor(length + 0.5))
    return float(np.ceil(length)) if rules.rounding == UP else length


@inlined
def travel(plan: Plan) -> float:
    """The total distance, rounded so that rounding errors never pass for improvements."""
    return float(np.floor(plan.totals[0]["distance"] / plan.grain + 0.5) * plan.grain)


@inlined
def depot_of(plan: Plan, route: int) -> int:
    return unsigned(plan.rules.customers + route)


@inlined
def touch(plan: Plan, number: int) -> Any:
    """The route's record, ready to be changed."""
    route, totals = plan.routes[unsigned(number)], plan.totals[0]
    if not route["touched"]:
        route["touched"] = 1
        route["old_load"] = route["load"]
        route["old_size"] = route["size"]
        route["old_length"] = route["length"]
        plan.touched[totals["touched"]] = number
        totals["touched"] += 1
    return route


@inlined
def note(plan: Plan, number: int) -> Any:
    """The stop's record, ready to be changed."""
    stop, totals = plan.stops[unsigned(number)], plan.totals[0]
    link = plan.journal[unsigned(totals["links"])]
    link["stop"], link["next"], link["route"], link["leg"] = number, stop["next"], stop["route"], stop["leg"]
    totals["links"] += 1
    return stop


@inlined
def join(plan: Plan, origin: int, destination: int) -> float:
    """Make `destination` follow `origin`. Returns how much longer the origin's leg has become."""
    stop, following = note(plan, origin), plan.stops[unsigned(destination)]
    leg = distance(plan, stop, following)
    change = leg - stop["leg"]
    stop["next"], stop["leg"], following["previous"] = destination, leg, origin
    return float(change)


@inlined
def remove(plan: Plan, customer: int) -> None:
    stop = note(plan, customer)
    route = touch(plan, stop["route"])
    change = join(plan, signed(stop["previous"]), signed(stop["next"])) - stop["leg"]
    stop["route"] = UNROUTED
    route["load"] -= stop["demand"]
    route["size"] -= 1
    route["length"] += change - stop["service"]
    plan.totals[0]["distance"] += change


@inlined
def insert(plan: Plan, customer: int, after: int) -> None:
    stop, before, totals = plan.stops[unsigned(customer)], plan.stops[unsigned(after)], plan.totals[0]
    route = touch(plan, before["route"])
    join(plan, customer, signed(before["next"]))
    change = stop["leg"] + join(plan, after, customer)
    stop["route"] = before["route"]
    route["load"] += stop["demand"]
    route["size"] += 1
    route["length"] += change + stop["service"]
    totals["distance"] += change
    totals["routes"] = max(totals["routes"], before["route"] + 1)


@inlined
def reverse(plan: Plan, before: int, last: int) -> None:
    """Turn round the stops after `before`, up to `last`, in one ring. Distances must be symmetric."""
    stops = plan.stops
    first, after = signed(stops[before]["next"]), signed(stops[last]["next"])
    # Each stop takes over the leg that led to it, so the last one's old leg is left for `join` to replace.
    behind, current, leg_in = after, first, stops[last]["leg"]
    while behind != last:
        stop = note(plan, current)
        ahead, leg_out = signed(stop["next"]), stop["leg"]
        stop["next"], stop["previous"], stop["leg"] = behind, ahead, leg_in
        behind, current, leg_in = current, ahead, leg_out
    change = join(plan, before, last) + join(plan, first, after)
    touch(plan, stops[before]["route"])["length"] += change
    plan.totals[0]["distance"] += change


@inlined
def commit(plan: Plan) -> None:
    totals = plan.totals[0]
    for i in range(totals["touched"]):
        plan.routes[plan.touched[i]]["touched"] = 0
    totals["touched"], totals["links"], totals["old_distance"] = 0, 0, totals["distance"]


@inlined
def roll_back(plan: Plan) -> None:
    totals = plan.totals[0]
    for i in range(totals["links"] - 1, -1, -1):
        link = plan.journal[unsigned(i)]
        stop = plan.stops[link["stop"]]
        stop["next"], stop["route"], stop["leg"] = link["next"], link["route"], link["leg"]
        if link["route"] != UNROUTED:
            plan.stops[link["next"]]["previous"] = link["stop"]
    for i in range(totals["touched"]):
        route = plan.routes[plan.touched[i]]
        route["load"] = route["old_load"]
        route["size"] = route["old_size"]
        route["length"] = route["old_length"]
    totals["distance"] = totals["old_distance"]
    commit(plan)


@inlined
def overload(plan: Plan, load: float, length: float) -> float:
    """By how much a route breaks its limits."""
    return max(load - plan.rules.capacity, 0.0) + max(length - plan.rules.max_length, 0.0)


@compiled
def lay_out(plan: Plan, sequence: NDArray[np.int32], mend: bool) -> None:
    """Make the plan hold these routes, but for repeated customers and routes beyond the fleet.

    `mend` also leaves out the end of a route that is too long, or that carries a second vehicle's load.
    Without it, an empty route in the sequence stays an empty route in the plan.
    """
    customers, totals = plan.rules.customers, plan.totals[0]
    for number in range(len(plan.stops)):
        stop = plan.stops[number]
        stop["next"], stop["previous"], stop["leg"] = number, number, 0.0
        stop["route"], stop["fixed"] = max(number - customers, UNROUTED), number >= customers
    for number in range(len(plan.routes)):
        route = plan.routes[number]
        route["load"], route["size"], route["length"], route["shared"] = 0.0, 0, 0.0, 0
    totals["distance"], totals["routes"] = 0.0, 0

    number = 0
    for customer in sequence:
        if number == len(plan.routes):
            break
        route, depot = plan.routes[number], plan.stops[customers + number]
        if customer < 0:
            while mend and route["size"] > 0 and overload(plan, route["load"] / 2, route["length"]) > 0:
                remove(plan, signed(depot["previous"]))
            if route["size"] > 0 or not mend:
                number += 1
        elif customer < customers and plan.stops[customer]["route"] == UNROUTED:
            insert(plan, signed(customer), signed(depot["previous"]))
        commit(plan)


class PlanNeighbourhood(Neighbourhood):
    """A neighbourhood whose state holds a `plan`, and the links of the best one in `best_successors`."""

    _network: RoadNetwork

    def current(self) -> Values:
        return self._network.outward(self._sequence(self.state.plan.stops["next"].copy(), with_empty=False))

    def remembered(self) -> Values:
        return self._network.outward(self._sequence(self.state.best_successors, with_empty=False))

    def _sequence(self, successors: NDArray[np.uint32], *, with_empty: bool) -> NDArray[np.int32]:
        sequence = np.empty(len(successors), np.int32)
        return sequence[: _trace_routes(successors, self._network.rules.customers, with_empty, sequence)]

    def _unassigned(self) -> Values:
        return np.flatnonzero(self.state.plan.stops["route"] == UNROUTED)

    def _plan_snapshot(self) -> StateDict:
        """Each route under its own number, and the sums just as they have come out."""
        plan, used = self.state.plan, int(self.state.plan.totals["routes"][0])
        sequence = self._sequence(plan.stops["next"][: plan.rules.customers + used].copy(), with_empty=True)
        sums = {"load": plan.routes["load"][:used].copy(), "length": plan.routes["length"][:used].copy()}
        return {"sequence": sequence, "distance": plan.totals["distance"][0], **sums}

    def _restore_plan(self, snapshot: StateDict) -> None:
        plan, used = self.state.plan, len(snapshot["load"])
        lay_out(plan, snapshot["sequence"].astype(np.int32).ravel(), False)
        if not plan.totals["routes"][0] <= used <= len(plan.routes):
            raise ValueError("the routes and their loads do not match")
        plan.routes["load"][:used], plan.routes["length"][:used] = snapshot["load"], snapshot["length"]
        plan.totals["distance"] = plan.totals["old_distance"] = snapshot["distance"]
        plan.totals["routes"] = used


@compiled
def _trace_routes(
    successors: NDArray[np.uint32], customers: int, with_empty: bool, sequence: NDArray[np.int32]
) -> int:
    """Write out the rings that `successors` describes, each followed by -1. Returns how much was written."""
    written = 0
    for depot in range(customers, len(successors)):
        stop = signed(successors[depot])
        if stop != depot or with_empty:
            while stop != depot:
                sequence[written] = stop
                written += 1
                stop = signed(successors[stop])
            sequence[written] = -1
            written += 1
    return written
