"""The columns of times in a planner's tables."""

import math
import re
from collections.abc import Callable

import numpy as np

from psa.core.arrays import Floats
from psa.errors import InputError, log
from psa.io.numbers import is_number
from psa.io.tables import Table, key_of
from psa.io.times import date_in, length_of_time, minutes_per_unit, span_in, time_of_day

# A heading of the first kind is always that of a time window; one of the second only above times of day.
_HEADINGS = {
    "latest": (
        r"latest|deadline|^(tw|.*window)(end|close|late|to|until)|^(due|end|closes?|closing)(time|date)?$",
        r"(to|by|until|till|before|end|closes?|closing)(time)?$",
    ),
    "earliest": (
        r"earliest|^(tw|.*window)(start|open|early|from|begin)|^(ready|start|opens?|opening)(time|date)?$",
        r"(from|after|start|opens?|opening|begin)(time)?$",
    ),
    "window": (r"window|^tw$", r"(hours|slot|times?)$"),
}


class TimeReader:
    """With travel times, all times become minutes. Without, they are plain numbers, in units of distance."""

    def __init__(self, has_travel_times: bool) -> None:
        self.has_travel_times, self.has_clock = has_travel_times, False
        self._date: str | None = None

    def spans(self, table: Table, first: int | None, last: int | None, both: int | None) -> Floats:
        """[row, 2], from the columns at these places. An empty cell is no limit."""
        spans = np.tile([0, math.inf], (len(table.rows), 1))
        for end, place in enumerate((first, last)):
            if place is not None:
                spans[:, end] = table.parsed(place, self._parser(table, place), spans[0, end])
            elif both is not None:
                spans[:, end] = table.parsed(both, self._parser(table, both, end), spans[0, end])
        if (place := both if last is None else last) is not None:
            table.require(
                place, spans[:, 0] <= spans[:, 1], "an end after the start (past midnight, as in 26:00)"
            )
        return spans

    def lengths(self, table: Table, name: str, blank: float) -> Floats:
        unit = (self.has_travel_times and minutes_per_unit(table.heading(name))) or 1

        def parse(cell: str) -> float:
            return unit * table.number(cell) if (minutes := length_of_time(cell)) is None else minutes

        return table.parsed(name, parse, blank)

    def _parser(self, table: Table, place: int, end: int | None = None) -> Callable[[str], float]:
        unit = minutes_per_unit(table.heading(place)) if self.has_travel_times else 1

        def parse(cell: str) -> float:
            if end is not None:
                cell = span_in(cell)[end]
            if (minutes := time_of_day(cell)) is not None:
                self._note_clock(date_in(cell))
                return minutes
            if is_number(cell) and unit and not (end is not None and self.has_travel_times):
                return unit * table.number(cell)
            remedy = "; for numbers, put their unit in the heading, as in (min)" * (
                is_number(cell) and end is None
            )
            raise InputError(f"expected a time such as 8:30 or 2 pm, found {cell[:40]!r}{remedy}")

        return parse

    def _note_clock(self, date: str | None) -> None:
        if not self.has_travel_times:
            raise InputError(
                "time windows and shifts by the clock need travel times; give --speed or --durations"
            )
        if date and self._date not in (None, date):
            raise InputError(
                f"the times are on several days, {self._date} and {date}; plan one day at a time"
            )
        self.has_clock, self._date = True, date or self._date


def window_columns(table: Table) -> dict[str, int]:
    """The places of earliest, latest and window. Any other column of times is pointed out."""
    places, strays = {name: table.columns[name] for name in _HEADINGS if name in table.columns}, []
    for place in table.other_places():
        key, times = key_of(table.heading(place)), _times_in_each_cell(table.texts(place))
        for name, (always, above_times) in _HEADINGS.items():
            is_named = re.search(always, key) or (
                times == 1 + (name == "window") and re.search(above_times, key)
            )
            if is_named and name in places and not table.is_mapped(name):
                raise table.fault(
                    table.header_line, f"there are two columns for {name}; --column {name}=HEADING says which"
                )
            if is_named and name not in places:
                places[name] = place
                table.use(place, name)
            if is_named:
                break
        else:
            strays += [repr(table.heading(place))] * times
    if strays:
        cause = f"{' and '.join(dict.fromkeys(strays))}: times that psa does not know"
        remedy = (
            "--column earliest=HEADING, latest= or window= makes time windows of them, and ignore= does not"
        )
        if len(strays) > 1 and not places:
            raise table.fault(table.header_line, f"{cause}; {remedy}")
        log.warning("%s: %s, and ignores; %s", table.source, cause, remedy)
    return places


def _times_in_each_cell(cells: list[str]) -> int:
    """1 or 2 if most cells that are not empty hold so many times of day."""
    filled = [cell for cell in cells if cell][:100]
    if 2 * sum(time_of_day(cell) is not None for cell in filled) > len(filled):
        return 1
    return 2 * (2 * sum(map(_is_span, filled)) > len(filled))


def _is_span(cell: str) -> bool:
    try:
        return all(time_of_day(end) is not None for end in span_in(cell))
    except InputError:
        return False
