"""An array together with what it covers, kept up to date cell by cell."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import bit, prefetch, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.timer import kernel_time
from psa.problems.covering.spec import Array, symbol_type
from psa.problems.covering.tuples import sets_of, slot_of, symbol_of

# Places in `Coverage.sizes`.
ROWS, MISSING, SETS_COUNTED = range(3)


class Coverage(NamedTuple):
    tuples: Any  # the TupleIndex of all tuples, or a TupleList of some
    sizes: NDArray[np.int64]
    cells: Array  # [row, column]; only the first sizes[ROWS] rows are in use
    rows_with: NDArray[np.uint64]  # [column, symbol, word]: those rows, as a bit set
    # [slot]: the sum of `one_cover + row` over the rows that cover the tuple. So a value under
    # 2 * one_cover names the only such row. A missing tuple holds ~(its place in the missing list).
    covers: NDArray[np.signedinteger]
    one_cover: int  # an excused tuple has two of these to begin with
    kept_rows: int  # the first so many are never dropped
    loss: NDArray[np.int32]  # [row, column]: tuples that only this row covers, through this cell
    missing_slot: NDArray[np.uint32]  # [place]
    missing_columns: NDArray[np.uint16]  # [place, position]
    missing_symbols: NDArray[np.unsignedinteger]  # [place, position]
    missing_with: NDArray[np.int32]  # [column, symbol]: how many missing tuples ask for it
    # Scratch for `set_cell`: the tuples that it leaves, and (set, row) of those whose only row has changed.
    old_slots: NDArray[np.uint32]
    released: NDArray[np.uint32]
    shared: NDArray[np.uint32]


def empty_coverage(index: Any, max_rows: int, kept_rows: int) -> Coverage:
    column_count, strength = len(index.levels), index.columns.shape[1]
    tuple_count, max_level = index.tuple_count(), int(index.levels.max())
    return Coverage(
        tuples=index,
        sizes=np.zeros(3, np.int64),
        cells=np.zeros((max_rows, column_count), symbol_type(index.levels)),
        rows_with=np.zeros((column_count, max_level, -(-max_rows // 64)), np.uint64),
        covers=np.empty(tuple_count, np.int32 if max_rows <= 1 << 15 else np.int64),
        one_cover=max_rows,
        kept_rows=kept_rows,
        loss=np.zeros((max_rows, column_count), np.int32),
        # Room for every tuple, of which the system hands out only the pages that get used.
        missing_slot=np.empty(tuple_count, np.uint32),
        missing_columns=np.empty((tuple_count, strength), np.uint16),
        missing_symbols=np.empty((tuple_count, strength), symbol_type(index.levels)),
        missing_with=np.zeros((column_count, max_level), np.int32),
        old_slots=np.empty(index.most_changes(), np.uint32),
        released=np.empty((index.most_changes() + 1, 2), np.uint32),
        shared=np.empty((index.most_changes() + 1, 2), np.uint32),
    )


def begin_counting(coverage: Coverage, array: Array) -> None:
    """Take `array` as the new content. The coverage is usable once `count_tuples` has returned True."""
    coverage.cells[: len(array)] = array
    coverage.sizes[:] = len(array), 0, 0
    coverage.loss[:] = 0
    coverage.missing_with[:] = 0
    # Pages for symbols that a column does not have stay untouched, and so take no memory.
    coverage.rows_with[np.arange(coverage.rows_with.shape[1]) < coverage.tuples.levels[:, None]] = 0


def reorder_missing(coverage: Coverage, slots: NDArray[np.uint32]) -> None:
    """Put the missing list in the order of `slots`."""
    count = coverage.sizes[MISSING]
    if not np.array_equal(np.sort(slots), np.sort(coverage.missing_slot[:count])):
        raise ValueError("the array and its missing tuples do not match")
    places = ~coverage.covers[slots]
    for column in (coverage.missing_slot, coverage.missing_columns, coverage.missing_symbols):
        column[:count] = column[places]
    coverage.covers[slots] = ~np.arange(count)


@compiled
def count_tuples(coverage: Coverage, deadline: float) -> bool:
    """Go on counting what the array covers. Returns False if the deadline came first."""
    index, covers, sizes = coverage.tuples, coverage.covers, coverage.sizes
    strength = index.columns.shape[1]
    for column_set in range(sizes[SETS_COUNTED], len(index.columns)):
        slots = range(index.first_slot[column_set], index.first_slot[column_set + 1])
        for slot in slots:
            covers[slot] = 2 * coverage.one_cover if len(index.excused) and index.excused[slot] else 0
        for row in range(sizes[ROWS]):
            covers[slot_of(index, column_set, coverage.cells[row], strength)] += coverage.one_cover + row
        for slot in slots:
            if covers[slot] == 0:
                _add_missing(coverage, column_set, slot)
            elif covers[slot] < 2 * coverage.one_cover:
                add_loss(coverage, column_set, covers[slot] - coverage.one_cover, 1, strength)
        sizes[SETS_COUNTED] += 1
        if column_set % 16 == 15 and kernel_time() > deadline:
            return False
    index_rows(coverage)
    return True


@inlined
def index_rows(coverage: Coverage) -> None:
    for row in range(coverage.sizes[ROWS]):
        for column in range(coverage.cells.shape[1]):
            coverage.rows_with[column, coverage.cells[row, column], row >> 6] |= bit(row)


@inlined
def add_loss(coverage: Coverage, column_set: int, row: int, amount: int, strength: int) -> None:
    losses = coverage.loss[unsigned(row)]
    for position in range(strength):
        losses[coverage.tuples.columns[column_set, position]] += amount


@inlined
def _add_missing(coverage: Coverage, column_set: int, slot: int) -> None:
    place = coverage.sizes[MISSING]
    coverage.sizes[MISSING] += 1
    coverage.covers[slot] = ~place
    coverage.missing_slot[place] = slot
    for position in range(coverage.tuples.columns.shape[1]):
        column = coverage.tuples.columns[column_set, position]
        symbol = symbol_of(coverage.tuples, column_set, slot, position)
        coverage.missing_columns[place, position] = column
        coverage.missing_symbols[place, position] = symbol
        coverage.missing_with[column, symbol] += 1


@inlined
def remove_missing(coverage: Coverage, slot: int) -> None:
    columns, symbols = coverage.missing_columns, coverage.missing_symbols
    coverage.sizes[MISSING] -= 1
    place, last = ~coverage.covers[slot], coverage.sizes[MISSING]
    for position in range(columns.shape[1]):
        coverage.missing_with[columns[place, position], symbols[place, position]] -= 1
        columns[place, position] = columns[last, position]
        symbols[place, position] = symbols[last, position]
    coverage.missing_slot[place] = coverage.missing_slot[last]
    coverage.covers[coverage.missing_slot[place]] = ~place
    coverage.covers[slot] = 0


@inlined
def set_cell(coverage: Coverage, row: int, column: int, symbol: int) -> None:
    """Change one cell to another symbol."""
    # With the strength as a constant the compiler unrolls the innermost loops.
    strength = coverage.tuples.columns.shape[1]
    if strength == 2:
        _move_covers(coverage, row, column, symbol, 2)
    elif strength == 3:
        _move_covers(coverage, row, column, symbol, 3)
    elif strength == 4:
        _move_covers(coverage, row, column, symbol, 4)
    elif strength == 5:
        _move_covers(coverage, row, column, symbol, 5)
    else:
        _move_covers(coverage, row, column, symbol, strength)
    write_cell(coverage, row, column, symbol)


@inlined
def write_cell(coverage: Coverage, row: int, column: int, symbol: int) -> None:
    coverage.rows_with[column, coverage.cells[row, column], row >> 6] ^= bit(row)
    coverage.rows_with[column, symbol, row >> 6] ^= bit(row)
    coverage.cells[row, column] = symbol


@inlined
def _move_covers(coverage: Coverage, row: int, column: int, symbol: int, strength: int) -> None:
    index, covers, one_cover = coverage.tuples, coverage.covers, coverage.one_cover
    released, shared, cells = coverage.released, coverage.shared, coverage.cells[row]
    sets, weights = sets_of(index, column)
    cover, shift = one_cover + row, symbol - cells[column]

    # The table is larger than the fast caches. Asking for all of its entries first lets the waits overlap.
    for i in range(len(sets)):
        old_slot = coverage.old_slots[i] = slot_of(index, sets[i], cells, strength)
        prefetch(covers, old_slot)
        prefetch(covers, unsigned(old_slot + shift * weights[i]))

    # Whether a tuple has a single row is a coin toss to the branch predictor. So this pass has no
    # such branch: it notes every tuple, and moves on in its notes only after one that has.
    release_count = share_count = unsigned(0)
    for i in range(len(sets)):
        column_set, old_slot = sets[i], coverage.old_slots[i]
        new_slot = unsigned(old_slot + shift * weights[i])
        left, found = covers[old_slot] - cover, covers[new_slot]
        covers[old_slot] = left
        if left == 0:
            _add_missing(coverage, column_set, old_slot)
            add_loss(coverage, column_set, row, -1, strength)
            left = 2 * one_cover
        if found < 0:
            remove_missing(coverage, new_slot)
            add_loss(coverage, column_set, row, 1, strength)
            covers[new_slot] = cover
            found = 2 * one_cover
        else:
            covers[new_slot] = found + cover
        released[release_count, 0], released[release_count, 1] = column_set, left - one_cover
        release_count = unsigned(release_count + (left < 2 * one_cover))
        shared[share_count, 0], shared[share_count, 1] = column_set, found - one_cover
        share_count = unsigned(share_count + (found < 2 * one_cover))

    for i in range(release_count):
        add_loss(coverage, released[i, 0], released[i, 1], 1, strength)
    for i in range(share_count):
        add_loss(coverage, shared[i, 0], shared[i, 1], -1, strength)


@inlined
def gain(coverage: Coverage, row: int, column: int, symbol: int) -> int:
    """How many missing tuples the row would cover with this symbol in this column."""
    index, cells = coverage.tuples, coverage.cells[row]
    strength, sets = index.columns.shape[1], sets_of(index, column)[0]
    if coverage.missing_with[column, symbol] == 0:
        return 0
    if coverage.sizes[MISSING] < len(sets):
        return gain_from_list(coverage, row, column, symbol)
    old_symbol, covered = cells[column], 0
    cells[column] = symbol
    for i in range(len(sets)):
        covered += coverage.covers[slot_of(index, sets[i], cells, strength)] < 0
    cells[column] = old_symbol
    return covered


@inlined
def gain_from_list(coverage: Coverage, row: int, column: int, symbol: int) -> int:
    cells = coverage.cells[row]
    old_symbol, covered = cells[column], 0
    cells[column] = symbol
    for place in range(coverage.sizes[MISSING]):
        difference = 0
        for position in range(coverage.missing_columns.shape[1]):
            wanted = coverage.missing_symbols[place, position]
            difference |= cells[coverage.missing_columns[place, position]] ^ wanted
        covered += difference == 0
    cells[column] = old_symbol
    return covered


@inlined
def drop_weakest_row(coverage: Coverage) -> None:
    """The last row moves into its place."""
    index, covers, one_cover = coverage.tuples, coverage.covers, coverage.one_cover
    cells, strength, row = coverage.cells, index.columns.shape[1], weakest_row(coverage)
    coverage.sizes[ROWS] -= 1
    last = coverage.sizes[ROWS]
    for column_set in range(len(index.columns)):
        slot = slot_of(index, column_set, cells[row], strength)
        covers[slot] -= one_cover + row
        if covers[slot] == 0:
            _add_missing(coverage, column_set, slot)
        elif covers[slot] < 2 * one_cover:
            add_loss(coverage, column_set, covers[slot] - one_cover, 1, strength)
        covers[slot_of(index, column_set, cells[last], strength)] += row - last
    move_row(coverage, last, row)


@inlined
def move_row(coverage: Coverage, last: int, row: int) -> None:
    """Write the last row over one that has been dropped."""
    cells = coverage.cells
    for column in range(cells.shape[1]):
        coverage.rows_with[column, cells[row, column], row >> 6] ^= bit(row)
        if row != last:
            coverage.rows_with[column, cells[last, column], last >> 6] ^= bit(last)
            coverage.rows_with[column, cells[last, column], row >> 6] ^= bit(row)
        cells[row, column] = cells[last, column]
        coverage.loss[row, column] = coverage.loss[last, column]


@inlined
def weakest_row(coverage: Coverage) -> int:
    """The row that covers fewest tuples alone."""
    weakest, least = 0, np.iinfo(np.int64).max
    for row in range(coverage.kept_rows, coverage.sizes[ROWS]):
        total = 0
        for column in range(len(coverage.tuples.levels)):
            total += coverage.loss[row, column]
        if total < least:
            weakest, least = row, total
    return weakest
