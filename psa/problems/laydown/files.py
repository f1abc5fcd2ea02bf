"""Tables of items: which columns are characteristics, and the rows with their groups."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from psa.errors import InputError, unknown
from psa.io.sheets import csv_text, unguarded, workbook_bytes
from psa.io.tables import Table, is_number, key_of
from psa.problems.small import Floats

log = logging.getLogger("psa")

MAX_ITEMS = 200_000
GROUP_COLUMN = "laydown"
_LABEL = re.compile(r"(bale|item|student|pupil|player|row|serial|lot)?(id|no|nr|num|number|index|code|name)?")

Rows = list[list[Any]]  # the header, and then the items: characteristics as numbers, and all else as text


def read_items(path: Path, wanted: Mapping[str, float] | None) -> tuple[Rows, dict[int, float]]:
    """The table without any old groups, and the weight of each column that is a characteristic."""
    table = Table(path, {GROUP_COLUMN: [GROUP_COLUMN]}, max_rows=MAX_ITEMS)
    places = [place for place in range(len(table.headings)) if place not in table.columns.values()]
    numeric = [
        place
        for place in places
        if 2 * sum(map(is_number, table.texts(place))) >= sum(map(bool, table.texts(place))) > 0
    ]
    if numeric and all(is_number(table.headings[place]) for place in numeric):
        raise table.fault(
            table.header_line, "expected a header that names the columns in words, and found numbers"
        )
    if wanted is None:
        weights = {place: 1.0 for place in numeric if not _is_label(table, place)}
        if others := [
            repr(table.headings[place])
            for place in places
            if place not in weights and any(map(is_number, table.texts(place)))
        ]:
            log.warning(
                "%s: %s taken for labels; --weights names the characteristics", path, ", ".join(others)
            )
    else:
        weights = {_place_of(path, table, name): weight for name, weight in wanted.items()}
    if not weights:
        raise table.fault(table.header_line, "no column holds a characteristic in numbers")
    columns = [table.numbers(place).tolist() if place in weights else table.texts(place) for place in places]
    rows = [[table.headings[place] for place in places], *map(list, zip(*columns, strict=True))]
    return rows, {places.index(place): weight for place, weight in sorted(weights.items())}


def _is_label(table: Table, place: int) -> bool:
    heading, cells = table.headings[place], table.texts(place)
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells if is_number(cell)):
        return False
    counts_up = (
        len(table.headings) > 1
        and all(map(is_number, cells))
        and bool((np.diff(list(map(int, cells))) == 1).all())
    )
    return counts_up or bool(_LABEL.fullmatch(key_of(heading)) or re.search(r"[\W_]id$", heading.lower()))


def _place_of(path: Path, table: Table, name: str) -> int:
    for spelt in (str.lower, key_of):
        places = [place for place, heading in enumerate(table.headings) if spelt(heading) == spelt(name)]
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
    table.require(
        GROUP_COLUMN, (groups >= 0) & (groups <= MAX_ITEMS) & (groups % 1 == 0), "the number of a group"
    )
    if len(groups) != len(rows):
        raise InputError(f"{path}: has {len(groups):,} rows, for {len(rows):,} items")
    groups -= groups.min() > 0
    given = [unguarded(heading).lower() for heading in table.headings]
    shared = [place for place, heading in enumerate(header) if given.count(heading.lower()) == 1]
    cells = [
        np.char.mod("%.9g", table.numbers(given.index(header[place].lower()))).tolist()
        if isinstance(rows[0][place], float)
        else list(map(unguarded, table.texts(given.index(header[place].lower()))))
        for place in shared
    ]
    waiting: dict[tuple[str, ...], list[int]] = {}
    for item in reversed(range(len(rows))):
        own = (rows[item][place] for place in shared)
        waiting.setdefault(
            tuple(f"{cell:.9g}" if isinstance(cell, float) else unguarded(cell) for cell in own), []
        ).append(item)
    ordered = np.empty_like(groups)
    for row, (line, _) in enumerate(table.rows):
        if not (alike := waiting.get(tuple(column[row] for column in cells))):
            raise table.fault(line, "this row is none of the items, or one of them for a second time")
        ordered[alike.pop()] = groups[row]
    return ordered


def format_groups(items: Rows, groups: list[int], extension: str) -> str | bytes:
    rows = [
        [*row, group]
        for row, group in zip(items, [GROUP_COLUMN, *(group + 1 for group in groups)], strict=True)
    ]
    return workbook_bytes(rows) if extension == ".xlsx" else csv_text(rows)
