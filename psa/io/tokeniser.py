"""The one tokeniser: from lines of text to rows of cells, or to words."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from pathlib import Path

from psa.errors import InputError, blaming
from psa.io.text import Line, line_fault, numbered_lines

Row = tuple[int, list[str]]  # the line on which it begins, and its cells

# A spreadsheet's #REF! or #N/A in the first column is a bad cell, not a comment.
COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")
_HINT = re.compile("sep=.")  # Excel's
_SAMPLED_LINES = 1000  # that decide the separator
_WIDEST_ROW = 2_000_000  # a plug-in's solution is one row
_UNCLOSED = "a quote is not closed, and swallows the rows below"


def table_rows(path: Path, text: str) -> Iterator[Row]:
    """Each row that is neither blank nor a # comment."""
    return separated_rows(path, text, separator_of(text))


def separated_rows(
    path: Path,
    text: str,
    separator: str | None,
    *,
    keep_comments: bool = False,
    prose: bool = False,
    widest: int = _WIDEST_ROW,
) -> Iterator[Row]:
    """With `prose`, cells may hold whole lines."""
    lines = _table_lines(text, keep_comments)
    with blaming(path):
        for number, cells in split_rows(lines, separator, strict=prose, widest=widest):
            run_on = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
            least = max(len(cells) - 1, 1)
            if separator and not prose and any(line.count(separator) >= least for line in run_on):
                raise line_fault(number, _UNCLOSED)
            if any(cells):
                yield number, without_empty_end(cells)


def separator_of(text: str, prose: bool = False) -> str | None:
    """None for spaces."""
    sampled = _table_lines(text, prose or not any(line for _, line in _table_lines(text, False)))
    sample = list(islice((line for _, line in sampled if line), _SAMPLED_LINES))
    if prose:  # quoted cells run over lines
        sample = re.sub(r'"[^"]*"', "x", "\n".join(sample)).split("\n")
    return _commonest_separator(sample) or ("," if prose else None)


def _table_lines(text: str, with_comments: bool) -> Iterator[Line]:
    for number, line in numbered_lines(text):
        is_skipped = _HINT.fullmatch(line) or (not with_comments and COMMENT.match(line))
        yield number, "" if is_skipped else line


def split_rows(
    lines: Iterable[Line],
    separator: str | None,
    *,
    strict: bool = False,
    verbatim_tabs: int | None = None,
    widest: int = _WIDEST_ROW,
) -> Iterator[Row]:
    """Trimmed cells, or with no separator words. Quotes are text in a line of `verbatim_tabs` tabs."""
    remaining = iter(lines)
    for number, line in remaining:
        if len(line) >= widest and _is_wider(line, separator, widest):
            raise line_fault(number, f"more than the limit of {widest:,} cells in a row")
        if separator and '"' in line and line.count("\t") != verbatim_tabs:
            following = remaining if verbatim_tabs is None else ()  # such a table has a line for each row
            cells = _quoted_cells((number, line), following, separator, strict)
        else:
            cells = line.split(None if separator == " " else separator)
        yield number, [cell.strip() for cell in cells]


def _is_wider(line: str, separator: str | None, widest: int) -> bool:
    if separator in (None, " "):
        return any(islice(re.finditer(r"\S+", line), widest, None))
    return re.sub(r'"[^"]*"', "", line).count(separator or "") >= widest


def find_header(
    lines: Sequence[Line], score: Callable[[list[str]], tuple[int, int]]
) -> tuple[int, str, list[str]] | None:
    """The place, separator and cells of the first line with the highest score, if that is above (0, 0)."""
    choices = []
    for (place, line), separator in product(enumerate(lines), "\t,;| "):
        with suppress(InputError):  # the wrong separator can make a cell too long
            choices.append((place, separator, next(split_rows([line], separator))[1]))
    best = max(choices, key=lambda choice: score(choice[2]), default=None)
    return best if best and score(best[2]) > (0, 0) else None


def without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Words:
    """The words of a text in turn, and then empty ones. `line` is that of the last word."""

    def __init__(self, text: str, pattern: str = r"\S+", first_line: int = 1) -> None:
        self.line = first_line
        lines = numbered_lines(text, first_line)
        self._words = ((number, word[0]) for number, line in lines for word in re.finditer(pattern, line))

    def take(self) -> str:
        self.line, word = next(self._words, (self.line, ""))
        return word

    def fault(self, cause: str) -> InputError:
        return line_fault(self.line, cause)


def _quoted_cells(first: Line, following: Iterable[Line], separator: str, strict: bool) -> list[str]:
    """Takes further lines for as long as a quote is open."""

    def lines() -> Iterator[str]:
        yield first[1] + "\n"
        has_swallowed = False
        for _, line in following:
            has_swallowed |= bool(line.strip())
            yield line + "\n"
        if has_swallowed:
            raise csv.Error(_UNCLOSED)

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error as error:
        cause = _UNCLOSED if not strict and len(first[1]) < csv.field_size_limit() else error
        raise line_fault(first[0], cause) from None


def _commonest_separator(lines: list[str]) -> str | None:
    """The separator that most rows have; None for spaces. A comma comes last, as it may be a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines if line.strip()]
    for separator in ";\t|,":
        if 2 * sum(separator in line.rstrip("\t") for line in sample) > len(sample):
            return separator
    return None
