"""A coverage of strength 3 without its tables: only the cells, their bit sets and the missing list are kept.

What a cell alone covers is worked out from the bit sets when it is asked for. So there is nothing to count
again when a rank takes over another's suite.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import bit, signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.problems.covering.coverage import MISSING, ROWS

STRENGTH = 3
NO_LIMIT = 1 << 40
_WORDS_AT_ONCE = 4


class Triples(NamedTuple):
    sizes: NDArray[np.int64]  # [ROWS], [MISSING]
    cells: NDArray[np.uint8]  # [row, column]
    rows_with: NDArray[np.uint64]  # [column, symbol, word]
    missing: NDArray[np.uint16]  # [place, position]: (column, symbol)
    order: NDArray[np.int64]  # columns with most levels first: a count then passes its limit early
    # Scratch, [word, place in the order]: the other rows that share both that cell and one more with a row.
    sharers: NDArray[np.uint64]


def empty_triples(levels: NDArray[np.int64], max_rows: int, tuple_count: int) -> Triples:
    words = max(-(-max_rows // 64), _WORDS_AT_ONCE)
    return Triples(
        sizes=np.zeros(2, np.int64),
        cells=np.zeros((max_rows, len(levels)), np.uint8),
        rows_with=np.zeros((len(levels), levels.max(), words), np.uint64),
        # Room for every tuple, of which the system hands out only the pages that get used.
        missing=np.empty((tuple_count + len(levels) ** 2, STRENGTH, 2), np.uint16),
        order=np.argsort(-levels, kind="stable"),
        sharers=np.zeros((words, len(levels)), np.uint64),
    )


@compiled
def load_cells(triples: Triples, cells: NDArray[np.uint8]) -> None:
    """The missing list is left to the caller."""
    for row in range(max(len(cells), triples.sizes[ROWS])):
        for column in range(cells.shape[1]):
            if row >= len(cells):
                triples.rows_with[column, triples.cells[row, column], row >> 6] &= ~bit(row)
            elif row >= triples.sizes[ROWS] or triples.cells[row, column] != cells[row, column]:
                _write_cell(triples, row, column, cells[row, column])
    triples.sizes[ROWS] = len(cells)


@inlined
def _write_cell(triples: Triples, row: int, column: int, symbol: int) -> None:
    triples.rows_with[column, triples.cells[row, column], row >> 6] &= ~bit(row)
    triples.rows_with[column, symbol, row >> 6] |= bit(row)
    triples.cells[row, column] = symbol


@compiled
def _count_lone(triples: Triples, row: int, column: int, among: int, limit: int, listing: bool) -> int:
    """The tuples that only this row covers, through this column and two of the first `among` in the order.

    Counting stops above the limit. With `listing` they are added to the missing list.
    """
    cells, rows_with, sharers, order = triples.cells, triples.rows_with, triples.sharers, triples.order
    words, symbol, count = (triples.sizes[ROWS] + 63) >> 6, cells[row, column], 0
    rows_with[column, symbol, row >> 6] ^= bit(row)
    own_place = among
    for second in range(among):
        other = unsigned(order[second])
        if other == column:
            own_place = second
        for word in range(unsigned(max(words, _WORDS_AT_ONCE))):
            sharers[word, second] = (
                rows_with[column, symbol, word] & rows_with[other, cells[row, other], word]
            )
        suspects = _disjoint_in_first_words(sharers, second, words) if other != column else 0
        if suspects and not listing and words <= _WORDS_AT_ONCE:
            count += suspects - (own_place < second and _are_disjoint(sharers, own_place, second, words))
        elif suspects:
            for first in range(second):
                if first != own_place and _are_disjoint(sharers, first, second, words):
                    count += 1
                    if listing:
                        _add_missing(triples, row, (column, order[first], order[second]))
        if count > limit:
            break
    rows_with[column, symbol, row >> 6] ^= bit(row)
    return count


@inlined
def _disjoint_in_first_words(sharers: NDArray[np.uint64], second: int, words: int) -> int:
    """Nearly all the time goes here, so the words are spelt out for the compiler to vectorise."""
    count = 0
    if words <= 2:
        for first in range(unsigned(second)):
            count += (sharers[0, first] & sharers[0, second]) | (sharers[1, first] & sharers[1, second]) == 0
    else:
        for first in range(unsigned(second)):
            low = (sharers[0, first] & sharers[0, second]) | (sharers[1, first] & sharers[1, second])
            high = (sharers[2, first] & sharers[2, second]) | (sharers[3, first] & sharers[3, second])
            count += low | high == 0
    return count


@inlined
def _are_disjoint(sharers: NDArray[np.uint64], first: int, second: int, words: int) -> bool:
    common = np.uint64(0)
    for word in range(unsigned(words)):
        common |= sharers[word, unsigned(first)] & sharers[word, unsigned(second)]
    return bool(common == 0)


@inlined
def _add_missing(triples: Triples, row: int, columns: tuple[int, int, int]) -> None:
    place = triples.sizes[MISSING]
    triples.sizes[MISSING] += 1
    for position in range(STRENGTH):
        triples.missing[place, position, 0] = columns[position]
        triples.missing[place, position, 1] = triples.cells[row, columns[position]]


@inlined
def loss(triples: Triples, row: int, column: int, limit: int) -> int:
    """How many tuples only this row covers, through this cell; or some number above the limit."""
    return _count_lone(triples, row, column, len(triples.order), signed(limit), False)


@inlined
def has_missing(triples: Triples, cells: NDArray[np.uint8], place: int) -> bool:
    difference = 0
    for position in range(STRENGTH):
        difference |= cells[triples.missing[place, position, 0]] ^ triples.missing[place, position, 1]
    return difference == 0


@inlined
def gain(triples: Triples, cells: NDArray[np.uint8]) -> int:
    """How many missing tuples such a row would cover."""
    count = 0
    for place in range(unsigned(triples.sizes[MISSING])):
        count += has_missing(triples, cells, place)
    return count


@inlined
def set_cell(triples: Triples, row: int, column: int, symbol: int, may_lose: bool) -> None:
    if may_lose:
        _count_lone(triples, row, column, len(triples.order), signed(NO_LIMIT), True)
    _write_cell(triples, row, column, symbol)
    _strike_covered(triples, row)


@compiled
def set_row(triples: Triples, row: int, cells: NDArray[np.uint8]) -> None:
    """Losses are taken from the old row alone: one that is half changed may hold impossible tuples."""
    old_cells = triples.cells[row]
    for column in range(len(cells)):
        if old_cells[column] != cells[column]:
            first_new = triples.sizes[MISSING]
            _count_lone(triples, row, column, len(cells), signed(NO_LIMIT), True)
            for place in range(triples.sizes[MISSING] - 1, first_new - 1, -1):
                is_listed_twice = False
                for position in range(STRENGTH):
                    other = triples.missing[place, position, 0]
                    is_listed_twice |= other < column and old_cells[other] != cells[other]
                if is_listed_twice:
                    _remove_missing(triples, place)
    for column in range(len(cells)):
        _write_cell(triples, row, column, cells[column])
    _strike_covered(triples, row)


@inlined
def _strike_covered(triples: Triples, row: int) -> None:
    for place in range(triples.sizes[MISSING] - 1, -1, -1):
        if has_missing(triples, triples.cells[row], place):
            _remove_missing(triples, place)


@inlined
def _remove_missing(triples: Triples, place: int) -> None:
    triples.sizes[MISSING] -= 1
    for position in range(STRENGTH):
        for part in range(2):
            triples.missing[place, position, part] = triples.missing[triples.sizes[MISSING], position, part]


@inlined
def row_loss(triples: Triples, row: int, limit: int, listing: bool) -> int:
    count = 0
    for place in range(STRENGTH - 1, len(triples.order)):
        count += _count_lone(triples, row, triples.order[place], place, limit - count, listing)
        if count > limit:
            break
    return count


@inlined
def drop_row(triples: Triples, row: int) -> None:
    """The last row moves into its place."""
    row_loss(triples, row, NO_LIMIT, True)
    triples.sizes[ROWS] -= 1
    last = triples.sizes[ROWS]
    for column in range(len(triples.order)):
        _write_cell(triples, row, column, triples.cells[last, column])
        triples.rows_with[column, triples.cells[last, column], last >> 6] &= ~bit(last)
