"""Files of plain vectors: numbers apart by spaces, CSV under a header, or JSON."""

import json
import re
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
_OWN_HEADING = re.compile(r"(x|cost)([0-9]{1,9})", re.IGNORECASE)


def read_vectors(path: Path) -> NDArray[np.float64]:
    """Lines of words above the first line of numbers are a title or a header."""
    text = read_text(path)
    is_json = text.lstrip().startswith("[")
    separator = "," if is_json else separator_of(text)
    with blaming(path):
        require_few_words(text, _MAX_NUMBERS, separator)
    rows = read_json(path, text) if is_json else _numbers_in(path, text, separator)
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


def _order_under(header: list[str]) -> list[int]:
    """The places of x0, x1, ... and then of the costs; none if the header has any other heading."""
    matches = [match for heading in header if (match := _OWN_HEADING.fullmatch(heading))]
    keys = [(match[1].lower() == "cost", int(match[2])) for match in matches]
    return sorted(range(len(keys)), key=keys.__getitem__) if len(keys) == len(header) else []


def _numbers_in(path: Path, text: str, separator: str | None) -> list[list[float]]:
    rows = list(separated_rows(path, text, separator))
    first = next((place for place, (_, cells) in enumerate(rows) if not _is_heading(cells)), None)
    if first is None:
        raise InputError(f"{path}: found no line of numbers")
    order, rows = _order_under(rows[first - 1][1]) if first else [], rows[first:]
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
