"""Tables with a header, as spreadsheets save them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from statistics import multimode

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import is_workbook, workbook_rows
from psa.io.text import read_text
from psa.io.tokeniser import COMMENT, Row, table_rows

_HEADER_LINES = 100  # an unnamed header is among the first so many
_MAX_CELLS = 5_000_000
_SUMMARIES = ("total", "totals", "sum", "average", "mean")


class Table:
    """The rows below the header of a CSV file or a workbook.

    `spellings` gives the headings that each known column may have, in lower case and letters only. The
    header is the first line that holds all the columns of one of the sets in `one_of`. With no such sets it
    is the first line as wide as the rows. With `prose`, cells may be long, and hold line breaks. With
    `all_numbers`, the unknown columns also have a say in the decimal mark.
    """

    def __init__(
        self,
        path: Path,
        spellings: Mapping[str, Sequence[str]],
        *,
        one_of: Sequence[Sequence[str]] = (),
        max_rows: int,
        text: str | None = None,
        prose: bool = False,
        all_numbers: bool = False,
    ) -> None:
        self._path, self._all_numbers = path, all_numbers or not one_of
        column_of = {spelling: name for name, known in spellings.items() for spelling in known}
        if text is None and is_workbook(path):
            rows = workbook_rows(path)
        else:
            text = read_text(path) if text is None else text
            rows = table_rows(path, text, keep_comments=True, prose=prose)
        rows = rows if one_of else _from_header(rows)
        for self.header_line, self.headings in rows:
            names = [column_of.get(key_of(heading)) for heading in self.headings]
            if not one_of or any(set(needed) <= set(names) for needed in one_of):
                break
        else:
            wanted = " or ".join(", ".join(needed) for needed in one_of)
            raise InputError(f"{path}: no header line" + (f" with the columns {wanted}" if wanted else ""))
        self.columns = {name: place for place, name in enumerate(names) if name}
        for name in self.columns:
            if names.count(name) > 1:
                raise self.fault(self.header_line, f"there are two columns for {name}")
        max_rows = min(max_rows, _MAX_CELLS // len(self.headings))

        # An order number may begin with #, too. A comment is told from it by having too few cells.
        width = max(self.columns.values()) + 1 if one_of else len(self.headings)
        rows = ((line, cells) for line, cells in rows if not cells[0].startswith("#") or len(cells) >= width)
        self.rows = list(islice(rows, max_rows + 1))
        marked = [line for line, cells in self.rows if COMMENT.match(cells[0])]
        if 0 < len(marked) < len(self.rows) - 1 and not prose:
            raise self.fault(marked[0], "is this row a comment? Remove the row, or its #")
        if not 0 < len(self.rows) <= max_rows:
            raise self.fault(self.header_line, f"there must be from 1 to {max_rows:,} rows below the header")
        for line, cells in self.rows:
            if len(cells) > len(self.headings):
                raise self.fault(line, f"{len(cells)} cells, but the header has {len(self.headings)}")
            if cells[0].lower().rstrip(":") in _SUMMARIES and not prose:
                raise self.fault(line, "this looks like a row of totals; remove it")
            cells += [""] * (len(self.headings) - len(cells))

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {cause}")

    def texts(self, column: str | int) -> list[str]:
        """A known column by its name, or any by its place."""
        place = self.columns[column] if isinstance(column, str) else column
        return [cells[place] for _, cells in self.rows]

    def require(self, name: str, fits: NDArray[np.bool_], wanted: str) -> None:
        """Refuses the first row of a known column that does not fit."""
        if not fits.all():
            (line, cells), place = self.rows[fits.argmin()], self.columns[name]
            raise self._bad_cell(line, place, f"expected {wanted}, found {cells[place]}")

    def numbers(self, column: str | int, *, blank_row: int | None = None) -> NDArray[np.float64]:
        """Only `blank_row` may be empty, and then counts as 0."""
        place = self.columns[column] if isinstance(column, str) else column
        numbers = np.zeros(len(self.rows))
        for row, (line, cells) in enumerate(self.rows):
            if cells[place] or row != blank_row:
                try:
                    numbers[row] = float(self._parser.plain(cells[place]))
                except InputError as error:
                    raise self._bad_cell(line, place, str(error)) from None
        return numbers

    @cached_property
    def _parser(self) -> NumberParser:
        places = range(len(self.headings)) if self._all_numbers else self.columns.values()
        return NumberParser(cells[place] for _, cells in self.rows for place in places)

    def _bad_cell(self, line: int, place: int, cause: str) -> InputError:
        return self.fault(line, f"column {self.headings[place]!r}: {cause}")


def _from_header(rows: Iterator[Row]) -> Iterator[Row]:
    """Leaves out the titles above a header whose names are not known."""
    first = list(islice(rows, _HEADER_LINES))
    widths = {place: len(cells) for place, (_, cells) in enumerate(first) if any(map(is_number, cells))}
    width = max(multimode(widths.values()), default=0)
    numbers_start = next((place for place in widths if widths[place] >= width), 0)
    above = enumerate(first[: numbers_start if widths else 1])
    wide = [place for place, (_, cells) in above if len(cells) >= width and not cells[0].startswith("# ")]
    # A title can be as wide as a row of one cell, so there the header is the last line without a number.
    start = wide[-1 if width == 1 else 0] if wide else numbers_start
    return chain(first[start:], rows)


def key_of(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())
