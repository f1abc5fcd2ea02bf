"""Files of plain vectors: numbers apart by spaces, CSV under a header, or JSON."""

import json
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.errors import InputError
from psa.io.sheets import csv_text
from psa.io.text import read_json, read_text, table_rows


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
    return csv_text([header, *rows]) if extension == ".csv" else csv_text(rows).replace(",", " ")


def _numbers_in(path: Path, text: str) -> list[list[float]]:
    rows: list[list[float]] = []
    for line, cells in table_rows(path, text):
        numbers = [_number(cell) for cell in cells]
        if not any(map(math.isnan, numbers)):
            rows.append(numbers)
        elif rows or not math.isnan(numbers[0]):
            cell = cells[list(map(math.isnan, numbers)).index(True)]
            raise InputError(f"{path}, line {line}: expected a number, found {cell[:40]!r}")
    return rows


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
