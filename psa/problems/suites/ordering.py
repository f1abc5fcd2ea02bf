"""The order of a suite's rows: each adds most tuples to those before it."""

from math import comb

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import unsigned
from psa.kernels.jit import compiled
from psa.problems.covering.spec import Array
from psa.problems.suites.column_sets import Sets, subsets

MOST_ROWS_ORDERED = 30_000
_MOST_WORK = 30_000_000  # rows times sets; beyond that, a sample of the sets decides the order
_WORK_OF_A_SAMPLE = 8_000_000
_COVERED = 0xFFFF


def some_sets(columns: int, strength: int, rows: int, generator: np.random.Generator) -> Sets:
    """All sets of this size, or as many as can be afforded."""
    if rows * comb(columns, strength) <= _MOST_WORK:
        return subsets(columns, strength)
    drawn = np.sort(
        generator.integers(columns, size=(1 + _WORK_OF_A_SAMPLE // rows, strength), dtype=np.uint16)
    )
    return drawn[(np.diff(drawn) > 0).all(axis=1)]


def some_of(sets: Sets, rows: int, generator: np.random.Generator) -> Sets:
    is_affordable = rows * len(sets) <= _MOST_WORK
    return sets if is_affordable else generator.choice(sets, 1 + _WORK_OF_A_SAMPLE // rows, replace=False)


def most_covering_first(
    rows: Array, levels: tuple[int, ...], sets: Sets, negative_cells: NDArray[np.bool_], staying: int
) -> NDArray[np.int64]:
    """The first so many rows are `staying` where they are."""
    level_array = np.array(levels, np.uint32)
    rings = np.empty((len(sets), len(rows)), np.uint16)
    latest = np.empty(level_array[sets].prod(axis=1).max(), np.uint16)
    columns = np.array(rows.T, np.uint16, order="C")
    _link(np.ascontiguousarray(sets), level_array, columns, np.empty(len(rows), np.uint32), latest, rings)
    gains = np.full(len(rows), len(sets))
    for row, column in np.argwhere(negative_cells):  # such a row covers only the tuples with that cell
        elsewhere = (sets != column).all(axis=1)
        rings[elsewhere, row] = _COVERED
        gains[row] -= np.count_nonzero(elsewhere)
    order = np.arange(len(rows))
    _choose(rings, gains, staying, order)
    return order


@compiled
def _link(
    sets: Sets,
    levels: NDArray[np.uint32],
    columns: NDArray[np.uint16],
    codes: NDArray[np.uint32],
    latest: NDArray[np.uint16],
    rings: NDArray[np.uint16],
) -> None:
    """rings[set, row] becomes the next of the rows that have the same tuple there, round and round."""
    rows = range(unsigned(len(codes)))
    for number in range(len(sets)):
        for row in rows:
            codes[row] = 0
        for position in range(sets.shape[1]):
            level, symbols = levels[sets[number, position]], columns[sets[number, position]]
            for row in rows:
                codes[row] = codes[row] * level + symbols[row]
        for row in rows:
            latest[codes[row]] = row
        for row in rows:
            rings[number, row], latest[codes[row]] = latest[codes[row]], row


@compiled
def _choose(
    rings: NDArray[np.uint16], gains: NDArray[np.int64], staying: int, order: NDArray[np.int64]
) -> None:
    # Gains only fall. So no row before `candidate` has the `top` gain, and none has more.
    candidate, top = 0, len(rings)
    for place in range(len(order)):
        if place >= staying:
            while gains[candidate] < top:
                candidate += 1
                if candidate == len(order):
                    candidate = top = 0
                    for row in range(len(order)):
                        top = gains[row] if gains[row] > top else top
            order[place] = candidate
        for number in range(len(rings)):
            row = order[place]
            while rings[number, row] != _COVERED:
                gains[row] -= 1
                rings[number, row], row = _COVERED, rings[number, row]
        gains[order[place]] = -1
