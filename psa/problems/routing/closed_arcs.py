"""Closed arcs. A matrix marks them with a number so large that no solution takes one if it can help it."""

import math

import numpy as np

from psa.core.arrays import MAX_NUMBER, Floats

_MOST_MARKS = 3  # different ones in a matrix


def mark_closed(matrix: Floats) -> None:
    """Put such a number, all nines, in place of each infinity, -1, or number past the limit."""
    np.fill_diagonal(matrix, 0)
    is_closed = (matrix > MAX_NUMBER) | (matrix == -1)
    if is_closed.any():
        longest_solution = 2 * len(matrix) * matrix.max(where=~is_closed & ~np.isnan(matrix), initial=1)
        matrix[is_closed] = min(10 ** max(math.ceil(math.log10(longest_solution)), 4) - 1, MAX_NUMBER)


def closed_mark(matrix: Floats) -> float:
    """The least of the largest numbers that look like marks and stand apart, such as 9999; else infinity."""
    least, largest = math.inf, float(matrix.max())
    for _ in range(_MOST_MARKS):
        if not _looks_like_a_mark(largest):
            break
        below = float(matrix.max(where=matrix < largest, initial=0))
        if largest > 2 * below > 0:
            least = largest
        largest = below
    return least


def _looks_like_a_mark(number: float) -> bool:
    digits, whole = f"{number:.0f}", int(number)
    is_round = set(digits) == {"9"} or (digits.rstrip("0") == "1" and number >= 1e4)
    return number >= 1e9 or (number >= 999 and number == whole and (is_round or not whole & (whole + 1)))
