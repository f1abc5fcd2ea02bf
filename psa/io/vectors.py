"""Files of plain vectors: numbers apart by spaces, CSV under a header, or JSON."""

import json
from itertools import dropwhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.errors import InputError, blaming
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import csv_text
from psa.io.text import at_line, read_json, read_text
from psa.io.tokeniser import table_rows

_INFINITE = ("inf", "-inf")  # as a cost on a front is written


def read_vectors(path: Path) -> NDArray[np.float64]:
    """Lines of words above the first line of numbers are a title or a header."""
    text = read_text(path)
    rows = read_json(path, text) if text.lstrip().startswith("[") else _numbers_in(path, text)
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


def _numbers_in(path: Path, text: str) -> list[list[float]]:
    rows = list(dropwhile(lambda row: _is_heading(row[1]), table_rows(path, text)))
    parser, vectors = NumberParser((cell for _, cells in rows for cell in cells), mixed=True), []
    for line, cells in rows:
        with blaming(path), at_line(line):
            plain_cells = (cell if cell.lower() in _INFINITE else parser.plain(cell) for cell in cells)
            vectors.append([float(cell) for cell in plain_cells])
    return vectors
