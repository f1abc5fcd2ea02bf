"""The last touches to a suite: the order of its rows, and weights."""

from math import comb

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import as_words, lowest_bit, signed, without_lowest_bit
from psa.kernels.jit import compiled
from psa.problems.covering.spec import Array
from psa.problems.covering.tuples import TupleIndex, index_sets, sets_of, slot_of
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.diagrams import RuleDiagrams, allows
from psa.problems.suites.flat import FlatModel
from psa.problems.suites.parsed import ParsedModel

_MOST_ORDERING_WORK = 3e7  # rows times sets; beyond that, a sample of the sets decides the order
_MOST_WEIGHING_WORK = 1e9
_MOST_ROWS_ORDERED = 30_000


def finished(
    parsed: ParsedModel, strength: int, flat: FlatModel | None, rows: Array, with_weights: bool
) -> Array:
    """A model without constraints has not been flattened yet, and may be too large for that."""
    columns, generator = rows.shape[1], np.random.default_rng(0)
    work = len(rows) * (len(flat.index.columns) if flat else comb(columns, strength))
    weights = {
        column: np.array([value.weight for value in parameter.values])
        for column, parameter in enumerate(parsed.parameters)
        if with_weights and work < _MOST_WEIGHING_WORK and len({one.weight for one in parameter.values}) > 1
    }
    if flat is None and (weights or work <= _MOST_ORDERING_WORK):
        flat = FlatModel(parsed, column_sets(parsed, strength))
    if flat:
        index, rows = flat.index, flat.widened(rows)
        if weights:
            wishes = rows.copy()
            for column, shares in weights.items():
                wishes[:, column] = generator.choice(len(shares), len(rows), p=shares / shares.sum())
            _grant(index, flat.rules, rows, wishes, 2 * index.excused.astype(np.int32))
    if len(rows) > _MOST_ROWS_ORDERED:
        return rows[:, :columns]
    if work > _MOST_ORDERING_WORK:
        count = 1 + int(_MOST_ORDERING_WORK / len(rows))
        if flat:
            index = index_sets(flat.levels, generator.choice(index.columns, count, replace=False))
        else:
            drawn = np.sort(generator.integers(columns, size=(count, strength), dtype=np.uint16))
            index = index_sets(parsed.levels, drawn[(np.diff(drawn) > 0).all(axis=1)])
    return rows[_most_covering_first(parsed, index, rows), :columns]


def _most_covering_first(parsed: ParsedModel, index: TupleIndex, rows: Array) -> NDArray[np.int64]:
    """The order in which each row adds most tuples to those before it. Kept rows stay first."""
    rows_with = as_words(rows.T[:, None] == np.arange(index.levels.max())[:, None])
    covered = index.excused.copy() if len(index.excused) else np.zeros(index.tuple_count(), np.uint8)
    order, gains = np.zeros((2, len(rows)), np.int64)
    rows = np.ascontiguousarray(rows)
    _order(index, rows, rows_with, covered, gains, len(parsed.kept), parsed.has_negatives, order)
    return order


@compiled
def _order(
    index: TupleIndex,
    rows: Array,
    rows_with: NDArray[np.uint64],
    covered: NDArray[np.uint8],
    gains: NDArray[np.int64],
    staying: int,
    has_negatives: bool,
    order: NDArray[np.int64],
) -> None:
    strength = index.columns.shape[1]
    for row in range(len(rows)):
        gains[row] = len(index.columns)
        if has_negatives:  # only then can a legal row hold an excused tuple
            for column_set in range(len(index.columns)):
                gains[row] -= covered[slot_of(index, column_set, rows[row], strength)]
    for place in range(len(rows)):
        chosen = place
        if place >= staying:
            for row in range(len(rows)):
                chosen = row if gains[row] > gains[chosen] else chosen
        order[place], cells = chosen, rows[chosen]
        for column_set in range(len(index.columns)):
            slot, columns = slot_of(index, column_set, cells, strength), index.columns[column_set]
            if covered[slot]:
                continue
            for word in range(rows_with.shape[2]):
                holders = ~np.uint64(0)
                for position in range(strength):
                    holders &= rows_with[columns[position], cells[columns[position]], word]
                while holders:
                    gains[64 * word + lowest_bit(holders)] -= 1
                    holders = without_lowest_bit(holders)
            covered[slot] = 1
        gains[chosen] = -1


@compiled
def _grant(
    index: TupleIndex, rules: RuleDiagrams, rows: Array, wishes: Array, counts: NDArray[np.int32]
) -> None:
    """Give each cell that is needed for no tuple the value that was drawn for it."""
    strength = index.columns.shape[1]
    for row in range(len(rows)):
        for column_set in range(len(index.columns)):
            counts[slot_of(index, column_set, rows[row], strength)] += 1
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            cells, symbol = rows[row], signed(wishes[row, column])
            sets, weights = sets_of(index, column)
            if symbol == cells[column] or not allows(rules, cells, row, column, symbol):
                continue
            is_free = True
            for i in range(len(sets)):
                is_free &= counts[slot_of(index, sets[i], cells, strength)] > 1
            if is_free:
                for i in range(len(sets)):
                    slot = signed(slot_of(index, sets[i], cells, strength))
                    counts[slot] -= 1
                    counts[slot + (symbol - cells[column]) * signed(weights[i])] += 1
                cells[column] = symbol
