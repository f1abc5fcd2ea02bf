"""Files of solutions that have named parts or labels: JSON by name, or one row under a header."""

import json
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from psa.core.state import Values
from psa.encodings.choice import Choice
from psa.encodings.combined import Combined
from psa.encodings.vectors import Encoding
from psa.errors import InputError, blaming
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import csv_text, unguarded
from psa.io.text import at_line, read_json, read_text
from psa.io.tokeniser import table_rows

_TITLE_LINES = 100


def is_plain(encoding: Encoding) -> bool:
    return not isinstance(encoding, Combined | Choice)


def format_labelled(values: Values, encoding: Encoding, extension: str) -> str:
    parts = {name: np.asarray(own.as_given(values[places])) for name, own, places in encoding.parts()}
    if extension == ".json":
        listed = {name: part.tolist() for name, part in parts.items()}
        return json.dumps(listed if isinstance(encoding, Combined) else listed["x"]) + "\n"
    cells = [
        cell if isinstance(cell, float) else str(cell)
        for part in parts.values()
        for cell in part.ravel().tolist()
    ]
    return csv_text([encoding.headings(), cells], "," if extension == ".csv" else "\t")


def read_labelled(path: Path, encoding: Encoding) -> Any:
    """The solution as a program would give it."""
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        return read_json(path, text)
    rows, headings = table_rows(path, text), list(map(_loosely, encoding.headings()))
    wanted = f"one row under the header {', '.join(encoding.headings()):.200}"
    titles = (list(map(_loosely, cells)) for _, cells in islice(rows, _TITLE_LINES))
    names = next((names for names in titles if sorted(names) == sorted(headings)), [])
    if not names or not (below := list(islice(rows, 2))):
        raise InputError(f"{path}: expected {wanted}")
    line, cells = below[-1]
    if len(below) > 1 or len(cells) != len(names):
        found = "a second row" if len(below) > 1 else f"{len(cells)} cells"
        raise InputError(f"{path}, line {line}: expected {wanted}; found {found}")
    cell_under = dict(zip(names, cells, strict=True))
    parser, parts = NumberParser(cells, mixed=True), []
    with blaming(path), at_line(line):
        for _, own, places in encoding.parts():
            cells = [cell_under[heading] for heading in headings[places]]
            parts.append(
                _labels(own, cells, parser)
                if isinstance(own, Choice)
                else [float(parser.plain(cell)) for cell in cells]
            )
    return parts if isinstance(encoding, Combined) else parts[0]


def _loosely(text: str) -> str:
    return normalize("NFKC", text).casefold()


def _labels(choice: Choice, cells: list[str], parser: NumberParser) -> list[Any]:
    """A cell that is no label stays as it is, for `encode` to refuse."""
    labels = choice.labels.tolist()
    by_text = {_loosely(str(label)): label for label in labels} | {str(label): label for label in labels}
    texts = [unguarded(cell) for cell in cells]
    return [
        by_text.get(text, by_text.get(_loosely(text), float(parser.plain(text)) if is_number(text) else text))
        for text in texts
    ]
