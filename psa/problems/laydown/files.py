"""Tables of items: which columns are characteristics, and the rows with their groups."""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from psa.core.arrays import Floats
from psa.errors import InputError, log, unknown
from psa.io.numbers import is_number
from psa.io.sheets import csv_text, unguarded, workbook_bytes
from psa.io.tables import Table, key_of

MAX_ITEMS = 200_000
GROUP_COLUMN = "laydown"
_LABEL = re.compile(r"(bale|item|student|pupil|player|row|serial|lot)?(id|no|nr|num|number|index|code|name)?")

Rows = list[list[Any]]  # the header, and then the items: characteristics as numbers, and all else as text


def read_items(path: Path, wanted: Mapping[str, float] | None) -> tuple[Rows, dict[int, float]]:
    """The table without any old groups, and the weight of each column that is a characteristic."""
    table = Table(path, {GROUP_COLUMN: [GROUP_COLUMN]}, max_rows=MAX_ITEMS)
    places = [place for place in range(len(table.headings)) if place not in table.columns.values()]
    counts = {place: sum(map(is_number, table.texts(place))) for place in places}
    numeric = [place for place in places if 2 * counts[place] >= sum(map(bool, table.texts(place))) > 0]
    if numeric and all(is_number(table.headings[place]) for place in numeric):
        raise table.fault(
            table.header_line, "expected a header that names the columns in words, and found numbers"
        )
    if wanted is None:
        offered = table.other_places()
        weights = {place: 1.0 for place in numeric if place in offered and not _is_label(table, place)}
        others = [repr(table.headings[place]) for place in offered if counts[place] and place not in weights]
        if others:
            log.warning(
                "%s: %s taken for labels; --weights names the characteristics", path, ", ".join(others)
            )
    else:
        weights = {_place_of(path, table, name): weight for name, weight in wanted.items()}
    if not weights:
        raise table.fault(table.header_line, "no column holds a characteristic in numbers")
    for place in weights:
        table.use(place, table.headings[place])
    table.report()
    columns = [table.numbers(place).tolist() if place in weights else table.texts(place) for place in places]
    rows = [[table.headings[place] for place in places], *map(list, zip(*columns, strict=True))]
    return rows, {places.index(place): weight for place, weight in sorted(weights.items())}


def _is_label(table: Table, place: int) -> bool:
    heading, cells = table.headings[place], table.texts(place)
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells if is_number(cell)):
        return False
    counts_up = len(table.headings) > 1 and all(map(is_number, cells))
    counts_up = counts_up and all(int(below) == int(above) + 1 for above, below in pairwise(cells))
    return counts_up or bool(_LABEL.fullmatch(key_of(heading)) or re.search(r"[\W_]id$", heading.lower()))


def _place_of(path: Path, table: Table, name: str) -> int:
    places = table.places_of(name)
    if len(places) == 1 and places[0] not in table.columns.values():
        return places[0]
    raise InputError(f"{path}: {unknown('column', name, table.headings)}")


def parse_weights(text: str) -> dict[str, float]:
    """From strength=2,length."""
    weights = {}
    for name, _, weight in (part.partition("=") for part in text.split(",")):
        try:
            weights[name.strip()] = float(weight or 1)
        except ValueError:
            raise InputError(
                f"weights: {weight!r} is not a number; write them as in strength=2,length=1"
            ) from None
    return weights


def read_groups(path: Path, items: Rows) -> Floats:
    """The rows may have been sorted, if they still have the columns that tell them apart."""
    spellings = {GROUP_COLUMN: [GROUP_COLUMN]}
    table = Table(path, spellings, one_of=[[GROUP_COLUMN]], max_rows=MAX_ITEMS, all_numbers=True)
    groups, (header, *rows) = table.numbers(GROUP_COLUMN), items
    is_group = (groups >= 0) & (groups <= MAX_ITEMS) & (groups % 1 == 0)
    table.require(GROUP_COLUMN, is_group, "the number of a group")
    if len(groups) != len(rows):
        raise InputError(f"{path}: has {len(groups):,} rows, for {len(rows):,} items")
    if groups.min() > 0:
        groups -= 1
    given = [unguarded(heading).lower() for heading in table.headings]
    shared = [place for place, heading in enumerate(header) if given.count(heading.lower()) == 1]
    columns = []
    for place in shared:
        read = table.numbers if isinstance(rows[0][place], float) else table.texts
        columns.append(list(map(_comparable, read(given.index(header[place].lower())))))
    waiting: dict[tuple[str, ...], list[int]] = {}
    for item in reversed(range(len(rows))):
        waiting.setdefault(tuple(_comparable(rows[item][place]) for place in shared), []).append(item)
    ordered = np.empty_like(groups)
    for row, (line, _) in enumerate(table.rows):
        if not (alike := waiting.get(tuple(column[row] for column in columns))):
            raise table.fault(line, "this row is none of the items, or one of them for a second time")
        ordered[alike.pop()] = groups[row]
    return ordered


def _comparable(cell: Any) -> str:
    return f"{cell:.9g}" if isinstance(cell, float) else unguarded(cell)


def format_groups(items: Rows, groups: list[int], extension: str) -> str | bytes:
    column = [GROUP_COLUMN, *(group + 1 for group in groups)]
    rows = [[*row, cell] for row, cell in zip(items, column, strict=True)]
    return workbook_bytes(rows) if extension == ".xlsx" else csv_text(rows)
