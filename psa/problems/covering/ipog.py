"""IPOG (Lei, Kacker, Kuhn, Okun and Lawrence, 2007): a valid array, built greedily column by column.

Horizontal growth gives every row the new column's symbol that covers most. Vertical growth puts the tuples
still open into don't-care cells, or into new rows. Only the tuples that end in that column are in memory.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.phases import Phase
from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, numpy_generator
from psa.kernels.timer import kernel_time
from psa.problems.covering.spec import Array, ArraySpec
from psa.problems.covering.tuples import TupleIndex, index_tuples, symbol_of

_DONT_CARE = 255  # a cell that no tuple needs yet; the reason that a column has at most 255 levels

_MANY_ROWS = 4000

# Places in `_Column.progress`.
_ROWS, _ROWS_EXTENDED, _SETS_CLOSED = range(3)


class _Column(NamedTuple):
    """The work on one column."""

    number: int
    progress: NDArray[np.int64]
    is_open: NDArray[np.uint8]  # [slot]
    row_slots: NDArray[np.int64]  # [set]: scratch, the slot that a row would cover with symbol 0, or -1
    wanted: NDArray[np.uint8]  # [position]: scratch, the symbols of an open tuple


class Ipog:
    """Completes some rows, or none, to a valid array, a slice at a time. The widest columns come first."""

    def __init__(self, spec: ArraySpec, rows: Array, rng: Rng) -> None:
        self._order, strength = np.argsort(np.negative(spec.levels), kind="stable"), spec.strength
        levels = self._levels = np.array(spec.levels)[self._order]
        self._rng, self._phase = rng, Phase("building a greedy array")
        self._prefixes = _index_prefixes(tuple(levels.tolist()), strength)
        self._work_before = np.cumsum([0, *_work_on_a_row(spec)])
        if len(rows):
            self._cells = np.ascontiguousarray(rows[:, self._order])
        else:
            every_tuple = np.indices(levels[strength - 1 :: -1].tolist(), np.uint8).reshape(strength, -1)
            self._cells = np.full((every_tuple.shape[1], spec.columns), _DONT_CARE, np.uint8)
            self._cells[:, :strength] = every_tuple[::-1].T
        self._open_column(strength - 1, len(self._cells))

    @property
    def rows(self) -> int:
        """So far. They never get fewer."""
        return int(self._column.progress[_ROWS])

    def advance(self, deadline: float, most_rows: float = math.inf) -> Array | None:
        """Work until the deadline, or until the rows are too many. Returns the array once it is complete."""
        while self.rows <= most_rows:
            if self.rows == len(self._cells):
                spare = np.full((self.rows + 64, len(self._levels)), _DONT_CARE, np.uint8)
                self._cells = np.concatenate([self._cells, spare])
            if not _fill_column(self._index, self._column, self._cells, self._rng, deadline):
                break
            if self._column.number + 1 == len(self._levels):
                self._phase.reach(1.0)
                return self._finished()
            self._open_column(self._column.number + 1, self.rows)
            if clock.deadline_in(0) > deadline:
                break
        column = self._column.number + self._column.progress[_ROWS_EXTENDED] / self.rows
        work = np.interp(column, np.arange(len(self._work_before)), self._work_before)
        self._phase.reach(float(work / self._work_before[-1]))
        return None

    def _open_column(self, number: int, rows: int) -> None:
        """The sets that end in this column are the first prefixes, each with the column added."""
        prefixes = self._prefixes
        strength = prefixes.columns.shape[1] + 1
        sets = math.comb(number, strength - 1)
        first_slot = prefixes.first_slot[: sets + 1]
        self._index = prefixes._replace(
            levels=self._levels,
            columns=np.hstack([prefixes.columns[:sets], np.full((sets, 1), number, np.uint16)]),
            weights=np.hstack([prefixes.weights[:sets], np.diff(first_slot)[:, None]]),
            first_slot=first_slot * np.uint32(self._levels[number]),
        )
        self._column = _Column(
            number=number,
            progress=np.array([rows, 0, 0]),
            is_open=np.ones(self._index.tuple_count(), np.uint8),
            row_slots=np.empty(sets, np.int64),
            wanted=np.empty(strength, np.uint8),
        )

    def _finished(self) -> Array:
        cells = self._cells[: self.rows]
        filler = numpy_generator(self._rng).integers(self._levels, size=cells.shape, dtype=np.uint8)
        return np.ascontiguousarray(np.where(cells == _DONT_CARE, filler, cells)[:, np.argsort(self._order)])


def ipog_seconds(spec: ArraySpec) -> float:
    rows, strength, levels = spec.likely_rows, spec.strength, sorted(spec.levels, reverse=True)
    # Where the first columns are much the widest, their rows leave few tuples to vertical growth.
    next_width = levels[min(strength, spec.columns - 1)] / levels[strength - 1]
    share_left = max(next_width**8, 1 - math.prod(levels[:strength]) / rows)
    vertical = share_left * rows * min(3 * rows, 12000 + rows / 8) * spec.columns
    return 1e-3 + (rows * sum(_work_on_a_row(spec)) + vertical) * 1.5e-9


def _index_prefixes(levels: tuple[int, ...], strength: int) -> TupleIndex:
    """For the sets of t - 1 columns that have a later column. At strength 1 that is the empty set."""
    if strength > 1:
        return index_tuples(levels[:-1], strength - 1)
    index = index_tuples((1,), 1)
    return index._replace(columns=index.columns[:, :0], weights=index.weights[:, :0])


@lru_cache(maxsize=64)
def _work_on_a_row(spec: ArraySpec) -> list[float]:
    """Of horizontal growth, in each column."""
    levels = enumerate(sorted(spec.levels, reverse=True))
    return [float(math.comb(column, spec.strength - 1) * (spec.strength + level)) for column, level in levels]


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

    while progress[_SETS_CLOSED] < len(column.row_slots):
        column_set = progress[_SETS_CLOSED]
        for slot in range(signed(index.first_slot[column_set]), signed(index.first_slot[column_set + 1])):
            if column.is_open[slot]:
                if progress[_ROWS] == len(cells):
                    return False
                _place_tuple(index, column, cells, column_set, slot)
                column.is_open[slot] = 0
                if kernel_time() > deadline:
                    return False
        progress[_SETS_CLOSED] += 1
    return True


@inlined
def _extend_row(index: TupleIndex, column: _Column, row: NDArray[np.uint8], rng: Rng) -> None:
    last = index.columns.shape[1] - 1
    for i in range(len(column.row_slots)):
        slot, has_free_cell = signed(index.first_slot[i]), False
        for position in range(last):
            symbol = row[index.columns[i, position]]
            has_free_cell |= symbol == _DONT_CARE
            slot += signed(index.weights[i, position] * symbol)
        column.row_slots[i] = -1 if has_free_cell else slot

    if row[column.number] == _DONT_CARE:
        levels = index.levels[column.number]
        first, most = below(rng, levels), 0
        for offset in range(levels):
            symbol, covered = (first + offset) % levels, 0
            for i in range(len(column.row_slots)):
                if column.row_slots[i] >= 0:
                    weight = signed(index.weights[i, last])
                    covered += column.is_open[column.row_slots[i] + symbol * weight]
            if covered > most:
                row[column.number], most = symbol, covered

    if row[column.number] != _DONT_CARE:
        for i in range(len(column.row_slots)):
            if column.row_slots[i] >= 0:
                weight = signed(index.weights[i, last])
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
