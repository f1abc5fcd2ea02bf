"""The reader of a labelled square table, of road distances or travel times from each row to each column."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from psa.core.arrays import Floats
from psa.core.phases import Phase
from psa.errors import InputError, blaming, log
from psa.io.numbers import is_plain_number
from psa.io.tables import number_parser, rows_and_separator, source_of
from psa.io.text import line_fault
from psa.io.times import length_of_time, minutes_per_unit
from psa.io.tokeniser import Row
from psa.problems.routing.closed_arcs import mark_closed

MAX_PLACES = 2200  # as many cells as any table may have
_CLOSED = ("inf", "infinity", "\u221e", "x", "-", "closed", "-1")
_TITLE_LINES = 20


class Matrix(NamedTuple):
    source: str
    names: list[str]
    lines: list[int]
    values: Floats

    def places(self) -> dict[str, int]:
        return {name_key(name): place for place, name in enumerate(self.names)}


def name_key(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())


def is_matrix(path: Path, text: str | None, sheet: str | None) -> bool:
    return _header_among(list(islice(rows_and_separator(path, text, sheet)[0], _TITLE_LINES))) is not None


def read_matrix(path: Path, text: str | None, sheet: str | None, of_times: bool = False) -> Matrix:
    """Times become minutes, from the unit that the corner cell names."""
    rows, separator = rows_and_separator(path, text, sheet)
    first = list(islice(rows, _TITLE_LINES))
    if not (header := _header_among(first)):
        raise InputError(f"{source_of(path, sheet)}: expected the same names along the top and down the side")
    place, corner, names = header
    if len(names) > MAX_PLACES:
        raise InputError(f"{source_of(path, sheet)}: {len(names):,} places; the limit is {MAX_PLACES:,}")
    body = []
    for row in chain(first[place + 1 :], islice(rows, len(names) + 1)):
        body.append(row)
        if len(row[1]) > 1 + len(names):  # it is refused below, and more like it would fill the memory
            break
    with blaming(source_of(path, sheet)):
        body = _in_order_of(names, first[place][0], body)
        unit = (minutes_per_unit(corner) or 1) if of_times else None
        values = np.array(list(_numbers(body, names, separator, unit)))
        values = _completed(values, body, names)
    if closed := np.count_nonzero(np.isinf(values)):
        log.info("%s: closed arcs: %d", source_of(path, sheet), closed)
    mark_closed(values)
    return Matrix(source_of(path, sheet), names, [line for line, _ in body], values)


def _header_among(rows: list[Row]) -> tuple[int, str, list[str]] | None:
    """Its place, its corner cell and its names: the first row that has two of the names below it."""
    for place, (_, cells) in enumerate(rows):
        below = [row for _, row in rows[place + 1 : place + 5]]
        keys = list(map(name_key, cells))
        if len({name_key(row[0]) for row in below if row[0]}.intersection(keys)) > 1:
            has_corner = all(name_key(row[0]) != keys[0] for _, row in rows[place + 1 :])
            return (place, cells[0], cells[1:]) if has_corner else (place, "", cells)
        if len(cells) > 2 and any(len(row) >= len(cells) for row in below[:2]):
            return None
    return None


def _in_order_of(names: list[str], header_line: int, body: list[Row]) -> list[Row]:
    keys = Counter(map(name_key, names))
    if len(keys) < len(names):
        raise line_fault(header_line, f"two columns are named {keys.most_common(1)[0][0]!r}")
    by_key: dict[str, Row] = {}
    for line, cells in body:
        if (key := name_key(cells[0])) not in keys or key in by_key:
            raise line_fault(
                line, f"{cells[0][:40]!r} has {'a row already' if key in by_key else 'no column'}"
            )
        if len(cells) > 1 + len(names):
            raise line_fault(line, f"{len(cells) - 1} numbers, but there are {len(names)} columns")
        by_key[key] = line, cells
    if missing := next((name for name in names if name_key(name) not in by_key), None):
        raise line_fault(header_line, f"{missing!r} has no row")
    return [by_key[key] for key in keys]


def _numbers(
    body: list[Row], names: list[str], separator: str | None, unit: float | None
) -> Iterator[Floats]:
    """An empty cell is NaN."""
    parser = number_parser(
        (cell for _, cells in body for cell in cells[1:] if not cell.isdecimal()), separator
    )
    phase = Phase("reading a matrix")

    def parsed(cell: str) -> float:
        if not cell or cell.lower() in _CLOSED:
            return math.inf if cell else math.nan
        if cell.isascii() and cell.isdecimal() and len(cell) < 20:
            return float(cell) * (unit or 1)
        if unit and not is_plain_number(cell) and (minutes := length_of_time(cell)) is not None:
            return minutes
        if (number := float(parser.plain(cell))) < 0:
            raise InputError(f"expected a number from 0 on, or x for a closed arc, found {cell[:40]}")
        return number * (unit or 1)

    for row, (line, cells) in enumerate(body):
        values = np.full(len(names), math.nan)
        for column, cell in enumerate(cells[1:]):
            try:
                values[column] = parsed(cell) if column != row else 0
            except InputError as error:
                raise line_fault(line, f"column {names[column]!r}: {error}") from None
        phase.reach(row / len(body))
        yield values


def _completed(values: Floats, body: list[Row], names: list[str]) -> Floats:
    """One triangle stands for both."""
    np.fill_diagonal(values, 0)
    is_empty, upper = np.isnan(values), np.triu_indices(len(values), 1)
    if is_empty[upper].all() or is_empty.T[upper].all():
        values = np.where(is_empty, values.T, values)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise line_fault(body[row][0], f"column {names[column]!r} is empty; write x for a closed arc")
    return values
