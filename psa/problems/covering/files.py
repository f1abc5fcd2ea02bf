"""Arrays as text: bare integers, tables with a header, and JSON."""

import json
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from psa.errors import InputError, blaming
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import is_workbook, workbook_rows
from psa.io.text import read_json, read_text, require_few_rows
from psa.io.tokeniser import table_rows
from psa.problems.covering.spec import MAX_ROWS, Array

PlacedRow = tuple[str, list[str]]  # where it stands in the file, and its cells


def column_names(count: int) -> list[str]:
    return [f"P{number}" for number in range(1, count + 1)]


def format_array(array: Array, extension: str) -> str:
    names, rows = column_names(array.shape[1]), array.tolist()
    if extension == ".json":
        return json.dumps({"parameters": names, "rows": rows}) + "\n"
    separator = {".txt": " ", ".csv": ",", ".tsv": "\t"}[extension]
    lines = rows if extension == ".txt" else [names, *rows]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def read_array(path: Path, levels: tuple[int, ...]) -> Array:
    """Any of the formats, told apart by content."""
    rows: Callable[[], Iterator[PlacedRow]]
    if is_workbook(path):
        rows = [(f"row {number}", cells) for number, cells in workbook_rows(path)].__iter__
    elif re.match(r'\s*(\{\s*"|\[\s*[\[\]])', text := read_text(path)):
        rows = partial(_json_rows, path, text)
    else:
        with blaming(path):
            require_few_rows(text, MAX_ROWS)
        rows = partial(_text_rows, path, text)
    symbols = chain.from_iterable(_symbols(path, rows, levels))
    array = np.fromiter(symbols, np.min_scalar_type(max(levels) - 1)).reshape(-1, len(levels))
    if not len(array):
        raise InputError(f"{path}: no rows of symbols found")
    return array


def _text_rows(path: Path, text: str) -> Iterator[PlacedRow]:
    return ((f"line {line}", cells) for line, cells in table_rows(path, text))


def _json_rows(path: Path, text: str) -> Iterator[PlacedRow]:
    document = read_json(path, text)
    rows = document.get("rows") if isinstance(document, dict) else document
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f'{path}: expected a list of rows, alone or under the key "rows"')
    if isinstance(document, dict) and isinstance(document.get("parameters"), list):
        yield "parameters", [str(name) for name in document["parameters"]]
    for number, row in enumerate(rows, 1):
        yield f"row {number}", [str(cell) for cell in row]


def _symbols(
    path: Path, rows: Callable[[], Iterator[PlacedRow]], levels: tuple[int, ...]
) -> Iterator[list[int]]:
    """The rows are never all held, so they are gone through again if a decimal mark must be settled."""
    names = [name.lower() for name in column_names(len(levels))]
    places, width = list(range(len(levels))), len(levels)
    parser = cache(
        lambda: NumberParser(
            (cell for _, cells in rows() for cell in cells if not cell.isdecimal()), mixed=True
        )
    )
    in_heading = True
    for where, cells in rows():
        if in_heading and _is_heading(cells, len(levels)):
            header = {cell.lower(): place for place, cell in enumerate(cells)}
            if len(header) == len(cells) and header.keys() >= set(names):
                places, width = [header[name] for name in names], len(cells)
            continue
        in_heading = False
        if not max(places) < len(cells) <= width:
            raise InputError(f"{path}, {where}: {len(cells)} symbols, but the array has {width} columns")
        yield [
            _symbol(cells[place], level, parser, f"{path}, {where}, column {place + 1}")
            for place, level in zip(places, levels, strict=True)
        ]


def _is_heading(cells: list[str], column_count: int) -> bool:
    """Whether this is a title or a header. A row of symbols with a slip in it is neither."""
    is_whole = [is_number(cell) and not re.search(r"[.,]\d*[1-9]\d*$", cell) for cell in cells]
    if len(cells) == column_count:
        return 2 * sum(is_whole) < len(cells)
    return bool(cells) and not is_whole[0]


def _symbol(cell: str, level: int, parser: Callable[[], NumberParser], where: str) -> int:
    symbol = float(cell) if cell.isdecimal() else -1.0
    if symbol < 0 and is_number(cell):
        plain = parser().plain
        with blaming(where):
            symbol = float(plain(cell))
    if not (0 <= symbol < level and symbol.is_integer()):
        raise InputError(f"{where}: expected a symbol from 0 to {level - 1}, found {cell[:40]!r}")
    return int(symbol)
