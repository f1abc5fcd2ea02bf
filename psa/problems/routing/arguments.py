"""An instance from a program's arguments."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import MAX_NUMBER, Floats, as_floats, check_array
from psa.core.parameters import POSITIVE, Rule
from psa.errors import InputError, blaming, unknown
from psa.problems.routing.closed_arcs import mark_closed
from psa.problems.routing.rich.fleet import MAX_VEHICLES, OPEN, Vehicle

_COST = Rule(float, 0, MAX_NUMBER)
_RULES = {
    "count": Rule(int, 0, MAX_VEHICLES),
    "fixed_cost": _COST,
    "distance_cost": _COST,
    "max_duration": POSITIVE,
    "max_length": POSITIVE,
}
_KEYS = ("name", "capacity", "depot", "end", "shift", "serves", *_RULES)


def matrix_of(name: str, given: ArrayLike | None) -> Floats | None:
    matrix = None if given is None else as_floats(name, given)
    if matrix is not None and matrix.ndim == 2:
        mark_closed(matrix)
    return matrix


def per_node(name: str, given: ArrayLike | None, size: int) -> Floats:
    """One number stands for all nodes."""
    array = as_floats(name, 0 if given is None else given)
    return check_array(name, array if array.ndim else np.full(size, array), (size,), least=0, row="node")


def loads_of(name: str, given: ArrayLike | None, size: int) -> Floats:
    """[node, dimension]"""
    array = as_floats(name, 0 if given is None else given)
    if array.ndim < 2:
        return per_node(name, array, size)[:, None]
    return check_array(name, array, (size, None), least=0, row="node")


def spans_of(name: str, given: Any) -> Floats:
    """Pairs of times, in which None is no limit."""
    spans = as_floats(name, given)
    if spans.shape[-1:] != (2,):
        raise InputError(f"{name} must be given as (earliest, latest)")
    return np.where(np.isnan(spans), (0, math.inf), spans)


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | set) or np.ndim(given) else [given]


def vehicles_of(fleet: Sequence[Mapping[str, Any]], size: int, dimensions: int, depot: int) -> list[Vehicle]:
    if not isinstance(fleet, Sequence) or not fleet or not all(isinstance(entry, Mapping) for entry in fleet):
        raise InputError('a fleet must be a list of mappings, such as [{"count": 2, "capacity": 10}]')
    vehicles = []
    for place, entry in enumerate(fleet):
        with blaming(f"fleet[{place}]"):
            vehicles.append(_vehicle(entry, size, dimensions, depot))
    return vehicles


def _vehicle(entry: Mapping[str, Any], size: int, dimensions: int, depot: int) -> Vehicle:
    for key in entry:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    node = Rule(int, 0, size - 1)
    start = node.checked("depot", entry.get("depot", depot))
    end = OPEN if entry.get("end", start) is None else node.checked("end", entry.get("end", start))
    given = {key: value for key, value in entry.items() if value is not None}
    numbers = {key: rule.checked(key, given[key]) for key, rule in _RULES.items() if key in given}
    vehicle = Vehicle(name=str(given.get("name", "")), start=start, end=end, **numbers)
    if "capacity" in given:
        capacity = tuple(Rule(float, 0).checked("capacity", one) for one in as_list(given["capacity"]))
        if len(capacity) != dimensions:
            raise InputError(f"there are {dimensions} kinds of load, but {len(capacity)} capacities")
        vehicle = replace(vehicle, capacity=capacity)
    if "shift" in given:
        first, last = spans_of("shift", given["shift"]).ravel()[:2].tolist()
        vehicle = replace(vehicle, shift=(first, last))
    if "serves" in given:
        stops = [node.checked("a node that it serves", one) for one in as_list(given["serves"])]
        vehicle = replace(vehicle, serves=np.isin(range(size), stops))
    return vehicle
