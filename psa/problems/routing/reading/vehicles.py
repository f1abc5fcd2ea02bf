"""The reader of a table of vehicles."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.errors import InputError, unknown
from psa.io.tables import Table, key_of
from psa.problems.routing.reading.matrices import name_key
from psa.problems.routing.reading.times import TimeReader
from psa.problems.routing.rich.fleet import MAX_VEHICLES, OPEN, Vehicle

VEHICLE_COLUMNS = {
    "vehicle": (),
    "count": ("count", "available", "numberavailable", "numberofvehicles", "quantity", "qty"),
    "capacity": (),
    "fixed_cost": ("fixedcost", "fixedcosts", "fixed", "costperday", "costperroute"),
    "distance_cost": ("distancecost", "costperdistance", "costperkm", "costkm", "costpermile", "perkm"),
    "depot": ("depot", "startdepot", "base", "home"),
    "end_depot": ("enddepot", "endsat"),
    "returns": ("returns", "return", "returntodepot", "returnstodepot"),
    "shift": ("shift", "hours", "workinghours"),
    "shift_start": ("shiftstart", "shiftfrom", "start", "starttime", "from", "availablefrom"),
    "shift_end": ("shiftend", "shiftto", "end", "endtime", "to", "until", "availableuntil"),
    "max_duration": ("maxduration", "maxtime", "maxhours", "maxminutes", "durationlimit"),
    "max_distance": ("maxdistance", "maxlength", "maxkm", "range"),
    "offers": ("skills", "skill", "equipment", "features", "offers"),
}
_NAMES = (
    "vehicle",
    "vehiclename",
    "name",
    "vehicletype",
    "type",
    "vehicleid",
    "id",
    "van",
    "truck",
    "driver",
)
_CAPACITY = re.compile(r"^(capacity|maximum|max)|(capacity|limit)$")
_ANSWERS = {**dict.fromkeys(["yes", "y", "true", "1"], 1.0), **dict.fromkeys(["no", "n", "false", "0"], 0.0)}


class VehicleTable(Table):
    def __init__(self, path: Path, sheet: str | None) -> None:
        super().__init__(path, VEHICLE_COLUMNS, max_rows=MAX_VEHICLES, sheet=sheet)
        place = self.first_of("vehicle", _NAMES)
        self.names = [""] * len(self.rows) if place is None else self.texts(place)

    def depot_names(self) -> list[tuple[int, str]]:
        """Each with its line."""
        places = [self.columns[name] for name in ("depot", "end_depot") if name in self.columns]
        return [(line, cells[place]) for line, cells in self.rows for place in places if cells[place]]

    def loads(self, stops: Table) -> list[tuple[int, int]]:
        """For each kind of load, its column among the stops and that of its capacity here.

        `Capacity` limits the demand, and `Weight`, `Max weight` or `Weight capacity` the stops' `Weight`.
        """
        offered = {key_of(stops.heading(place)): place for place in stops.other_places()}
        demand = stops.columns.get("demand")
        if demand is not None:
            offered |= dict.fromkeys(["", "payload", "load", key_of(stops.heading(demand))], demand)
        pairs = (
            {demand: self.columns["capacity"]} if demand is not None and "capacity" in self.columns else {}
        )
        for place in self.other_places():
            key, unit = key_of(self.heading(place)), key_of(self.heading(place).replace("(", " "))
            load = _CAPACITY.sub("", key)
            column = offered.get(load or _CAPACITY.sub("", unit), offered.get(load))
            if column is None and load != key and "capacity" in key:
                raise self.fault(
                    self.header_line,
                    f"{self.heading(place)!r} limits none of the stops' columns; "
                    "--column demand=HEADING names one",
                )
            if column is not None and key and (load != key or stops.holds_numbers(column)):
                if pairs.setdefault(column, place) != place:
                    raise self.fault(
                        self.header_line, f"two columns limit the stops' {stops.heading(column)!r}"
                    )
                self.use(place, "capacity")
        return list(pairs.items())

    def vehicles(
        self,
        capacities: list[int],
        depots: dict[str, int],
        serves: NDArray[np.bool_] | None,
        times: TimeReader,
    ) -> list[Vehicle]:
        """`depots` are by their names, and `serves` has a row for each row here."""
        for line, cells in self.rows if len(self.headings) > 2 else ():
            if not any(cells[1:]):  # it would be a vehicle with no limits
                raise self.fault(
                    line, f"{cells[0][:40]!r} stands alone; remove a note, or give the vehicle's limits"
                )
        if "distance_cost" in self.columns and any(rates := self.texts("distance_cost")):
            self.require("distance_cost", np.array(list(map(bool, rates))), "a number")
        counts = self._amounts("count", 1)
        if "count" in self.columns:
            self.require(
                "count",
                (counts % 1 == 0) & (counts <= MAX_VEHICLES),
                f"a whole number up to {MAX_VEHICLES:,}",
            )
        if len(set(depots.values())) > 1 and "depot" not in self.columns:
            raise self.fault(
                self.header_line, "there are several depots, so a column must name each vehicle's depot"
            )
        only_depot = next(iter(depots.values())) if len(set(depots.values())) == 1 else None
        starts = self._depots("depot", depots, only_depot)
        ends = self._depots("end_depot", depots, OPEN)
        ends = np.where(ends == OPEN, starts, ends)
        if "returns" in self.columns:
            ends[self.parsed("returns", _answer, 1) == 0] = OPEN
        shifts = times.spans(self, *map(self.columns.get, ("shift_start", "shift_end", "shift")))
        durations = np.full(len(counts), math.inf)
        if "max_duration" in self.columns:
            durations = times.lengths(self, "max_duration", math.inf)
            self.require("max_duration", durations > 0, "a time above 0")
        limits = np.array([self._amounts(place, math.inf) for place in capacities]).T
        fixed_costs, distance_costs = self._amounts("fixed_cost", 0), self._amounts("distance_cost", 1)
        lengths = self._amounts("max_distance", math.inf)
        return [
            Vehicle(
                name=self.names[row],
                count=int(counts[row]),
                capacity=tuple(limits[row]) if capacities else None,
                fixed_cost=fixed_costs[row],
                distance_cost=distance_costs[row],
                start=int(starts[row]),
                end=int(ends[row]),
                shift=tuple(shifts[row]),
                max_duration=durations[row],
                max_length=lengths[row],
                serves=None if serves is None else serves[row],
            )
            for row in range(len(self.rows))
        ]

    def _amounts(self, column: str | int, default: float) -> Floats:
        if isinstance(column, str) and column not in self.columns:
            return np.full(len(self.rows), default, float)
        amounts = self.numbers(column, blank=default)
        self.require(column, amounts >= 0, "a number from 0 on")
        return amounts

    def _depots(self, column: str, depots: dict[str, int], default: int | None) -> Floats:
        def node_of(cell: str) -> float:
            if name_key(cell) not in depots:
                raise unknown("depot", cell, depots)
            return depots[name_key(cell)]

        return (
            self.parsed(column, node_of, default)
            if column in self.columns
            else np.full(len(self.rows), default, float)
        )


def _answer(cell: str) -> float:
    if cell.lower() not in _ANSWERS:
        raise InputError(f"expected yes or no, found {cell[:40]!r}")
    return _ANSWERS[cell.lower()]
