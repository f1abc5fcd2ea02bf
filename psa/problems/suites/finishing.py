"""The last touches to a suite: the order of its rows, and weights."""

from math import comb, prod

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed
from psa.kernels.jit import compiled
from psa.problems.covering.spec import Array
from psa.problems.covering.tuples import TupleIndex, index_sets, sets_of, slot_of
from psa.problems.suites.column_sets import sets_meeting
from psa.problems.suites.diagrams import RuleDiagrams, allows
from psa.problems.suites.flat import FlatModel, rules_of
from psa.problems.suites.ordering import MOST_ROWS_ORDERED, most_covering_first, some_of, some_sets
from psa.problems.suites.parsed import ParsedModel

_MOST_WEIGHING_WORK = 1e9  # rows times sets
_MOST_SETS_LISTED = 5_000_000


def finished(
    parsed: ParsedModel, strength: int, flat: FlatModel | None, rows: Array, with_weights: bool
) -> Array:
    """A model without negative values, sub-models and relations need not be `flat`, and may be too large."""
    columns, generator = rows.shape[1], np.random.default_rng(0)
    rows = flat.widened(rows) if flat else rows.copy()
    if with_weights:
        _weigh(parsed, strength, flat, rows, generator)
    if len(rows) > MOST_ROWS_ORDERED:
        return rows[:, :columns]
    if flat:
        levels, sets = flat.levels, some_of(flat.index.columns, len(rows), generator)
    else:
        levels, sets = parsed.levels, some_sets(columns, strength, len(rows), generator)
    negative_cells = parsed.is_negative[np.arange(columns), rows[:, :columns]]
    return rows[most_covering_first(rows, levels, sets, negative_cells, len(parsed.kept)), :columns]


def _weigh(
    parsed: ParsedModel, strength: int, flat: FlatModel | None, rows: Array, generator: np.random.Generator
) -> None:
    weights = {
        column: np.array([value.weight for value in parameter.values])
        for column, parameter in enumerate(parsed.parameters)
        if len({value.weight for value in parameter.values}) > 1
    }
    if not weights:
        return
    if flat:
        if len(rows) * len(flat.index.columns) >= _MOST_WEIGHING_WORK:
            return
        index, rules, counts = flat.index, flat.rules, 2 * flat.index.excused.astype(np.int32)
    else:
        columns, widest = len(parsed.levels), prod(sorted(parsed.levels)[-strength:])
        set_count = comb(columns, strength) - comb(columns - len(weights), strength)
        if set_count > _MOST_SETS_LISTED or max(len(rows), widest) * set_count >= _MOST_WEIGHING_WORK:
            return
        index = index_sets(parsed.levels, sets_meeting(list(weights), columns, strength))
        rules, counts = rules_of(parsed, parsed.levels), np.zeros(index.tuple_count(), np.int32)
    wishes = rows.copy()
    for column, shares in weights.items():
        wishes[:, column] = generator.choice(len(shares), len(rows), p=shares / shares.sum())
    _grant(index, rules, rows, wishes, counts)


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
