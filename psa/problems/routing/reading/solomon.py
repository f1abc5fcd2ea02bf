"""The reader of Solomon's text format, for instances with time windows."""

import re
from pathlib import Path

import numpy as np

from psa.errors import InputError, blaming
from psa.io.numbers import is_plain_number
from psa.io.text import line_fault, numbered_lines
from psa.problems.routing.draft import Draft
from psa.problems.routing.roads import MAX_MATRIX_NODES

_FLEET, _CUSTOMER = (
    "the number of vehicles and their capacity",
    "number, x, y, demand, ready, due and service",
)
_MOST_WORDS = 20  # of a line; the rest stays whole


def is_solomon(text: str) -> bool:
    return bool(re.search(r"^[ \t]*VEHICLES?[ \t]*\n\s*NUMBER\s+CAPACITY\b", text[:10_000], re.I | re.M))


def read_solomon(path: Path, text: str) -> Draft:
    with blaming(path):
        name, ((vehicles, capacity), *customers) = _content(text)
        if len(customers) < 2 or not vehicles.is_integer():
            raise InputError("expected a whole number of vehicles, a depot, and customers")
    rows = np.array(customers)
    return Draft(
        roads={
            "name": name or path.stem,
            "metric": "euclidean",
            "rounding": "dimacs",
            "coordinates": rows[:, 1:3].copy(),
        },
        depots=[0],
        demands=rows[:, 3:4].copy(),
        service_times=rows[:, 6].copy(),
        vehicles=int(vehicles),
        capacity=[capacity],
        windows=rows[:, 4:6].copy(),
    )


def _content(text: str) -> tuple[str, list[list[float]]]:
    """The name; the fleet's numbers and each customer's. Headings have spaces, so cells go by position."""
    name, has_begun = "", False
    rows: list[list[float]] = []
    for number, line in numbered_lines(text):
        words = line.split(maxsplit=_MOST_WORDS)
        if not has_begun:
            has_begun = bool(re.fullmatch(r"\s*VEHICLES?\s*", line, re.I))
            name = name if has_begun or not words else " ".join(words)
        elif words and (len(rows) > 1 or re.match(r"[-+.]?\d", words[0])):
            wanted, count = (_CUSTOMER, 7) if rows else (_FLEET, 2)
            if len(words) != count or not all(map(is_plain_number, words)):
                raise line_fault(number, f"expected {wanted}, found {' '.join(words)[:60]!r}")
            if rows and float(words[0]) != len(rows) - 1:
                raise line_fault(number, f"expected customer {len(rows) - 1}, found {words[0][:20]}")
            if len(rows) > MAX_MATRIX_NODES:
                raise line_fault(number, f"more than the limit of {MAX_MATRIX_NODES:,} nodes")
            rows.append(list(map(float, words)))
    if not rows:
        raise InputError(f"expected {_FLEET}")
    return name, rows
