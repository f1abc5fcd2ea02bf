"""The table reader, as plug-ins use it."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.errors import log
from psa.io import text
from psa.io.numbers import is_number
from psa.io.tables import Table, key_of

_MAX_ROWS = 1_000_000
_MAX_CHARACTERS = 100_000_000  # of a column of text, in which every cell takes the room of the longest
_LARGEST_WHOLE = 2**53


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a text file in any usual encoding.

    Args:
        path: The file: UTF-8, UTF-16, UTF-32, or else Windows-1252.

    Returns:
        Its text, with plain line ends and plain spaces.

    Raises:
        InputError: It cannot be read as text. The message names the file.
    """
    return text.read_text(Path(path))


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, type | float | str] | None = None,
    *,
    least: Mapping[str, float] | None = None,
) -> dict[str, NDArray[Any]]:
    """Read the columns of a CSV file or a workbook, as people save them.

    Args:
        path: The file. Its header may follow a title, and is matched without regard to case, spaces or units.
        columns: For each column to read, `int`, `float` or `str`; or a value of that type, if the column may
            be missing or have empty cells. A name such as "time|duration" gives other headings too; the first
            is the key of the result. By default all columns are read: as floats if they hold numbers, else as
            text.
        least: The least value that a column may hold, by its key.

    Returns:
        An array for each column, by name.

    Raises:
        InputError: A column is missing, or a cell is refused. The message names the file and the line.
    """
    if columns is None:
        table = Table(Path(path), {}, max_rows=_MAX_ROWS)
        names = _names_or_first_row(table)
        if twice := next((name for name, count in Counter(names).items() if count > 1), None):
            raise table.fault(table.header_line, f"there are two columns for {twice}")
        kinds = (float if table.holds_numbers(place) else str for place in range(len(names)))
        found = zip(names, range(len(names)), kinds, strict=True)
        return {name: _column(table, place, kind, (least or {}).get(name)) for name, place, kind in found}
    wanted = {names.split("|")[0]: kind for names, kind in columns.items()}
    spellings = {names.split("|")[0]: [key_of(name) for name in names.split("|")] for names in columns}
    required = [name for name, kind in wanted.items() if isinstance(kind, type)]
    table = Table(
        Path(path), spellings, one_of=[required] if required else (), max_rows=_MAX_ROWS, has_flags=False
    )
    table.report()
    return {
        name: _column(table, name, kind, (least or {}).get(name))
        if name in table.columns
        else np.full(len(table.rows), kind)
        for name, kind in wanted.items()
    }


def _names_or_first_row(table: Table) -> list[str]:
    """A first line with numbers wherever the others have them is a row, and the table has no header."""
    numeric = [place for place in range(len(table.headings)) if table.holds_numbers(place)]
    if numeric and all(is_number(table.headings[place]) for place in numeric):
        log.warning(
            "%s, line %d: this is read as a row; a header needs words", table.source, table.header_line
        )
        table.rows.insert(0, (table.header_line, table.headings))
        table.headings = [f"column {place + 1}" for place in range(len(table.headings))]
    return [heading or f"column {place + 1}" for place, heading in enumerate(table.headings)]


def _column(table: Table, column: str | int, wanted: Any, least: float | None) -> NDArray[Any]:
    kind, blank = (wanted, None) if isinstance(wanted, type) else (type(wanted), wanted)
    if kind is str:
        cells = [cell or blank or "" for cell in table.texts(column)]
        most = _MAX_CHARACTERS // max(len(cells), 1)
        for (line, _), cell in zip(table.rows, cells, strict=True):
            if len(cell) > most:
                cause = f"a cell of {len(cell):,} characters; with {len(cells):,} rows the limit is {most:,}"
                raise table.fault(line, cause)
        texts = np.array(cells)
        if blank is None and isinstance(column, str):
            table.require(column, texts != "", "a text")
        return texts
    numbers = table.numbers(column, blank=blank)
    if least is not None:
        table.require(column, numbers >= least, f"at least {least:g}")
    if kind is int:
        table.require(
            column, (numbers == np.rint(numbers)) & (abs(numbers) <= _LARGEST_WHOLE), "a whole number"
        )
    return numbers.astype(kind)
