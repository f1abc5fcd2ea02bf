"""Tables with a header, as spreadsheets save them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice, product
from pathlib import Path
from statistics import multimode
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError, blaming, log, unknown
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import is_workbook, workbook_rows
from psa.io.table_options import table_options
from psa.io.text import read_text, require_few_rows
from psa.io.tokeniser import COMMENT, Row, separated_rows, separator_of

_HEADER_LINES = 100  # an unnamed header is among the first so many
_MAX_CELLS = 5_000_000
_MAX_COLUMNS = 2**14  # Excel's own limit
_HEADINGS_NAMED = 30
_BY_FLAG = "Say which mark is, with --decimal-mark point or --decimal-mark comma"
_SUMMARIES = ("total", "totals", "sum", "average", "mean")


class Table:
    """The rows below the header of a CSV file or a workbook.

    `spellings` gives the headings that each known column may have, in lower case and letters only. The
    header is the first line that holds all the columns of one of the sets in `one_of`. With no such sets it
    is the first line as wide as the rows. With `prose`, cells may be long, and hold line breaks. With
    `all_numbers`, the unknown columns also have a say in the decimal mark. The columns named in `small` hold
    no thousands, so any mark in them is the decimal one. Without `has_flags`, no message offers --column.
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
        small: Sequence[str] = (),
        sheet: str | None = None,
        has_flags: bool = True,
    ) -> None:
        self.source, self._has_flags = source_of(path, sheet), has_flags
        self._all_numbers, self._small, self._options = all_numbers or not one_of, small, table_options()
        text = read_text(path) if text is None and not is_workbook(path) else text
        if text and '"' not in text:  # else a row may have several lines
            with blaming(self.source):
                require_few_rows(text, max_rows)
        rows, self._separator = rows_and_separator(path, text, sheet, prose=prose)
        rows = rows if one_of else _from_header(rows)
        mapped = {name: heading for name, heading in self._options.headings.items() if name in spellings}
        column_of = {word: name for name, known in spellings.items() for word in known if name not in mapped}
        for self.header_line, self.headings in rows:
            names = self._names_of_columns(column_of, mapped)
            if not one_of or any(set(needed) <= set(names) for needed in one_of):
                break
        else:
            wanted = " or ".join(", ".join(mapped.get(name, name) for name in needed) for needed in one_of)
            remedy = f" with the columns {wanted}"
            remedy += "; --column NAME=HEADING gives other headings" if has_flags else ""
            raise InputError(f"{self.source}: no header line{remedy if wanted else ''}")
        for name, heading in mapped.items():
            if name not in names:
                raise self.fault(self.header_line, str(unknown("column", heading, self.headings)))
        self._options.found |= {*mapped.values(), *filter(self.places_of, self._options.ignored)}
        self.columns = {name: place for place, name in enumerate(names) if name}
        self._used_for: dict[int, str] = {}
        for name in self.columns:
            if names.count(name) > 1:
                remedy = f"--column {name}=HEADING says which" if has_flags else "remove or rename one"
                raise self.fault(self.header_line, f"there are two columns for {name}; {remedy}")
        max_rows = min(max_rows, _MAX_CELLS // len(self.headings))

        # An order number may begin with #, too. A comment is told from it by having too few cells.
        width = max(self.columns.values()) + 1 if one_of else len(self.headings)
        rows = ((line, cells) for line, cells in rows if not cells[0].startswith("#") or len(cells) >= width)
        self.rows = list(map(self._no_wider_than_header, islice(rows, max_rows + 1)))
        marked = [line for line, cells in self.rows if COMMENT.match(cells[0])]
        if 0 < len(marked) < len(self.rows) - 1 and not prose:
            raise self.fault(marked[0], "is this row a comment? Remove the row, or its #")
        if not 0 < len(self.rows) <= max_rows:
            raise self.fault(self.header_line, f"there must be from 1 to {max_rows:,} rows below the header")
        for line, cells in self.rows:
            if cells[0].lower().rstrip(":") in _SUMMARIES and not prose:
                raise self.fault(line, "this looks like a row of totals; remove it")
            cells += [""] * (len(self.headings) - len(cells))
        if text and self._separator and _ends_within_a_row(text, self._separator, len(self.headings)):
            log.warning(
                "%s, line %d: the last row lacks cells and a line end; is the file cut short?",
                self.source,
                text.count("\n") + 1,
            )

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {cause}")

    def places_of(self, heading: str) -> list[int]:
        """The columns that a user means by this heading."""
        for spelt in (str.casefold, key_of):
            places = [place for place, own in enumerate(self.headings) if spelt(own) == spelt(heading) != ""]
            if places:
                return places
        return []

    def is_mapped(self, name: str) -> bool:
        return name in self._options.headings

    def other_places(self) -> list[int]:
        """The columns that are neither known nor set aside by the user."""
        taken = {*self.columns.values(), *self._used_for, *self._ignored_places()}
        return [place for place in range(len(self.headings)) if place not in taken]

    def use(self, place: int, purpose: str) -> None:
        """For a column that the reader has picked by other means than its spelling."""
        self._used_for[place] = purpose

    def first_of(self, name: str, spellings: Sequence[str], *, numeric: bool = False) -> int | None:
        """Use the column that --column names, or else that of the earliest spelling."""
        if name in self.columns:
            return self.columns[name]
        offered = [place for place in self.other_places() if not numeric or self.holds_numbers(place)]
        for spelling, place in product(spellings, offered):
            if key_of(self.headings[place]) == spelling:
                self.use(place, name)
                return place
        return None

    def holds_numbers(self, place: int) -> bool:
        """In most of the cells that are not empty."""
        filled = [cell for cell in self.texts(place) if cell]
        return 2 * sum(map(is_number, filled)) > len(filled)

    def report(self) -> None:
        """Tell the user which columns were used, and which were not."""
        purposes = {place: name.replace("_", " ") for name, place in self.columns.items()} | self._used_for
        used = (
            repr(heading)
            if key_of(heading) == key_of(purposes[place])
            else f"{heading!r} as {purposes[place]}"
            for place, heading in enumerate(self.headings)
            if place in purposes
        )
        ignored = (repr(heading) for place, heading in enumerate(self.headings) if place not in purposes)
        log.info("%s: columns used: %s; ignored: %s", self.source, listed(used), listed(ignored))

    def heading(self, column: str | int) -> str:
        return self.headings[self._place(column)]

    def texts(self, column: str | int) -> list[str]:
        """A known column by its name, or any by its place."""
        place = self._place(column)
        return [cells[place] for _, cells in self.rows]

    def require(self, column: str | int, fits: NDArray[np.bool_], wanted: str) -> None:
        """Refuses the first row that does not fit."""
        if not fits.all():
            (line, cells), place = self.rows[fits.argmin()], self._place(column)
            raise self._bad_cell(line, place, f"expected {wanted}, found {cells[place] or 'an empty cell'}")

    def numbers(self, column: str | int, *, blank: float | None = None) -> NDArray[np.float64]:
        """An empty cell counts as `blank`, if that is given."""
        return self.parsed(column, self.number, blank)

    def number(self, cell: str) -> float:
        return float(self._parser.plain(cell))

    def parsed(
        self, column: str | int, parse: Callable[[str], float], blank: float | None = None
    ) -> NDArray[np.float64]:
        place, numbers = self._place(column), np.zeros(len(self.rows))
        for row, (line, cells) in enumerate(self.rows):
            try:
                numbers[row] = parse(cells[place]) if cells[place] or blank is None else blank
            except InputError as error:
                raise self._bad_cell(line, place, str(error)) from None
        return numbers

    @cached_property
    def _parser(self) -> NumberParser:
        places = range(len(self.headings)) if self._all_numbers else [*self.columns.values(), *self._used_for]
        small = (cell for name in self._small if name in self.columns for cell in self.texts(name))
        return number_parser(
            chain(
                (cells[place] for _, cells in self.rows for place in places),
                (cell + "0" for cell in small if type(cell) is str),  # no thousands mark has four digits
            ),
            self._separator if len(self.headings) > 1 else ";",
            self._has_flags,
        )

    def _no_wider_than_header(self, row: Row) -> Row:
        line, cells = row
        if len(cells) > len(self.headings):
            raise self.fault(line, f"{len(cells)} cells, but the header has {len(self.headings)}")
        return row

    def _place(self, column: str | int) -> int:
        return self.columns[column] if isinstance(column, str) else column

    def _ignored_places(self) -> list[int]:
        return [place for heading in self._options.ignored for place in self.places_of(heading)]

    def _names_of_columns(self, column_of: Mapping[str, str], mapped: Mapping[str, str]) -> list[str | None]:
        names = [column_of.get(key_of(heading)) for heading in self.headings]
        for place in self._ignored_places():
            names[place] = None
        for name, heading in mapped.items():
            for place in self.places_of(heading):
                names[place] = name
        return names

    def _bad_cell(self, line: int, place: int, cause: str) -> InputError:
        return self.fault(line, f"column {self.headings[place]!r}: {cause}")


def source_of(path: Path, sheet: str | None) -> str:
    return f"{path}, sheet {sheet!r}" if sheet else str(path)


def rows_and_separator(
    path: Path, text: str | None, sheet: str | None, *, prose: bool = False
) -> tuple[Iterator[Row], str | None]:
    """Text in a workbook's cells was typed by a person, like that between semicolons."""
    if text is None and is_workbook(path):
        return workbook_rows(path, sheet), ";"
    text = read_text(path) if text is None else text
    separator = separator_of(text, prose)
    rows = separated_rows(path, text, separator, keep_comments=True, prose=prose, widest=_MAX_COLUMNS)
    return rows, separator


def _ends_within_a_row(text: str, separator: str, width: int) -> bool:
    """The cells that are lost would pass for empty ones, which often mean no limit."""
    *_, before, last = "", *text.rsplit("\n", 2)
    is_row = bool(last.strip()) and not COMMENT.match(last) and last.count('"') % 2 == 0
    return is_row and last.count(separator) < width - 1 <= before.count(separator)


def number_parser(cells: Iterable[str], separator: str | None, has_flags: bool = True) -> NumberParser:
    """Those who separate by commas or spaces put no points between thousands."""
    mark = table_options().decimal_mark
    return NumberParser(
        [f"0{mark}5"] if mark else cells,
        may_group_by_points=separator not in (",", None),
        remedy=_BY_FLAG
        if has_flags
        else "Write the numbers with no mark between thousands, and a decimal point",
    )


def listed(items: Iterable[str], most: int = _HEADINGS_NAMED) -> str:
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more or "none"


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
    return re.sub(r"[(\[].*|[\W_]", "", normalize("NFKC", heading).lower())
