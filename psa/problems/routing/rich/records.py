"""The records and arrays that the kernels of rich routing work on.

Nodes 0 to n - 1 are the customers. Then come the depots, and last the end of open routes, which is no
distance from anywhere. A route's visits are its start at position 0, its stops from 1, and its end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UNSERVED, FOREIGN = -1, -2  # as a stop's route; the second is in another rank's region
NO_TYPE = -1  # of a route that has no vehicle
# The violations that the search may pass through, for a fine.
OVERLOAD, LATENESS, EXCESS_LENGTH, NO_DELIVERY = range(4)

STOP = np.dtype([
    ("route", "i4"), ("is_backhaul", "i4"),
    ("service", "f8"), ("earliest", "f8"), ("latest", "f8"), ("prize", "f8"),
    ("bulk", "f8"), ("remoteness", "f8"),  # for the order of insertion
], align=True)  # fmt: skip
VEHICLE_TYPE = np.dtype([
    ("count", "i8"), ("spare", "i8"),
    ("family", "i8"),  # the types of one family differ only in capacity and cost
    ("fixed_cost", "f8"), ("distance_cost", "f8"), ("start", "u4"), ("end", "u4"),
    ("earliest_start", "f8"), ("latest_start", "f8"), ("earliest_end", "f8"), ("latest_end", "f8"),
    ("max_duration", "f8"), ("max_length", "f8"),
], align=True)  # fmt: skip
VISIT = np.dtype([
    ("node", "u4"), ("leg", "f8"), ("travel", "f8"),  # the distance and the time to the next
    # The time segments from the route's start to here, and from here to its end.
    ("head_duration", "f8"), ("head_warp", "f8"), ("head_earliest", "f8"), ("head_latest", "f8"),
    ("tail_duration", "f8"), ("tail_warp", "f8"), ("tail_earliest", "f8"), ("tail_latest", "f8"),
], align=True)  # fmt: skip
ROUTE = np.dtype([
    ("number", "u4"), ("row", "u4"),  # of its visits and loads
    ("type", "i8"), ("size", "i8"),
    ("linehauls", "i8"),  # the stops that are no backhauls
    ("distance", "f8"), ("service", "f8"), ("prizes", "f8"),
    ("overload", "f8"), ("lateness", "f8"), ("excess_length", "f8"), ("no_delivery", "f8"),
    ("touched", "i8"),  # by the open change
], align=True)  # fmt: skip
TOTALS = np.dtype([
    ("routes", "i8"),  # no route from this number on has been used
    ("touched", "i8"), ("driven", "i8"), ("served", "i8"),
    ("prize_weight", "f8"),  # by which moves, but not the cost, overrate the prizes
    ("all_prizes", "f8"), ("cost", "f8"), ("fines", "f8"),
], align=True)  # fmt: skip
PENALTY = np.dtype([
    ("rate", "f8"),  # for each unit of a violation
    ("least_amount", "f8"),  # that is added to each violation, so that a small one is worth mending too
    ("first_rate", "f8"), ("routes", "i8"),  # that have this violation
], align=True)  # fmt: skip


class Rules(NamedTuple):
    customers: int
    is_timed: bool
    limits_length: bool
    length_includes_service: bool
    restricts_vehicles: bool
    has_backhauls: bool
    needs_delivery: bool
    has_prizes: bool
    is_reversible: bool  # whether a stretch of a route may as well be driven the other way
    is_metric: bool
    time_tolerance: float
    grain: float  # of costs: a power of two, so that whole ones stay whole


class Plan(NamedTuple):
    rules: Rules
    distances: NDArray[np.float64]  # [from, to]
    distances_into: NDArray[np.float64]  # [to, from]
    durations: NDArray[np.float64]
    stops: NDArray[Any]
    amounts: NDArray[np.float64]  # [node, dimension]: deliveries, and then pickups as further dimensions
    load_units: NDArray[np.float64]  # [dimension]: what one of it counts for in an overload
    types: NDArray[Any]
    capacities: NDArray[np.float64]  # [type, dimension]
    serves: NDArray[np.bool_]  # [type, node]
    penalties: NDArray[Any]  # [violation]
    routes: NDArray[Any]
    visits: NDArray[Any]  # [row, position]
    loads: NDArray[np.float64]  # [row, dimension]
    # The touched routes as they were. Each record beyond them holds a free row, and the last is scratch.
    undo: NDArray[Any]
    totals: NDArray[Any]  # one record
