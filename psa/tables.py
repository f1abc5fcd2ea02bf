"""Tables with a header, as spreadsheets save them."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.text import table_rows

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED_BY = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ",."}


class Table:
    """The rows below the first line that names the needed columns.

    `spellings` gives the headings that each known column may have, in lower case and letters only. The
    header must hold all the columns of one of the sets in `one_of`.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        spellings: Mapping[str, Sequence[str]],
        *,
        one_of: Sequence[Sequence[str]],
        max_rows: int,
    ) -> None:
        self._path = path
        column_of = {spelling: name for name, known in spellings.items() for spelling in known}
        rows = table_rows(path, text, keep_comments=True)
        for self.header_line, self._header in rows:
            names = [column_of.get(_key(heading)) for heading in self._header]
            if any(set(needed) <= set(names) for needed in one_of):
                break
        else:
            wanted = " or ".join(", ".join(needed) for needed in one_of)
            raise InputError(f"{path}: no header line with the columns {wanted}")
        self.columns = {name: place for place, name in enumerate(names) if name}
        for name in (name for name in self.columns if names.count(name) > 1):
            raise self.fault(self.header_line, f"there are two columns for {name}")

        # An order number may begin with #, too. A comment is told from it by having too few cells.
        width = max(self.columns.values()) + 1
        rows = ((line, cells) for line, cells in rows if not cells[0].startswith("#") or len(cells) >= width)
        self.rows = list(islice(rows, max_rows + 1))
        marked = [line for line, cells in self.rows if re.match(r"#(?![A-Z/0]+[!?]|N/A)", cells[0])]
        if 0 < len(marked) < len(self.rows) - 1:
            raise self.fault(marked[0], "is this row a comment? Remove the row, or its #")
        if not 0 < len(self.rows) <= max_rows:
            raise self.fault(self.header_line, f"there must be from 1 to {max_rows:,} rows below the header")
        for line, cells in self.rows:
            if len(cells) > len(self._header):
                raise self.fault(line, f"{len(cells)} cells, but the header has {len(self._header)}")
            if cells[0].lower().rstrip(":") in ("total", "totals", "sum"):
                raise self.fault(line, "this looks like a row of totals; remove it")
            cells += [""] * (len(self._header) - len(cells))
        self._decimal_mark = self._find_decimal_mark()

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {cause}")

    def other_headings(self) -> list[tuple[str, str]]:
        """The unknown columns' headings, as written and in letters only."""
        known = self.columns.values()
        return [(heading, _key(heading)) for place, heading in enumerate(self._header) if place not in known]

    def numbers(self, name: str, *, blank_row: int | None = None) -> NDArray[np.float64]:
        """A column of numbers. Only `blank_row` may be empty, and then counts as 0."""
        place = self.columns[name]
        return np.array([
            self._number(line, place, cells[place] or ("0" if row == blank_row else ""))
            for row, (line, cells) in enumerate(self.rows)
        ])  # fmt: skip

    def _find_decimal_mark(self) -> str | None:
        """The mark of the first number that can be read in only one way."""
        for _, cells in self.rows:
            for cell in (cells[place] for place in self.columns.values()):
                marks = re.findall("[.,]", cell)
                if marks and not _GROUPED_BY[marks[-1]].fullmatch(cell):
                    return str(marks[-1])
        return None

    def _number(self, line: int, place: int, cell: str) -> float:
        where = f"column {self._header[place]!r}"
        text = re.sub(r"(?<=\d)[ '\u2019\u202f](?=\d{3}\b)", "", cell.replace("\u2212", "-"))
        if self._decimal_mark is None and _GROUPED_BY[","].fullmatch(text):
            raise self.fault(line, f"{where}: is the comma in {cell!r} a decimal mark? Write it without one")
        decimal, grouping = (",", ".") if self._decimal_mark == "," else (".", ",")
        whole, mark, fraction = text.partition(decimal)
        if _GROUPED_BY[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        text = f"{whole}{'.' * len(mark)}{fraction}"
        if grouping in whole or not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            style = f" with {decimal!r} as its decimal mark" if grouping in cell else ""
            raise self.fault(line, f"{where}: expected a number{style}, found {cell[:40]!r}")
        return float(text)


def _key(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())
