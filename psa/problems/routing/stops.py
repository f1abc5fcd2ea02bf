"""The reader of a plain table of stops."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from psa.io.tables import Table, key_of
from psa.problems.routing.instance import MAX_NODES

_COLUMNS = {
    "x": ("x", "xcoord", "xcoordinate"),
    "y": ("y", "ycoord", "ycoordinate"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "demand": ("demand", "demands", "quantity", "load"),
    "service": ("service", "servicetime", "serviceduration", "servicemin", "serviceminutes", "duration"),
}
_AXES = (("x", "y"), ("latitude", "longitude"))
_TIME_WINDOW = re.compile(
    r"window|earliest|latest|deadline|^tw(start|end|open|close|early|late|from|to)?$"
    r"|^(ready|due|start|end|opens?|closes?|opening|closing)(time|date)?$"
)


def read_stops(path: Path, text: str | None) -> dict[str, Any]:
    """The fields of an Instance."""
    table = Table(path, _COLUMNS, text=text, one_of=_AXES, max_rows=MAX_NODES)
    for heading in table.headings:
        if _TIME_WINDOW.search(key_of(heading)):
            raise table.fault(table.header_line, f"column {heading!r}: time windows are not supported")
    axes, *other_axes = (pair for pair in _AXES if set(pair) <= table.columns.keys())
    if other_axes:
        raise table.fault(table.header_line, "there are both x, y and latitude, longitude; keep one pair")
    coordinates = np.column_stack([table.numbers(axis) for axis in axes])
    depot = _depot(table)
    demands, service_times = (
        table.numbers(name, blank_row=depot) if name in table.columns else np.zeros(len(coordinates))
        for name in ("demand", "service")
    )
    if demands[depot]:
        raise table.fault(
            table.rows[depot][0],
            f"the depot (the row named depot, or else the first) has a demand of {demands[depot]:g}, not 0",
        )
    return {
        "name": path.stem,
        "metric": "euclidean" if axes[0] == "x" else "sphere",
        "rounding": "exact",
        "coordinates": coordinates,
        "demands": demands,
        "service_times": service_times,
        "depot": depot,
        "vehicles": None if "demand" in table.columns else 1,
    }


def _depot(table: Table) -> int:
    named = [row for row, (_, cells) in enumerate(table.rows) if "depot" in map(str.lower, cells)]
    if len(named) > 1:
        raise table.fault(table.rows[named[1]][0], "a second depot; exactly one is supported")
    return named[0] if named else 0
