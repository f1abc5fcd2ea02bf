"""The keywords and sections of a TSPLIB or VRPLIB file. What psa cannot honour it refuses by name."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from psa.core.arrays import Floats
from psa.errors import InputError
from psa.io.text import Line, line_fault, numbered_lines
from psa.problems.routing.roads import MAX_MATRIX_NODES, MAX_NODES

# Each is a key for all vehicles, or a section with a row for each.
VEHICLE_KEYS = {
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "distance_cost",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_DISTANCE": "max_length",
}
_KEYS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "DISTANCE", "SERVICE_TIME", "VEHICLES"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", *VEHICLE_KEYS),
)
_SECTIONS = tuple(
    f"{name}_SECTION"
    for name in (
        *("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "SERVICE_TIME", "DISPLAY_DATA"),
        *("TIME_WINDOW", "PRIZE", "LINEHAUL", "BACKHAUL"),
        *("CAPACITY", "VEHICLES_DEPOT", "VEHICLES_ALLOWED_CLIENTS", *VEHICLE_KEYS),
    )
)
_WIDEST = 16
_KEYWORD_LINE = re.compile(r"([A-Za-z]\w*)\s*(:?)\s*(.*)")


class Entry(NamedTuple):
    line: int
    value: str
    rows: list[Line]


class KeywordFile(dict[str, Entry]):
    """The file's keywords, each with its value or the rows below it."""

    def __init__(self, text: str) -> None:
        keyword, self._most_weights = "", MAX_MATRIX_NODES**2
        self.has_end = False
        for number, line in numbered_lines(text):
            line = line.strip()
            if line.upper() == "EOF":
                self.has_end = True
                break
            if line and not line.startswith("#"):
                keyword = self._take_line(number, line, keyword)

    def _take_line(self, number: int, line: str, previous: str) -> str:
        match = _KEYWORD_LINE.fullmatch(line)
        keyword, colon, value = (match[1].upper(), match[2], match[3]) if match else ("", "", "")
        if keyword in _KEYS or keyword in _SECTIONS:
            if keyword in self and keyword != "COMMENT":
                raise line_fault(number, f"{keyword} is given twice, first on line {self[keyword].line}")
            if keyword == "DIMENSION" and re.fullmatch("[0-9]{1,18}", value):
                if int(value) > MAX_NODES:
                    raise line_fault(number, f"{int(value):,} nodes; the limit is {MAX_NODES:,}")
                # A few too many are counted later, for a message that says more.
                self._most_weights = min(int(value) ** 2 + 1000, self._most_weights)
            self[keyword] = Entry(number, value, [(number, value)] if value else [])
            return keyword
        looks_like_a_setting = re.fullmatch(r"[\d.]+", value) and (colon or (match and match[1].isupper()))
        is_prose = previous in ("", "COMMENT") and not looks_like_a_setting
        if keyword.endswith("_SECTION") or (keyword and not is_prose and (colon or looks_like_a_setting)):
            raise line_fault(number, f"{keyword} is not supported")
        if previous in _SECTIONS:
            self[previous].rows.append((number, line))
            if len(self[previous].rows) > MAX_NODES + 1 and previous != "EDGE_WEIGHT_SECTION":
                raise line_fault(number, f"{previous} has more than the limit of {MAX_NODES:,} nodes")
            if len(self[previous].rows) > self._most_weights and previous == "EDGE_WEIGHT_SECTION":
                raise line_fault(number, f"{previous} has more lines than the DIMENSION leaves numbers for")
        elif not is_prose:
            raise line_fault(number, f"expected a keyword, found {line[:40]!r}")
        return previous

    def __missing__(self, keyword: str) -> Entry:
        raise InputError(f"{keyword} is missing")

    def fault(self, keyword: str, cause: str) -> InputError:
        return line_fault(self[keyword].line, cause)

    def choice(self, keyword: str, choices: Collection[str]) -> str:
        word = "".join(self[keyword].value.upper().split(maxsplit=1)[:1])
        if word not in choices:
            raise self.fault(keyword, f"{keyword} {word} is not supported; use {', '.join(choices)}")
        return word

    def number(self, keyword: str) -> float | None:
        if keyword not in self:
            return None
        numbers = self.numbers(self[keyword].line, self[keyword].value)
        if len(numbers) != 1 or numbers[0] < 0:
            raise self.fault(keyword, f"{keyword} must be one number, not below 0")
        return float(numbers[0])

    def whole_number(self, keyword: str) -> int:
        number = self.number(keyword)
        if not number or not number.is_integer():
            raise self.fault(keyword, f"{keyword} must be a whole number above 0")
        return int(number)

    def numbers(self, line: int, text: str, may_be_infinite: bool = False, most: int = 0) -> Floats:
        """A line may hold a number for each node, or `most` if that is more."""
        most = max(most, MAX_NODES + 1)
        if len(words := text.split(maxsplit=most)) > most:
            raise line_fault(line, f"more than the limit of {most:,} numbers in a line")
        with suppress(ValueError):
            numbers = np.array(words, np.float64)
            if (np.isfinite(numbers) | (may_be_infinite & (numbers > 0))).all() and "_" not in text:
                return numbers
        hint = "; numbers take a decimal point, and spaces between them" if "," in text else ""
        raise line_fault(line, f"expected numbers, found {text[:60]!r}{hint}")

    def place(self, line: int, number: float, size: int, of: str = "node") -> int:
        """Of a node or a vehicle, counted from 0."""
        if not (1 <= number <= size and number == int(number)):
            key = "DIMENSION" if of == "node" else "VEHICLES"
            raise line_fault(line, f"{of} {number:g} is not from 1 to the {key}, {size}")
        return int(number) - 1

    def rows(self, keyword: str, size: int, of: str = "node") -> Iterator[tuple[int, int, Floats]]:
        """A section has a row for each node or vehicle. Yields its line, its place and its other numbers."""
        line_of = np.zeros(size, int)
        for line, text in self[keyword].rows:
            numbers = self.numbers(line, text, may_be_infinite=keyword == "TIME_WINDOW_SECTION")
            place = self.place(line, numbers[0], size, of)
            if line_of[place]:
                raise line_fault(
                    line, f"{of} {place + 1} is repeated in {keyword}, first on line {line_of[place]}"
                )
            line_of[place] = line
            yield line, place, numbers[1:]
        if not line_of.all():
            number, given = int(line_of.argmin()) + 1, np.count_nonzero(line_of)
            raise self.fault(keyword, f"{of} {number} is missing from {keyword}, which has {given} of {size}")

    def table(self, keyword: str, size: int, width: int | None, of: str = "node") -> Floats:
        """A section's rows in order. By default all are as wide as the first."""
        rows = self[keyword].rows
        width = width or min(max(len(rows[0][1].split(maxsplit=_WIDEST)) - 1, 1) if rows else 1, _WIDEST)
        table = np.zeros((size, width))
        for line, place, numbers in self.rows(keyword, size, of):
            if len(numbers) != width:
                raise line_fault(
                    line, f"a row of {keyword} needs {width + 1} numbers, not {len(numbers) + 1}"
                )
            table[place] = numbers
        return table
