"""The reader of a table of stops, with the vehicles and the matrices that go with it."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.errors import log, unknown
from psa.io.numbers import Exact
from psa.io.tables import Table, listed
from psa.problems.routing.draft import Draft
from psa.problems.routing.labels import Labels
from psa.problems.routing.reading.matrices import Matrix, name_key
from psa.problems.routing.reading.times import TimeReader, window_columns
from psa.problems.routing.reading.vehicles import VehicleTable
from psa.problems.routing.roads import MAX_MATRIX_NODES, MAX_NODES

# Those without spellings are found by other means, unless --column names them.
STOP_COLUMNS = {
    "x": ("x", "xcoord", "xcoordinate"),
    "y": ("y", "ycoord", "ycoordinate"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "demand": ("demand", "demands", "quantity", "load"),
    "service": ("service", "servicetime", "serviceduration", "servicemin", "serviceminutes", "duration"),
    **dict.fromkeys(["name", "earliest", "latest", "window", "pickup", "prize", "needs", "allowed"], ()),
}
_AXES = (("x", "y"), ("latitude", "longitude"))
_NAMES = ("name", "customer", "customername", "stop", "stopname", "site", "client", "location", "label", "id")
_PICKUPS = ("pickup", "pickups", "backhaul", "collect", "collection")
_NEEDS = ("needs", "skills", "skill", "requires", "requiredskills")
_ALLOWED = ("allowed", "allowedvehicles", "vehicles")


class StopTable(Table):
    def __init__(self, path: Path, text: str | None, sheet: str | None, needs_coordinates: bool) -> None:
        one_of = _AXES if needs_coordinates else ()
        super().__init__(
            path, STOP_COLUMNS, text=text, one_of=one_of, max_rows=MAX_NODES, small=_AXES[1], sheet=sheet
        )
        self._name, self._place_of_names = path.stem, self.first_of("name", _NAMES)
        self._names = [] if self._place_of_names is None else self.texts(self._place_of_names)
        self._numbers: dict[int, Floats] = {}  # by place, as they were read

    def draft(
        self,
        fleet: VehicleTable | None,
        distances: Matrix | None,
        durations: Matrix | None,
        times: TimeReader,
    ) -> Draft:
        if fleet and len(self.rows) > MAX_MATRIX_NODES:
            raise self.fault(self.header_line, f"with a fleet, the limit is {MAX_MATRIX_NODES:,} stops")
        # All columns are settled before any is read, as together they show the decimal mark.
        windows = window_columns(self)
        pickup, prize = (
            self.first_of("pickup", _PICKUPS, numeric=True),
            self.first_of("prize", ["prize"], numeric=True),
        )
        serves = self._serves(fleet) if fleet else None
        loads = fleet.loads(self) if fleet else []
        places = [place for place, _ in loads] or [
            self.columns[name] for name in ["demand"] if name in self.columns
        ]
        for place in set(places) - set(self.columns.values()):
            self.use(place, "a load")
        if len(places) > 1 and pickup is not None:
            raise self.fault(
                self.header_line, "with several kinds of load, write a pickup as amounts below 0"
            )
        roads = self._roads(distances)
        travel_times = self._aligned(durations) if durations else None
        for table in (self, fleet) if fleet else (self,):
            table.report()

        amounts = np.column_stack(
            [self._read(place, math.nan) for place in places] or [np.zeros(len(self.rows))]
        )
        pickups = (
            np.fmax(-amounts, 0)
            if len(places) > 1
            else None
            if pickup is None
            else self._amounts(pickup)[:, None]
        )
        moved = amounts if pickups is None else np.hstack([amounts, pickups])
        is_idle = np.asarray(~np.nan_to_num(moved).any(axis=1))
        depots = self._depots(fleet, is_idle if places else None)
        is_depot = np.isin(range(len(self.rows)), depots)
        for place, column in zip(places, amounts.T, strict=False):
            self.require(place, ~np.isnan(column) | is_depot | ~is_idle, "a number")
            self.require(place, ~(column < 0) | (len(places) > 1), "a number from 0 on")
        if not is_idle[depots].all():
            depot = depots[is_idle[depots].argmin()]
            raise self.fault(
                self.rows[depot][0], "the depot (the row named depot, or else the first) has a demand"
            )
        log.info("%s: the depot is %s", self.source, listed(map(self._labels().stop, depots)))

        service_times = np.zeros(len(self.rows))
        if "service" in self.columns:
            service_times = times.lengths(self, "service", math.nan)
            self.require("service", (service_times >= 0) | is_depot, "a number from 0 on")
        spans = times.spans(self, *map(windows.get, ("earliest", "latest", "window"))) if windows else None
        named_depots = {name_key(self._names[depot]) if self._names else "": depot for depot in depots}
        return Draft(
            roads=roads,
            depots=depots,
            demands=np.fmax(amounts, 0),
            pickups=pickups if pickups is not None and pickups.any() else None,
            service_times=np.nan_to_num(service_times),
            is_tour=not places and pickup is None,
            windows=spans if spans is not None and (spans != (0, math.inf)).any() else None,
            durations=travel_times,
            prizes=None if prize is None else self._amounts(prize),
            fleet=fleet.vehicles([place for _, place in loads], named_depots, serves, times)
            if fleet
            else None,
            labels=replace(
                self._labels(),
                headings=self.headings,
                rows=self._own_rows(),
                loads=[self.heading(place) for place in places],
                has_clock=times.has_clock,
            ),
        )

    def _labels(self) -> Labels:
        return Labels(lines=[line for line, _ in self.rows], stops=self._names)

    def _read(self, column: str | int, blank: float | None = None) -> Floats:
        place = self.columns[column] if isinstance(column, str) else column
        self._numbers[place] = self.numbers(place, blank=blank)
        return self._numbers[place]

    def _amounts(self, place: int) -> Floats:
        amounts = self._read(place, 0)
        self.require(place, amounts >= 0, "a number from 0 on")
        return amounts

    def _own_rows(self) -> list[list[str | float]]:
        """Numbers as numbers, where psa has read them or a workbook holds them so."""
        rows: list[list[str | float]] = [
            [float(cell) if isinstance(cell, Exact) and len(cell) < 16 else cell for cell in cells]
            for _, cells in self.rows
        ]
        for place, numbers in self._numbers.items():
            for row, number in zip(rows, numbers.tolist(), strict=True):
                row[place] = "" if row[place] == "" else int(number) if number.is_integer() else number
        return rows

    def _roads(self, distances: Matrix | None) -> dict[str, Any]:
        pairs = [pair for pair in _AXES if set(pair) <= self.columns.keys()]
        if len(pairs) > 1:
            raise self.fault(self.header_line, "there are both x, y and latitude, longitude; keep one pair")
        on_earth = pairs == [_AXES[1]]
        return {
            "name": self._name,
            "metric": "matrix" if distances else "sphere" if on_earth else "euclidean",
            "rounding": "exact",
            "coordinates": np.column_stack([self._read(axis) for axis in pairs[0]]) if pairs else None,
            "matrix": self._aligned(distances) if distances else None,
            "on_earth": on_earth,
        }

    def _aligned(self, matrix: Matrix) -> Floats:
        """By the column with the most of the matrix's names. Several stops may be at one of its places."""
        known = matrix.places()
        offered = [place for place in (self._place_of_names, *range(len(self.headings))) if place is not None]
        column = max(offered, key=lambda place: len(known.keys() & map(name_key, self.texts(place))))
        for line, cells in self.rows:
            if name_key(cells[column]) not in known:
                raise self.fault(line, f"{matrix.source} has no row for {cells[column][:40]!r}")
        if column in self.other_places():
            self.use(column, "the place in a matrix")
        places = [known[name_key(cell)] for cell in self.texts(column)]
        if len(places) > MAX_MATRIX_NODES:
            raise self.fault(self.header_line, f"with a matrix, the limit is {MAX_MATRIX_NODES:,} stops")
        return matrix.values[np.ix_(places, places)]

    def _depots(self, fleet: VehicleTable | None, is_idle: NDArray[np.bool_] | None) -> list[int]:
        """The rows that say depot or that a vehicle starts from; else those with depot in their name."""
        depots = {row for row, (_, cells) in enumerate(self.rows) if "depot" in map(str.lower, cells)}
        keys = list(map(name_key, self._names))
        first_rows = {key: row for row, key in reversed(list(enumerate(keys)))}
        for line, name in fleet.depot_names() if fleet else ():
            if fleet and name_key(name) not in first_rows:
                raise fleet.fault(line, f"the depot {name[:40]!r} is none of the stops' names")
            depots.add(first_rows[name_key(name)])
        named = [row for row, key in enumerate(keys) if re.search(r"\bdepot\b", key)]
        if is_idle is not None:
            named = [row for row in named if is_idle[row]]
        return sorted(depots) or (named if named and (len(named) == 1 or is_idle is not None) else [0])

    def _serves(self, fleet: VehicleTable) -> NDArray[np.bool_] | None:
        """[row of the fleet, stop]: whether it offers all that the stop needs, and is among those allowed."""
        needs, allowed = self.first_of("needs", _NEEDS), self.first_of("allowed", _ALLOWED)
        if needs is None and allowed is None:
            return None
        named = _rows_by_word([name_key(name)] for name in fleet.names)
        offering = _rows_by_word(map(_words, fleet.texts("offers") if "offers" in fleet.columns else []))
        serves = np.ones((len(self.rows), len(fleet.rows)), bool)

        def narrow(stop: int, choices: Iterable[NDArray[np.intp]]) -> None:
            is_chosen = np.zeros(len(fleet.rows), bool)
            for vehicles in choices:
                is_chosen[vehicles] = True
            serves[stop] &= is_chosen

        unmet: dict[str, int] = {}
        for stop, (line, cells) in enumerate(self.rows):
            for need in sorted(_words(cells[needs])) if needs is not None else ():
                narrow(stop, [offering[need]] if need in offering else [])
                if need not in offering:
                    unmet.setdefault(need, line)
            if allowed is not None and (chosen := _words(cells[allowed])):
                if strangers := sorted(name for name in chosen if name not in named):
                    raise self.fault(line, str(unknown("vehicle", strangers[0], named)))
                narrow(stop, (named[name] for name in chosen))
        if unmet:
            lacking = listed(f"{need[:40]!r} (line {line})" for need, line in unmet.items())
            log.warning("%s: no vehicle offers %s", self.source, lacking)
        return np.ascontiguousarray(serves.T)


def _rows_by_word(words_by_row: Iterable[Iterable[str]]) -> dict[str, NDArray[np.intp]]:
    rows: dict[str, list[int]] = {}
    for row, words in enumerate(words_by_row):
        for word in words:
            rows.setdefault(word, []).append(row)
    return {word: np.array(own) for word, own in rows.items()}


def _words(cell: str) -> set[str]:
    return set(map(name_key, re.split("[,;|/+]", cell))) - {""}
