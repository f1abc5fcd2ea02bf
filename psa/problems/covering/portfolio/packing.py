"""Few rows for a list of tuples: a greedy start, and the moves of `sa` with the list in place of a table."""

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import lowest_bit, unsigned, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.kernels.timer import kernel_time
from psa.problems.covering.coverage import (
    MISSING,
    ROWS,
    SETS_COUNTED,
    Coverage,
    add_loss,
    gain_from_list,
    index_rows,
    move_row,
    remove_missing,
    weakest_row,
    write_cell,
)
from psa.problems.covering.portfolio.leftovers import TupleList
from psa.problems.covering.sa import SaNeighbourhood, sa_moves


def pack_greedily(
    tuples: TupleList, most_rows: float, generator: np.random.Generator
) -> Generator[None, None, tuple[NDArray[np.uint8], bool]]:
    """Rows for the list, and whether they cover it. Gives up once `most_rows` are plainly too few."""
    rows: list[NDArray[np.uint8]] = []
    is_open, left = np.ones(tuples.tuple_count(), np.float32), tuples.tuple_count()
    most_covered = 0
    while left and (not rows or len(rows) + left / most_covered <= most_rows):
        rows.append(generator.integers(tuples.levels, dtype=np.uint8))
        chances = is_open.copy()
        _fill_row(tuples, generator.permutation(len(tuples.levels)), chances, rows[-1])
        covered = np.flatnonzero(chances)
        is_open[covered], left = 0, left - len(covered)
        most_covered = max(len(covered), math.ceil(0.9 * most_covered))
        yield
    return np.array(rows, np.uint8), not left


@compiled
def _fill_row(
    tuples: TupleList, order: NDArray[np.int64], chances: NDArray[np.float32], row: NDArray[np.uint8]
) -> None:
    """Give each column the symbol with which a random rest of the row would cover most.

    This is the density algorithm of Bryce and Colbourn (2007).
    """
    width, first_entry = len(tuples.row_has) // len(row), tuples.first_entry
    for place in range(len(order)):
        column, most = order[place], 0.0
        for symbol in range(tuples.levels[column]):
            pair, expected = column * width + symbol, 0.0
            for entry in range(first_entry[pair], first_entry[pair + 1]):
                expected += chances[tuples.holders[entry]]
            if expected > most:
                row[column], most = symbol, expected
        for symbol in range(tuples.levels[column]):
            pair, factor = column * width + symbol, tuples.levels[column] * (symbol == row[column])
            for entry in range(first_entry[pair], first_entry[pair + 1]):
                chances[tuples.holders[entry]] *= factor


@inlined
def _add_missing(coverage: Coverage, listed: int) -> None:
    place = coverage.sizes[MISSING]
    coverage.sizes[MISSING] += 1
    coverage.covers[listed], coverage.missing_slot[place] = ~place, listed
    for position in range(coverage.missing_columns.shape[1]):
        column, symbol = coverage.tuples.columns[listed, position], coverage.tuples.symbols[listed, position]
        coverage.missing_columns[place, position], coverage.missing_symbols[place, position] = column, symbol
        coverage.missing_with[column, symbol] += 1


@inlined
def _count_row(coverage: Coverage, listed: int, row: int, sign: int) -> None:
    """Add a row to those that cover a tuple, or with a sign of -1 take it away."""
    covers, one_cover, strength = coverage.covers, coverage.one_cover, coverage.missing_columns.shape[1]
    if covers[listed] < 0:
        remove_missing(coverage, listed)
    elif covers[listed] < 2 * one_cover:
        add_loss(coverage, listed, covers[listed] - one_cover, -1, strength)
    covers[listed] += sign * (one_cover + row)
    if covers[listed] == 0:
        _add_missing(coverage, listed)
    elif covers[listed] < 2 * one_cover:
        add_loss(coverage, listed, covers[listed] - one_cover, 1, strength)


@inlined
def _set_cell(coverage: Coverage, row: int, column: int, symbol: int) -> None:
    tuples, cells, width = coverage.tuples, coverage.cells[row], coverage.missing_with.shape[1]
    row_has, other_pairs = tuples.row_has, tuples.other_pairs
    for other in range(len(cells)):
        row_has[other * width + cells[other]] = 1
    for sign in range(-1, 2, 2):
        pair = column * width + (symbol if sign > 0 else cells[column])
        for entry in range(unsigned(tuples.first_entry[pair]), unsigned(tuples.first_entry[pair + 1])):
            matches = 1
            for i in range(unsigned(other_pairs.shape[1])):
                matches &= row_has[other_pairs[entry, i]]
            if matches:
                _count_row(coverage, tuples.holders[entry], row, sign)
    for other in range(len(cells)):
        row_has[other * width + cells[other]] = 0
    write_cell(coverage, row, column, symbol)


@inlined
def _holds(coverage: Coverage, row: int, listed: int) -> bool:
    tuples, difference = coverage.tuples, 0
    for position in range(tuples.columns.shape[1]):
        difference |= coverage.cells[row, tuples.columns[listed, position]] ^ tuples.symbols[listed, position]
    return difference == 0


@inlined
def _drop_weakest_row(coverage: Coverage) -> None:
    row = weakest_row(coverage)
    coverage.sizes[ROWS] -= 1
    last = coverage.sizes[ROWS]
    for listed in range(len(coverage.covers)):
        if _holds(coverage, row, listed):
            _count_row(coverage, listed, row, -1)
        if _holds(coverage, last, listed):
            coverage.covers[listed] += row - last
    move_row(coverage, last, row)


@compiled
def _count_tuples(coverage: Coverage, deadline: float) -> bool:
    tuples, sizes, rows = coverage.tuples, coverage.sizes, coverage.sizes[ROWS]
    if sizes[SETS_COUNTED] == 0:
        index_rows(coverage)
    for listed in range(sizes[SETS_COUNTED], len(coverage.covers)):
        _add_missing(coverage, listed)
        for word in range((rows + 63) >> 6):
            holders = ~np.uint64(0)
            for position in range(tuples.columns.shape[1]):
                holders &= coverage.rows_with[
                    tuples.columns[listed, position], tuples.symbols[listed, position], word
                ]
            while holders:
                _count_row(coverage, listed, 64 * word + lowest_bit(holders), 1)
                holders = without_lowest_bit(holders)
        sizes[SETS_COUNTED] += 1
        if listed % 256 == 255 and kernel_time() > deadline:
            return False
    return True


class PackingNeighbourhood(SaNeighbourhood):
    """Shrinks some rows, which must keep covering a list. It must be stopped at one row."""

    moves = sa_moves(_set_cell, gain_from_list, _drop_weakest_row)

    def _count(self, deadline: float) -> bool:
        return _count_tuples(self.state.coverage, deadline)
