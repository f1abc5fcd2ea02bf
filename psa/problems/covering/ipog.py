"""IPOG (Lei, Kacker, Kuhn, Okun and Lawrence, 2007): a valid array, built greedily column by column.

Horizontal growth gives every row the new column's symbol that covers most. Vertical growth puts the tuples
still open into don't-care cells, or into new rows. Only the tuples that end in that column are in memory.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, numpy_generator
from psa.kernels.timer import kernel_time
from psa.problems.covering.tuples import TupleIndex, symbol_of

_DONT_CARE = 255  # a cell that no tuple needs yet; the reason that a column has at most 255 levels

_MANY_ROWS = 4000

# Places in `_Column.progress`.
_ROWS, _ROWS_EXTENDED, _SETS_CLOSED = range(3)


class _Column(NamedTuple):
    """The work on one column."""

    number: int
    first_set: int  # the sets that end in this column are first_set, first_set + 1, ...
    progress: NDArray[np.int64]
    is_open: NDArray[np.uint8]  # [slot, counted from the first set's]
    row_slots: NDArray[np.int64]  # [set]: scratch, the slot that a row would cover with symbol 0, or -1
    wanted: NDArray[np.uint8]  # [position]: scratch, the symbols of an open tuple


class Ipog:
    """Completes some rows, or none, to a valid array, a slice at a time."""

    def __init__(self, index: TupleIndex, rows: NDArray[np.uint8], rng: Rng) -> None:
        self._index, self._rng = index, rng
        strength = index.columns.shape[1]
        if len(rows):
            self._cells = rows.copy()
        else:
            every_tuple = np.unravel_index(np.arange(index.first_slot[1]), index.levels[:strength], order="F")
            self._cells = np.full((index.first_slot[1], len(index.levels)), _DONT_CARE, np.uint8)
            self._cells[:, :strength] = np.transpose(every_tuple)
        self._column = self._open_column(strength - 1, len(self._cells))

    def advance(self, deadline: float) -> NDArray[np.uint8] | None:
        """Work until the deadline. Returns the array once it is complete."""
        while True:
            column = self._column
            rows = int(column.progress[_ROWS])
            if rows == len(self._cells):
                spare = np.full((rows + 64, len(self._index.levels)), _DONT_CARE, np.uint8)
                self._cells = np.concatenate([self._cells, spare])
            if not _fill_column(self._index, column, self._cells, self._rng, deadline):
                return None
            rows = int(column.progress[_ROWS])
            if column.number + 1 == len(self._index.levels):
                cells = self._cells[:rows]
                filler = numpy_generator(self._rng).integers(self._index.levels, size=cells.shape)
                return np.where(cells == _DONT_CARE, filler, cells).astype(np.uint8)
            self._column = self._open_column(column.number + 1, rows)

    def _open_column(self, number: int, rows: int) -> _Column:
        strength, first_slot = self._index.columns.shape[1], self._index.first_slot
        first_set, end_set = comb(number, strength), comb(number + 1, strength)
        return _Column(
            number=number,
            first_set=first_set,
            progress=np.array([rows, 0, 0]),
            is_open=np.ones(first_slot[end_set] - first_slot[first_set], np.uint8),
            row_slots=np.empty(end_set - first_set, np.int64),
            wanted=np.empty(strength, np.uint8),
        )


@compiled
def _fill_column(
    index: TupleIndex, column: _Column, cells: NDArray[np.uint8], rng: Rng, deadline: float
) -> bool:
    """Cover the tuples that end in this column. Returns False at the deadline, or when `cells` is full."""
    progress = column.progress
    while progress[_ROWS_EXTENDED] < progress[_ROWS]:
        _extend_row(index, column, cells[progress[_ROWS_EXTENDED]], rng)
        progress[_ROWS_EXTENDED] += 1
        if progress[_ROWS_EXTENDED] % 16 == 0 and kernel_time() > deadline:
            return False

    base = signed(index.first_slot[column.first_set])
    while progress[_SETS_CLOSED] < len(column.row_slots):
        column_set = column.first_set + progress[_SETS_CLOSED]
        for slot in range(signed(index.first_slot[column_set]), signed(index.first_slot[column_set + 1])):
            if column.is_open[slot - base]:
                if progress[_ROWS] == len(cells):
                    return False
                _place_tuple(index, column, cells, column_set, slot)
                column.is_open[slot - base] = 0
                if kernel_time() > deadline:
                    return False
        progress[_SETS_CLOSED] += 1
    return True


@inlined
def _extend_row(index: TupleIndex, column: _Column, row: NDArray[np.uint8], rng: Rng) -> None:
    last = index.columns.shape[1] - 1
    base = signed(index.first_slot[column.first_set])
    for i in range(len(column.row_slots)):
        column_set = column.first_set + i
        slot, has_free_cell = index.first_slot[column_set] - base, False
        for position in range(last):
            symbol = row[index.columns[column_set, position]]
            has_free_cell |= symbol == _DONT_CARE
            slot += signed(index.weights[column_set, position] * symbol)
        column.row_slots[i] = -1 if has_free_cell else slot

    if row[column.number] == _DONT_CARE:
        levels = index.levels[column.number]
        first, most = below(rng, levels), 0
        for offset in range(levels):
            symbol, covered = (first + offset) % levels, 0
            for i in range(len(column.row_slots)):
                if column.row_slots[i] >= 0:
                    weight = signed(index.weights[column.first_set + i, last])
                    covered += column.is_open[column.row_slots[i] + symbol * weight]
            if covered > most:
                row[column.number], most = symbol, covered

    if row[column.number] != _DONT_CARE:
        for i in range(len(column.row_slots)):
            if column.row_slots[i] >= 0:
                weight = signed(index.weights[column.first_set + i, last])
                column.is_open[column.row_slots[i] + row[column.number] * weight] = 0


@inlined
def _place_tuple(
    index: TupleIndex, column: _Column, cells: NDArray[np.uint8], column_set: int, slot: int
) -> None:
    """Write a tuple into the row where it takes the fewest free cells, or into a new row."""
    columns, wanted, rows = index.columns[column_set], column.wanted, column.progress[_ROWS]
    for position in range(len(columns)):
        wanted[position] = symbol_of(index, column_set, slot, position)
    best_row, fewest = rows, len(columns) + 1
    # Among very many rows the first that fits will do, counting from a different one for each tuple.
    hurried = rows > _MANY_ROWS
    row = slot * 7919 % rows if hurried else -1
    for _ in range(rows):
        row = row + 1 if row + 1 < rows else 0
        taken, clashes = 0, False
        for position in range(len(columns)):
            symbol = cells[row, columns[position]]
            taken += symbol == _DONT_CARE
            clashes |= (symbol != _DONT_CARE) & (symbol != wanted[position])
        if taken < fewest and not clashes:
            best_row, fewest = row, taken
            if hurried:
                break
    for position in range(len(columns)):
        cells[best_row, columns[position]] = wanted[position]
    if best_row == rows:
        column.progress[_ROWS] += 1
        column.progress[_ROWS_EXTENDED] += 1
