"""The numbering of all tuples: each set of t columns owns a run of slots, one for each choice of symbols."""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import unsigned
from psa.kernels.jit import compiled, inlined


class TupleIndex(NamedTuple):
    levels: NDArray[np.int64]  # [column]
    columns: NDArray[np.uint16]  # [set, position]
    weights: NDArray[np.uint32]  # [set, position]: what one unit of that symbol adds to the slot
    first_slot: NDArray[np.uint32]  # [set], and the number of tuples at the end
    sets_from: NDArray[np.int64]  # [column]: where its entries begin in the next two
    sets_with: NDArray[np.uint32]  # [entry]: a set that holds the column
    weight_in: NDArray[np.uint32]  # [entry]: the column's weight in that set
    excused: NDArray[np.uint8]  # [slot]: tuples that need no row; empty if there are none

    def tuple_count(self) -> int:
        return int(self.first_slot[-1])

    def most_changes(self) -> int:
        """How many tuples a row can lose with one cell."""
        return int(np.diff(self.sets_from).max())


def index_tuples(levels: tuple[int, ...], strength: int) -> TupleIndex:
    """For all sets of t columns, in the order of their last columns."""
    column_count = len(levels)
    set_count, sets_per_column = comb(column_count, strength), comb(column_count - 1, strength - 1)
    index = TupleIndex(
        levels=np.array(levels, np.int64),
        columns=np.empty((set_count, strength), np.uint16),
        weights=np.empty((set_count, strength), np.uint32),
        first_slot=np.zeros(set_count + 1, np.uint32),
        sets_from=np.arange(column_count + 1) * sets_per_column,
        sets_with=np.empty(column_count * sets_per_column, np.uint32),
        weight_in=np.empty(column_count * sets_per_column, np.uint32),
        excused=np.zeros(0, np.uint8),
    )
    _enumerate_sets(index, np.arange(strength), index.sets_from.copy())
    return index


def index_sets(levels: tuple[int, ...], sets: NDArray[np.uint16], *, excusing: bool = False) -> TupleIndex:
    """For any sets of columns. A column with one symbol may stand in a set several times."""
    level_array, strength = np.array(levels, np.int64), sets.shape[1]
    sizes = np.cumprod(level_array.astype(np.uint32)[sets], axis=1, dtype=np.uint32)
    weights = np.ascontiguousarray(np.c_[np.ones(len(sets), np.uint32), sizes[:, :-1]])
    first_slot = np.r_[0, np.cumsum(sizes[:, -1])].astype(np.uint32)
    changeable = np.flatnonzero((level_array > 1)[sets.ravel()])
    entries = changeable[np.argsort(sets.ravel()[changeable], kind="stable")]
    return TupleIndex(
        levels=level_array,
        columns=np.ascontiguousarray(sets),
        weights=weights,
        first_slot=first_slot,
        sets_from=np.r_[0, np.cumsum(np.bincount(sets.ravel()[changeable], minlength=len(levels)))],
        sets_with=(entries // strength).astype(np.uint32),
        weight_in=weights.ravel()[entries],
        excused=np.zeros(first_slot[-1] if excusing else 0, np.uint8),
    )


@compiled
def _enumerate_sets(index: TupleIndex, chosen: NDArray[np.int64], listed: NDArray[np.int64]) -> None:
    strength = len(chosen)
    for column_set in range(len(index.columns)):
        weight = 1
        for position in range(strength):
            column = chosen[position]
            index.columns[column_set, position] = column
            index.weights[column_set, position] = weight
            index.sets_with[listed[column]] = column_set
            index.weight_in[listed[column]] = weight
            listed[column] += 1
            weight *= index.levels[column]
        index.first_slot[column_set + 1] = index.first_slot[column_set] + weight

        position = 0
        while position < strength - 1 and chosen[position] + 1 == chosen[position + 1]:
            chosen[position] = position
            position += 1
        chosen[position] += 1


@inlined
def sets_of(index: TupleIndex, column: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """The sets that hold a column, and its weight in each."""
    first, end = index.sets_from[column], index.sets_from[column + 1]
    return index.sets_with[first:end], index.weight_in[first:end]


@inlined
def slot_of(index: TupleIndex, column_set: int, row: NDArray[np.unsignedinteger], strength: int) -> int:
    """The tuple that `row` has in this set of columns."""
    slot = index.first_slot[column_set]
    for position in range(strength):
        slot += index.weights[column_set, position] * row[index.columns[column_set, position]]
    return unsigned(slot)


@inlined
def symbol_of(index: TupleIndex, column_set: int, slot: int, position: int) -> int:
    """The symbol that the tuple in `slot` asks of the column at this position of its set."""
    code = unsigned(slot - index.first_slot[column_set])
    levels = unsigned(index.levels[index.columns[column_set, position]])
    return int(unsigned(code // index.weights[column_set, position]) % levels)
