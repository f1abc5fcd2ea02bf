"""The reader of TSPLIB and VRPLIB instances. What it cannot honour it refuses by name."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psa.core.arrays import Floats
from psa.errors import InputError, blaming
from psa.io.text import Line, at_line, line_fault, numbered_lines
from psa.problems.routing.instance import MAX_NODES, check_size

_TYPES = ("TSP", "ATSP", "CVRP", "ACVRP", "DCVRP", "VRP")
_KEYS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "DISTANCE", "SERVICE_TIME", "VEHICLES"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)
_SECTIONS = tuple(
    f"{name}_SECTION"
    for name in ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "SERVICE_TIME", "DISPLAY_DATA")
)
# EDGE_WEIGHT_TYPE: (metric, rounding, axes)
_WEIGHT_TYPES = {
    "EUC_2D": ("euclidean", "nint", 2),
    "EUC_3D": ("euclidean", "nint", 3),
    "CEIL_2D": ("euclidean", "ceil", 2),
    "EXACT_2D": ("euclidean", "exact", 2),
    "MAN_2D": ("manhattan", "nint", 2),
    "MAN_3D": ("manhattan", "nint", 3),
    "MAX_2D": ("maximum", "nint", 2),
    "MAX_3D": ("maximum", "nint", 3),
    "ATT": ("att", "ceil", 2),
    "GEO": ("geo", "ceil", 2),
    "EXPLICIT": ("matrix", "exact", 2),
}
# A triangle by columns is the opposite triangle by rows.
_TRIANGLES = {
    **dict.fromkeys(["UPPER_ROW", "LOWER_COL"], (np.triu, 1)),
    **dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], (np.triu, 0)),
    **dict.fromkeys(["LOWER_ROW", "UPPER_COL"], (np.tril, -1)),
    **dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], (np.tril, 0)),
}
_KEYWORD_LINE = re.compile(r"([A-Za-z]\w*)\s*(:?)\s*(.*)")


class _Entry(NamedTuple):
    line: int
    value: str
    rows: list[Line]


def is_tsplib(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(DIMENSION[ \t]*[:\d]|[A-Z_]+_SECTION\b)", text, re.I | re.M))


def read_tsplib(path: Path, text: str) -> dict[str, Any]:
    """The fields of an Instance."""
    with blaming(path):
        return _fields(_File(text), path.stem)


def _fields(file: "_File", default_name: str) -> dict[str, Any]:
    kind = file.choice("TYPE", _TYPES) if "TYPE" in file else None
    if "EDGE_WEIGHT_SECTION" in file:
        file.setdefault("EDGE_WEIGHT_TYPE", _Entry(0, "EXPLICIT", []))
    metric, rounding, axes = _WEIGHT_TYPES[file.choice("EDGE_WEIGHT_TYPE", _WEIGHT_TYPES)]
    size = file.whole_number("DIMENSION")
    with at_line(file["DIMENSION"].line):
        check_size(size, metric)

    is_tour = kind in ("TSP", "ATSP") or (kind is None and "DEMAND_SECTION" not in file)
    if is_tour and "DEMAND_SECTION" in file:
        raise file.fault("DEMAND_SECTION", f"a {kind} has no DEMAND_SECTION; make the TYPE CVRP")
    if metric != "matrix" and "EDGE_WEIGHT_SECTION" in file:
        raise file.fault("EDGE_WEIGHT_SECTION", "EDGE_WEIGHT_SECTION needs EDGE_WEIGHT_TYPE EXPLICIT")
    drawn_from = next((name for name in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if name in file), None)
    positions = drawn_from if metric == "matrix" else "NODE_COORD_SECTION"
    if "SERVICE_TIME_SECTION" in file:
        service_times = file.by_node("SERVICE_TIME_SECTION", size, 1)[:, 0]
    else:
        service_times = np.full(size, file.number("SERVICE_TIME") or 0.0)
    return {
        "name": file["NAME"].value.strip('"') if "NAME" in file else default_name,
        "metric": metric,
        "rounding": rounding,
        "coordinates": file.by_node(positions, size, axes) if positions else None,
        "matrix": _matrix(file, size) if metric == "matrix" else None,
        "demands": np.zeros(size) if is_tour else file.by_node("DEMAND_SECTION", size, 1)[:, 0],
        "service_times": service_times,
        "depot": _depot(file, size),
        "capacity": file.number("CAPACITY"),
        "max_length": file.number("DISTANCE") or None,
        "vehicles": file.whole_number("VEHICLES") if "VEHICLES" in file else 1 if is_tour else None,
    }


def _matrix(file: "_File", size: int) -> Floats:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    section = file["EDGE_WEIGHT_SECTION"]
    numbers = np.concatenate([np.empty(0), *(file.numbers(*row) for row in section.rows)])
    given = np.ones((size, size), bool)
    if layout in _TRIANGLES:
        triangle, offset = _TRIANGLES[layout]
        given = triangle(given, offset)
    if len(numbers) != given.sum():
        raise line_fault(
            section.rows[-1][0] if section.rows else section.line,
            f"EDGE_WEIGHT_SECTION has {len(numbers)} numbers, "
            f"but {layout} for {size} nodes needs {given.sum()}",
        )
    matrix = np.zeros((size, size))
    matrix[given] = numbers
    np.fill_diagonal(matrix, 0)
    return matrix + matrix.T if layout in _TRIANGLES else matrix


def _depot(file: "_File", size: int) -> int:
    if "DEPOT_SECTION" not in file:
        return 0
    section = file["DEPOT_SECTION"]
    depots = [
        (line, number) for line, text in section.rows for number in file.numbers(line, text) if number != -1
    ]
    if len(depots) != 1:
        raise line_fault(section.line, f"DEPOT_SECTION lists {len(depots)} depots; exactly one is supported")
    return file.node(*depots[0], size)


class _File(dict[str, _Entry]):
    """The file's keywords, each with its value or the rows below it."""

    def __init__(self, text: str) -> None:
        keyword = ""
        for number, line in numbered_lines(text):
            line = line.strip()
            if line.upper() == "EOF":
                break
            if line and not line.startswith("#"):
                keyword = self._take_line(number, line, keyword)

    def _take_line(self, number: int, line: str, previous: str) -> str:
        match = _KEYWORD_LINE.fullmatch(line)
        keyword, colon, value = (match[1].upper(), match[2], match[3]) if match else ("", "", "")
        if keyword in _KEYS or keyword in _SECTIONS:
            if keyword in self and keyword != "COMMENT":
                raise line_fault(number, f"{keyword} is given twice, first on line {self[keyword].line}")
            if keyword == "DIMENSION" and re.fullmatch("[0-9]{1,18}", value) and int(value) > MAX_NODES:
                raise line_fault(number, f"{int(value):,} nodes; the limit is {MAX_NODES:,}")
            self[keyword] = _Entry(number, value, [(number, value)] if value else [])
            return keyword
        looks_like_a_setting = re.fullmatch(r"[\d.]+", value) and (colon or (match and match[1].isupper()))
        is_prose = previous in ("", "COMMENT") and not looks_like_a_setting
        if keyword.endswith("_SECTION") or (keyword and not is_prose and (colon or looks_like_a_setting)):
            raise line_fault(number, f"{keyword} is not supported")
        if previous in _SECTIONS:
            self[previous].rows.append((number, line))
            if len(self[previous].rows) > MAX_NODES + 1 and previous != "EDGE_WEIGHT_SECTION":
                raise line_fault(number, f"{previous} has more than the limit of {MAX_NODES:,} nodes")
        elif not is_prose:
            raise line_fault(number, f"expected a keyword, found {line[:40]!r}")
        return previous

    def __missing__(self, keyword: str) -> _Entry:
        raise InputError(f"{keyword} is missing")

    def fault(self, keyword: str, cause: str) -> InputError:
        return line_fault(self[keyword].line, cause)

    def choice(self, keyword: str, choices: Collection[str]) -> str:
        word = "".join(self[keyword].value.upper().split()[:1])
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

    def numbers(self, line: int, text: str) -> Floats:
        with suppress(ValueError):
            numbers = np.array(text.split(), np.float64)
            if np.isfinite(numbers).all() and "_" not in text:
                return numbers
        hint = "; numbers take a decimal point, and spaces between them" if "," in text else ""
        raise line_fault(line, f"expected numbers, found {text[:60]!r}{hint}")

    def node(self, line: int, number: float, size: int) -> int:
        if not (1 <= number <= size and number == int(number)):
            raise line_fault(line, f"node {number:g} is not from 1 to the DIMENSION, {size}")
        return int(number) - 1

    def by_node(self, keyword: str, size: int, width: int) -> Floats:
        """A section's rows in the order of their node numbers."""
        table, line_of = np.zeros((size, width)), np.zeros(size, int)
        for line, text in self[keyword].rows:
            numbers = self.numbers(line, text)
            if len(numbers) != width + 1:
                raise line_fault(line, f"a row of {keyword} needs {width + 1} numbers, not {len(numbers)}")
            node = self.node(line, numbers[0], size)
            if line_of[node]:
                raise line_fault(
                    line, f"node {node + 1} is repeated in {keyword}, first on line {line_of[node]}"
                )
            table[node], line_of[node] = numbers[1:], line
        if not line_of.all():
            node, given = int(line_of.argmin()) + 1, np.count_nonzero(line_of)
            raise self.fault(keyword, f"node {node} is missing from {keyword}, which has {given} of {size}")
        return table
