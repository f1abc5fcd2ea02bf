"""The numbering of all tuples: each set of t columns owns a run of slots, one for each choice of symbols."""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import unsigned
from psa.kernels.jit import compiled, inlined


class TupleIndex(NamedTuple):
    levels: NDArray[np.int64]  # [column]
    columns: NDArray[np.uint16]  # [set, position], ascending; sets are ordered by their last column
    weights: NDArray[np.uint32]  # [set, position]: what one unit of that symbol adds to the slot
    first_slot: NDArray[np.uint32]  # [set], and the number of tuples at the end
    sets_with: NDArray[np.uint32]  # [column, i]: every set that holds this column
    weight_in: NDArray[np.uint32]  # [column, i]: the column's weight in that set

    def tuple_count(self) -> int:
        return int(self.first_slot[-1])

    def most_changes(self) -> int:
        """How many tuples a row can lose with one cell."""
        return int(self.sets_with.shape[1])


def index_tuples(levels: tuple[int, ...], strength: int) -> TupleIndex:
    column_count = len(levels)
    set_count, sets_per_column = comb(column_count, strength), comb(column_count - 1, strength - 1)
    index = TupleIndex(
        levels=np.array(levels, np.int64),
        columns=np.empty((set_count, strength), np.uint16),
        weights=np.empty((set_count, strength), np.uint32),
        first_slot=np.zeros(set_count + 1, np.uint32),
        sets_with=np.empty((column_count, sets_per_column), np.uint32),
        weight_in=np.empty((column_count, sets_per_column), np.uint32),
    )
    _enumerate_sets(index, np.arange(strength), np.zeros(column_count, np.int64))
    return index


@compiled
def _enumerate_sets(index: TupleIndex, chosen: NDArray[np.int64], listed: NDArray[np.int64]) -> None:
    strength = len(chosen)
    for column_set in range(len(index.columns)):
        weight = 1
        for position in range(strength):
            column = chosen[position]
            index.columns[column_set, position] = column
            index.weights[column_set, position] = weight
            index.sets_with[column, listed[column]] = column_set
            index.weight_in[column, listed[column]] = weight
            listed[column] += 1
            weight *= index.levels[column]
        index.first_slot[column_set + 1] = index.first_slot[column_set] + weight

        position = 0
        while position < strength - 1 and chosen[position] + 1 == chosen[position + 1]:
            chosen[position] = position
            position += 1
        chosen[position] += 1


@inlined
def slot_of(index: TupleIndex, column_set: int, row: NDArray[np.uint8], strength: int) -> int:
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
