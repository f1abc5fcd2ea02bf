"""The one number parser. The rest of a file says whether 1,234 has a decimal mark or a thousands mark."""

import math
import re
from collections.abc import Iterable
from itertools import islice

from psa.errors import InputError

_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_ANY_NUMBER = re.compile(
    r"[-+\u2212]?(?=[.,]?\d)(\d{1,3}([., '\u2019\u202f]\d{3})+|\d*)([.,]\d*)?([eE][-+]?\d+)?"
)
_SIMPLE_WITH = {mark: re.compile(rf"-?[0-9]{{1,20}}(?:[{mark}][0-9]+)?") for mark in ",."}
_MARK_NAMES = {",": "comma", ".": "point"}
_GROUPED_BY = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ",."}


class Exact(str):
    """A number that a workbook holds as one, so that its marks are in no doubt."""

    __slots__ = ()


class NumberParser:
    """Reads the numbers of the file that has these cells.

    The first number that can be read in only one way sets the decimal mark for all. With `mixed`, each such
    number keeps its own mark, and they settle the others only if they agree. Where nothing settles it, 1,234
    is refused, and so is 1.234 if the file `may_group_by_points`. `remedy` ends that message.
    """

    def __init__(
        self,
        cells: Iterable[str],
        *,
        mixed: bool = False,
        may_group_by_points: bool = False,
        remedy: str = "Write it without one",
    ) -> None:
        shown = filter(None, map(_decimal_mark, cells))
        marks = set(shown if mixed else islice(shown, 1))
        self._mark, self._mixed = marks.pop() if len(marks) == 1 else None, mixed
        self._doubted, self._remedy = ",." if may_group_by_points else ",", remedy

    def other_reading(self, cell: str) -> str | None:
        """1000 for 1.000, which `plain` takes for 1, unless the file shows its decimal mark."""
        return cell.replace(".", "") if self._mark is None and _GROUPED_BY["."].fullmatch(cell) else None

    def plain(self, cell: str) -> str:
        """The number as a program would write it, with all its digits."""
        if isinstance(cell, Exact) or (cell.isdecimal() and cell.isascii() and len(cell) < 20):
            return cell
        if self._mark and _SIMPLE_WITH[self._mark].fullmatch(
            cell
        ):  # as nearly all cells of a large table are
            return cell.replace(",", ".")
        mark = (_decimal_mark(cell) or self._mark) if self._mixed else self._mark
        text = re.sub(r"(?<=\d)[ '\u2019\u202f](?=\d{3}\b)", "", cell.replace("\u2212", "-"))
        for doubted in self._doubted if mark is None else "":
            if _GROUPED_BY[doubted].fullmatch(text):
                raise InputError(f"is the {_MARK_NAMES[doubted]} in {cell!r} a decimal mark? {self._remedy}")
        decimal, grouping = (",", ".") if mark == "," else (".", ",")
        whole = text.partition(decimal)[0]
        if _GROUPED_BY[grouping].fullmatch(whole):
            text = whole.replace(grouping, "") + text.removeprefix(whole)
        number = text.replace(decimal, ".")
        if grouping in text or not is_plain_number(number) or not math.isfinite(float(number)):
            style = f" with {decimal!r} as its decimal mark" if grouping in cell else ""
            found = repr(cell[:40]) if cell else "an empty cell"
            raise InputError(f"expected a number{style}, found {found}")
        return number


def is_plain_number(text: str) -> bool:
    """Whether it is a number with no mark but a decimal point."""
    return bool(_PLAIN.fullmatch(text))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under one of the decimal marks."""
    return bool(_ANY_NUMBER.fullmatch(cell))


def _decimal_mark(cell: str) -> str | None:
    """Of a number that can be read in only one way."""
    if cell.isdecimal():
        return None
    mark = max(".,", key=cell.rfind)
    if mark not in cell or isinstance(cell, Exact) or not is_number(cell):
        return None
    if not _GROUPED_BY[mark].fullmatch(cell.replace("\u2212", "-")):
        return mark
    return ",.".replace(mark, "") if cell.count(mark) > 1 else None
