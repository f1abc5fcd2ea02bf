"""The vehicles of a rich instance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import MAX_NUMBER, Floats
from psa.errors import InputError

OPEN = -1  # as a route's end: it ends at its last stop
MAX_VEHICLES = 20_000


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """As a reader gives it. Limits that it lacks are infinite."""

    name: str = ""
    count: int = 1
    capacity: tuple[float, ...] | None = None
    fixed_cost: float = 0.0
    distance_cost: float = 1.0
    start: int
    end: int
    shift: tuple[float, float] = (0.0, math.inf)
    max_duration: float = math.inf
    max_length: float = math.inf
    serves: NDArray[np.bool_] | None = None  # [node]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """Each array has a row for each vehicle. Route k of a solution is driven by vehicle k."""

    capacities: Floats  # [vehicle, dimension]
    fixed_costs: Floats
    distance_costs: Floats
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    shifts: Floats  # [vehicle, 2]
    max_durations: Floats
    max_lengths: Floats
    serves: NDArray[np.bool_] | None = None  # [vehicle, node]

    def __len__(self) -> int:
        return len(self.starts)

    @classmethod
    def of(cls, vehicles: Sequence[Vehicle], nodes: int, dimensions: int) -> Self:
        counts = [vehicle.count for vehicle in vehicles]

        def each(name: str, kind: type = np.float64, default: object = None) -> NDArray:
            given = (getattr(vehicle, name) for vehicle in vehicles)
            return np.repeat(
                np.array([default if one is None else one for one in given], kind), counts, axis=0
            )

        is_restricted = any(vehicle.serves is not None for vehicle in vehicles)
        return cls(
            capacities=each("capacity", default=(math.inf,) * dimensions),
            fixed_costs=each("fixed_cost"),
            distance_costs=each("distance_cost"),
            starts=each("start", np.int64),
            ends=each("end", np.int64),
            shifts=each("shift"),
            max_durations=each("max_duration"),
            max_lengths=each("max_length"),
            serves=each("serves", np.bool_, np.ones(nodes, bool)) if is_restricted else None,
        )

    def types(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The first vehicle of each type, and each vehicle's type. Those of a type are alike in all."""
        arrays = [array for item in fields(self) if (array := getattr(self, item.name)) is not None]
        type_of: dict[bytes, int] = {}
        keys = (b"".join(array[vehicle].tobytes() for array in arrays) for vehicle in range(len(self)))
        types = np.array([type_of.setdefault(key, len(type_of)) for key in keys])
        return np.unique(types, return_index=True)[1], types

    def check(self, nodes: int, dimensions: int, depots: NDArray[np.int64]) -> None:
        tails = {"capacities": (dimensions,), "shifts": (2,), "serves": (nodes,)}
        for item in fields(self):
            array = getattr(self, item.name)
            if array is not None and array.shape != (len(self), *tails.get(item.name, ())):
                raise InputError(f"the vehicles' {item.name.replace('_', ' ')} have the shape {array.shape}")
        costs = np.array([self.fixed_costs, self.distance_costs])
        demands = {
            "its capacity must not be below 0": (self.capacities >= 0).all(axis=1),
            f"its costs must be from 0 to {MAX_NUMBER:g}": ((costs >= 0) & (costs <= MAX_NUMBER)).all(axis=0),
            "it must start and end at a depot": np.isin(self.starts, depots)
            & np.isin(self.ends, [*depots, OPEN]),
            "its shift must not end before it starts": are_spans(self.shifts),
            "its limits on duration and length must be above 0": (self.max_durations > 0)
            & (self.max_lengths > 0),
        }
        for demand, is_met in demands.items():
            if not is_met.all():
                raise InputError(f"vehicle {is_met.argmin() + 1}: {demand}")


def are_spans(spans: Floats) -> NDArray[np.bool_]:
    """Of times from 0 on, with an end that may be infinite."""
    first, last = spans.T
    return (
        (first >= 0) & (first <= np.minimum(last, MAX_NUMBER)) & ((last <= MAX_NUMBER) | (last == math.inf))
    )
