"""Time windows, shifts and limits on duration, by the time segments of Vidal and others (2013).

A segment sums up some visits in a row: their least duration, the *time warp* by which a late vehicle would
have to go back in time, and the earliest and latest start that achieve both. Two join in constant time.
"""

from typing import Any

from psa.kernels.bits import unsigned
from psa.kernels.jit import inlined
from psa.problems.routing.rich.records import Plan

Segment = tuple[float, float, float, float]


@inlined
def time_route(plan: Plan, route: Any, first: int, last: int) -> float:
    """Bring the segments up to date, given new visits at positions first to last. Returns the lateness."""
    visits, size, vehicle = plan.visits[route["row"]], route["size"], plan.types[unsigned(route["type"])]
    for position in range(max(first - 1, 0), min(last, size) + 1):
        visit = visits[unsigned(position)]
        visit["travel"] = plan.durations[visit["node"], visits[unsigned(position + 1)]["node"]]
    _set_head(visits[0], (0.0, 0.0, vehicle["earliest_start"], vehicle["latest_start"]))
    _set_tail(visits[unsigned(size + 1)], (0.0, 0.0, vehicle["earliest_end"], vehicle["latest_end"]))
    for position in range(max(first, 1), size + 1):
        before, visit = visits[unsigned(position - 1)], visits[unsigned(position)]
        _set_head(visit, _joined(_head(before), before["travel"], _alone(plan, visit["node"])))
    for position in range(min(last, size), 0, -1):
        visit, after = visits[unsigned(position)], visits[unsigned(position + 1)]
        _set_tail(visit, _joined(_alone(plan, visit["node"]), visit["travel"], _tail(after)))
    final = visits[unsigned(size)]
    return _lateness(plan, vehicle, _joined(_head(final), final["travel"], _tail(visits[unsigned(size + 1)])))


@inlined
def lateness_with(plan: Plan, vehicle: Any, before: Any, customer: int, after: Any) -> float:
    """Of a route, if the customer came between these two of its visits."""
    head = _joined(_head(before), plan.durations[before["node"], unsigned(customer)], _alone(plan, customer))
    whole = _joined(head, plan.durations[unsigned(customer), after["node"]], _tail(after))
    return _lateness(plan, vehicle, whole)


@inlined
def earliest_departure(visit: Any) -> float:
    return float(visit["head_earliest"] + visit["head_duration"] - visit["head_warp"])


@inlined
def _joined(one: Segment, travel: float, other: Segment) -> Segment:
    duration, warp, earliest, latest = one
    other_duration, other_warp, other_earliest, other_latest = other
    elapsed = duration - warp + travel
    wait = max(other_earliest - elapsed - latest, 0.0)
    new_warp = max(earliest + elapsed - other_latest, 0.0)
    return (
        duration + travel + wait + other_duration,
        warp + new_warp + other_warp,
        max(other_earliest - elapsed, earliest) - wait,
        min(other_latest - elapsed, latest) + new_warp,
    )


@inlined
def _lateness(plan: Plan, vehicle: Any, whole: Segment) -> float:
    lateness = whole[1] + max(whole[0] - whole[1] - vehicle["max_duration"], 0.0)
    return lateness if lateness > plan.rules.time_tolerance else 0.0


@inlined
def _alone(plan: Plan, customer: int) -> Segment:
    stop = plan.stops[unsigned(customer)]
    return stop["service"], 0.0, stop["earliest"], stop["latest"]


@inlined
def _head(visit: Any) -> Segment:
    return visit["head_duration"], visit["head_warp"], visit["head_earliest"], visit["head_latest"]


@inlined
def _tail(visit: Any) -> Segment:
    return visit["tail_duration"], visit["tail_warp"], visit["tail_earliest"], visit["tail_latest"]


@inlined
def _set_head(visit: Any, segment: Segment) -> None:
    visit["head_duration"], visit["head_warp"], visit["head_earliest"], visit["head_latest"] = segment


@inlined
def _set_tail(visit: Any, segment: Segment) -> None:
    visit["tail_duration"], visit["tail_warp"], visit["tail_earliest"], visit["tail_latest"] = segment
