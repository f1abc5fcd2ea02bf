"""What the user calls the stops, vehicles and loads, and the rows in which they came."""

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from psa.io.times import clock_text


@dataclass(frozen=True, kw_only=True)
class Labels:
    """Every list is empty if the instance came without it."""

    headings: list[str] = field(default_factory=list)
    rows: list[list[str | float]] = field(default_factory=list)  # [node]
    lines: list[int] = field(default_factory=list)  # [node]
    stops: list[str] = field(default_factory=list)
    vehicles: list[str] = field(default_factory=list)
    loads: list[str] = field(default_factory=list)
    has_clock: bool = False  # times are minutes from midnight

    def stop(self, node: int) -> str:
        """For a message. Files count nodes from 1, and solutions from 0."""
        if not self.lines:
            return f"node {node + 1} (customer {node})"
        name = self.stops[node] if self.stops else ""
        return f"{name!r} (line {self.lines[node]})" if name else f"the stop on line {self.lines[node]}"

    def short_stop(self, node: int) -> str:
        return (self.stops and self.stops[node]) or (
            f"line {self.lines[node]}" if self.lines else f"node {node + 1}"
        )

    def vehicle(self, number: int) -> str:
        return self.vehicles[number] if number < len(self.vehicles) else str(number + 1)

    def load(self, dimension: int, dimensions: int) -> str:
        return self.loads[dimension] if self.loads else f"load {dimension + 1}" if dimensions > 1 else "load"

    def time(self, minutes: float) -> str:
        return clock_text(minutes) if self.has_clock else f"{minutes:.8g}"

    def packed(self) -> NDArray[np.uint8] | None:
        return np.frombuffer(json.dumps(vars(self)).encode(), np.uint8) if self != Labels() else None

    @staticmethod
    def unpacked(packed: NDArray[np.uint8] | None) -> "Labels":
        return Labels() if packed is None else Labels(**json.loads(packed.tobytes()))
