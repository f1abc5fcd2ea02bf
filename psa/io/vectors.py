"""Files of plain vectors: numbers apart by spaces, CSV under a header, or JSON."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.errors import InputError, blaming
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import csv_text
from psa.io.text import at_line, read_json, read_text, require_few_words
from psa.io.tokeniser import separated_rows, separator_of

_INFINITE = ("inf", "-inf")  # as a cost on a front is written
_MAX_NUMBERS = 5_000_000


def read_vectors(path: Path, headings: Sequence[str] = ()) -> NDArray[np.float64]:
    """Lines of words above the first line of numbers are a title or a header.

    Under a header that has just the `headings`, the columns may stand in any order.
    """
    text = read_text(path)
    is_json = text.lstrip().startswith("[")
    separator = "," if is_json else separator_of(text)
    with blaming(path):
        require_few_words(text, _MAX_NUMBERS, separator)
    rows = read_json(path, text) if is_json else _numbers_in(path, text, separator, headings)
    try:
        return np.array(rows, np.float64)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{path}: expected numbers, in lines of one length") from None


def format_vectors(vectors: Values, header: list[str], extension: str) -> str:
    if extension == ".json":
        return json.dumps(vectors.tolist()) + "\n"
    rows = np.atleast_2d(vectors).tolist()
    return csv_text([header, *rows]) if extension == ".csv" else csv_text(rows, " ")


def _is_heading(cells: list[str]) -> bool:
    """A row of numbers with a slip in its first cell is none."""
    return not is_number(cells[0]) and 2 * sum(map(is_number, cells)) <= len(cells)


def _order_under(header: list[str], headings: Sequence[str]) -> list[int]:
    """The place of each heading; none if the header has other ones."""
    places = {heading.casefold(): place for place, heading in enumerate(header)}
    wanted = [heading.casefold() for heading in headings]
    is_own = len(places) == len(header) and places.keys() == set(wanted)
    return [places[heading] for heading in wanted] if is_own else []


def _numbers_in(path: Path, text: str, separator: str | None, headings: Sequence[str]) -> list[list[float]]:
    rows = list(separated_rows(path, text, separator))
    first = next((place for place, (_, cells) in enumerate(rows) if not _is_heading(cells)), None)
    if first is None:
        raise InputError(f"{path}: found no line of numbers")
    order, rows = _order_under(rows[first - 1][1], headings) if first else [], rows[first:]
    parser, vectors = NumberParser((cell for _, cells in rows for cell in cells), mixed=True), []
    for line, cells in rows:
        with blaming(path), at_line(line):
            if len(cells) != len(rows[0][1]):
                raise InputError(
                    f"expected numbers, in lines of one length; line {rows[0][0]} has {len(rows[0][1])}, "
                    f"and this has {len(cells)}"
                )
            cells = [cells[place] for place in order] if len(order) == len(cells) else cells
            plain_cells = (cell if cell.lower() in _INFINITE else parser.plain(cell) for cell in cells)
            vectors.append([float(cell) for cell in plain_cells])
    return vectors
