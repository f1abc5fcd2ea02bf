"""Counts that follow from the strength and the levels alone."""

from collections.abc import Sequence
from itertools import count
from math import comb, log, prod


def tuple_count(levels: Sequence[int], strength: int) -> int:
    """How many tuples an array has to cover."""
    tuples_of_size = [1] + [0] * strength
    for level in levels:
        for size in range(strength, 0, -1):
            tuples_of_size[size] += level * tuples_of_size[size - 1]
    return tuples_of_size[strength]


def likely_rows(levels: Sequence[int], strength: int) -> float:
    """Roughly what a greedy array has."""
    sets = comb(len(levels), strength)
    return max(prod(sorted(levels)[-strength:]), tuple_count(levels, strength) / sets * (1 + 0.6 * log(sets)))


def index_bytes(levels: Sequence[int], strength: int) -> int:
    return comb(len(levels), strength) * (4 + 14 * strength)


def table_bytes(levels: Sequence[int], strength: int, rows: float) -> int:
    """Of a table of all tuples, with its index."""
    return index_bytes(levels, strength) + tuple_count(levels, strength) * (4 if rows <= 1 << 15 else 8)


def scan_seconds(levels: Sequence[int], strength: int, rows: float) -> float:
    """Roughly how long one core takes to find an array's missing tuples without a table."""
    words = 1 + sum(levels) / strength / 64
    return comb(len(levels) - 1, strength - 1) * (rows * words * 0.9e-9 + 1e-7)


def rows_for_binary_pairs(columns: int) -> int:
    """The optimum for strength 2 and two symbols (Katona; Kleitman and Spencer)."""
    return next(rows for rows in count(4) if comb(rows - 1, (rows + 1) // 2) >= columns)


def fewest_rows(levels: Sequence[int], strength: int) -> int:
    """A lower bound on the rows.

    Each tuple of the t widest columns needs a row of its own. And the rows that agree in t - 2 columns must
    cover all pairs of the others, for which the binary case is solved.
    """
    widest = sorted(levels, reverse=True)
    bound = prod(widest[:strength])
    others = sum(level > 1 for level in widest[strength - 2 :])
    if strength >= 2 and others >= 2:
        bound = max(bound, prod(widest[: strength - 2]) * rows_for_binary_pairs(others))
    return bound
