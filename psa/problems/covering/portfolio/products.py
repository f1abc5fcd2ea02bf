"""Products and powers: wide arrays whose columns are stacks of the columns of narrow ones."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from psa.problems.covering.portfolio.fields import digits, field
from psa.problems.covering.spec import Array

_FIRST_ROWS_TRIED = 60


def polynomial_values(terms: int, order: int, columns: int) -> Array:
    """Bush's array: the values of all polynomials with that many terms, and their leading coefficients."""
    numbers, powers = field(order), np.ones((order + 1, terms), np.uint8)
    for degree in range(1, terms):
        powers[:order, degree] = numbers.times[powers[:order, degree - 1], np.arange(order)]
    powers[order, :-1] = 0
    return numbers.products(digits(np.arange(order**terms), order, terms), powers[:columns])


def product(columns: int, one: Array, other: Array) -> Array:
    """Strength 2. One factor covers pairs of equal symbols, so the other does without its constant rows."""
    first, second = max((one, other), (other, one), key=lambda pair: len(_disjoint_rows(pair[1])))
    constant = _disjoint_rows(second)
    inner, outer = np.divmod(np.arange(columns), first.shape[1])
    return np.r_[first[:, outer], _with_constant_rows(second, constant)[len(constant) :, inner]]


def partitioned_product(columns: int, one: Array, other: Array) -> Array:
    """Strength 2 (Colbourn and others, 2006). The factors share rows that are constant in most columns.

    Two columns in which they are not constant are not stacked, so fewer rows are shared if columns are short.
    It is valid if each such column has one symbol in those rows, as in an orthogonal array; else nearly so.
    """
    for count in range(int(one.max()) + 1, 0, -1):
        (left, left_flags), (right, right_flags) = (_partitioned(factor, count) for factor in (one, other))
        i, j = np.nonzero(left_flags[:, None] | right_flags)
        if len(i) >= columns:
            break
    kept = np.argsort(~right_flags[j] * 2 + ~left_flags[i], kind="stable")[:columns]
    i, j = i[kept], j[kept]
    shared = np.where(right_flags[j], left[:count, i], right[:count, j])
    return np.r_[shared, left[count:, i], right[count:, j]]


def power_blocks(strength: int, symbols: int, terms: int) -> int:
    """Two polynomials agree in terms - 1 places at most. In a tuple only unequal symbols must be apart."""
    unequal = sum(one % symbols != other % symbols for one, other in combinations(range(strength), 2))
    return (terms - 1) * unequal + 1


def power(strength: int, terms: int, base: Array) -> Array:
    """Columns are polynomials, and each of their values stands for a column of `base` (Hartman, 2005)."""
    blocks = power_blocks(strength, int(base.max()) + 1, terms)
    constant = _disjoint_rows(base)
    base, values = _with_constant_rows(base, constant), polynomial_values(terms, base.shape[1], blocks).T
    return np.concatenate([base[:, values[0]], *(base[len(constant) :, block] for block in values[1:])])


def _partitioned(array: Array, count: int) -> tuple[Array, NDArray[np.bool_]]:
    """The array, beginning with `count` rows that are constant in many columns; and those columns."""
    found = []
    for first in range(min(len(array), _FIRST_ROWS_TRIED)):
        rows, flags, differs = [first], np.ones(array.shape[1], bool), array != array[first]
        while len(rows) < count:
            room = (differs & flags).sum(axis=1)
            room[rows] = -1
            rows.append(int(room.argmax()))
            flags, differs = flags & differs[rows[-1]], differs & (array != array[rows[-1]])
        found.append((rows, flags))
    rows, flags = max(found, key=lambda one: one[1].sum())
    return _with_constant_rows(array, rows), flags


def _with_constant_rows(array: Array, rows: list[int]) -> Array:
    """Put these rows first, and rename each column's symbols in the order in which they come there."""
    every_column = np.arange(array.shape[1])
    ranks = np.full((int(array.max()) + 1, array.shape[1]), len(rows))
    for rank in reversed(range(len(rows))):
        ranks[array[rows[rank]], every_column] = rank
    renamed = ranks.argsort(axis=0, kind="stable").argsort(axis=0).astype(np.uint8)[array, every_column]
    return np.r_[renamed[rows], np.delete(renamed, rows, axis=0)]


def _disjoint_rows(array: Array) -> list[int]:
    """Some rows of which no two agree in any column."""
    found: list[list[int]] = []
    for first in range(min(len(array), 6)):
        rows, candidates = [], np.arange(first, len(array))
        while len(candidates):
            rows.append(int(candidates[0]))
            candidates = candidates[(array[candidates] != array[rows[-1]]).all(axis=1)]
        found.append(rows)
    return max(found, key=len)
