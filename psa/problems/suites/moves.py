"""The moves of `sa` on legal rows. Each covers a missing tuple: by one cell if it can, or else by several.

Real models leave most cells free to change, so random moves would be taken often, and gain nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.annealing.schedule import Schedule
from psa.problems.covering.coverage import MISSING, ROWS, Coverage, drop_weakest_row, gain, set_cell
from psa.problems.covering.neighbourhood import ArrayState, array_cost, remember_array
from psa.problems.covering.sa import Recency, SaNeighbourhood, repair_finder, rest
from psa.problems.covering.spec import Array
from psa.problems.covering.tuples import sets_of, slot_of
from psa.problems.suites.diagrams import (
    PINNED,
    Draft,
    RuleDiagrams,
    allows,
    begin_draft,
    empty_draft,
    is_locked,
    make_legal,
    write,
)

SCHEDULE = Schedule(
    initial_temperature=1.2, final_temperature=0.2, cooling=0.8, chain_length=2000, growth=1.2
)

_REWRITE_SHARE = 0.04  # of the moves, although one cell would do
_REPAIR_HEAT = 10  # the best single cell is nearly always worth changing, since changed cells then rest
_ROWS_SAMPLED = 16


class _Memory(NamedTuple):
    recency: Recency
    rules: RuleDiagrams
    witnesses: Array  # a valid suite
    draft: Draft


@inlined
def _is_allowed(state: ArrayState, row: int, column: int, symbol: int) -> bool:
    return allows(state.memory.rules, state.coverage.cells[row], row, column, symbol)


_cheapest_repair = repair_finder(gain, _is_allowed, prefers_oldest=True)


@inlined
def _try_move(state: ArrayState, rng: Rng, threshold: float) -> bool:
    coverage, memory, draft = state.coverage, state.memory, state.memory.draft
    if coverage.sizes[MISSING] == 0:
        drop_weakest_row(coverage)
        return True
    place, row, column, symbol = below(rng, coverage.sizes[MISSING]), -1, 0, 0
    if uniform(rng) > _REWRITE_SHARE:
        row, column, symbol = _cheapest_repair(state, memory.recency, place, rng)
    if row >= 0:
        shortfall = coverage.loss[row, column] - _REPAIR_HEAT * threshold
        if shortfall > 1 and shortfall > gain(coverage, row, column, symbol):
            return False
        begin_draft(memory.rules, draft, coverage.cells[row], row)
        write(draft, column, symbol, PINNED)
    else:
        row = _draft_tuple(coverage, memory, place, rng)
        if row < 0:
            return False
        witness = memory.witnesses[_witness(coverage, memory.witnesses, place, rng)]
        if not make_legal(memory.rules, draft, coverage.loss[row], witness, rng):
            return False
        if not _is_affordable(coverage, draft, row, threshold):
            return False

    for i in range(draft.write_count[0]):
        column = draft.writes[i, 0]
        if coverage.cells[row, column] != draft.row[column]:
            set_cell(coverage, row, column, signed(draft.row[column]))
            rest(memory.recency, row, column)
    return True


@inlined
def _draft_tuple(coverage: Coverage, memory: _Memory, place: int, rng: Rng) -> int:
    """Write a missing tuple into a draft of the cheapest of some rows. Returns that row, or -1."""
    columns, symbols = coverage.missing_columns[place], coverage.missing_symbols[place]
    best_row, least = -1, 1 << 40
    for _ in range(_ROWS_SAMPLED):
        row, cost = below(rng, coverage.sizes[ROWS]), 0
        for position in range(len(columns)):
            column = signed(columns[position])
            if coverage.cells[row, column] != symbols[position]:
                locked = is_locked(memory.rules, row, column)
                cost += 1 << 40 if locked else 1 + 2 * coverage.loss[row, column]
        if cost < least:
            best_row, least = row, cost
    if best_row >= 0:
        begin_draft(memory.rules, memory.draft, coverage.cells[best_row], best_row)
        for position in range(len(columns)):
            write(memory.draft, signed(columns[position]), signed(symbols[position]), PINNED)
    return best_row


@inlined
def _witness(coverage: Coverage, witnesses: Array, place: int, rng: Rng) -> int:
    """A legal row with this missing tuple."""
    columns, symbols = coverage.missing_columns[place], coverage.missing_symbols[place]
    row = below(rng, len(witnesses))
    for _ in range(len(witnesses)):
        row, difference = row + 1 if row + 1 < len(witnesses) else 0, 0
        for position in range(len(columns)):
            difference |= witnesses[row, columns[position]] ^ symbols[position]
        if difference == 0:
            break
    return row


@inlined
def _is_affordable(coverage: Coverage, draft: Draft, row: int, threshold: float) -> bool:
    """Whether the draft, in place of the row, loses at most `threshold` tuples more than it gains."""
    index, cells, strength = coverage.tuples, coverage.cells[row], coverage.missing_columns.shape[1]
    allowance = threshold
    for place in range(coverage.sizes[MISSING]):
        difference = 0
        for position in range(strength):
            missing_column = coverage.missing_columns[place, position]
            difference |= draft.row[missing_column] ^ coverage.missing_symbols[place, position]
        allowance += difference == 0
    dearest = total = 0
    for column in range(len(cells)):
        loss = coverage.loss[row, column] * (cells[column] != draft.row[column])
        dearest, total = max(dearest, loss), total + loss
    # A lost tuple is in the loss of one changed cell at least, and of all its cells at most.
    if total <= allowance or max(dearest, total / strength) > allowance:
        return bool(total <= allowance)
    for column in range(len(cells)):
        if cells[column] == draft.row[column] or coverage.loss[row, column] == 0:
            continue
        sets = sets_of(index, column)[0]
        for i in range(len(sets)):
            if coverage.covers[slot_of(index, sets[i], cells, strength)] < 2 * coverage.one_cover:
                counted_already = False
                for position in range(strength):
                    other = index.columns[sets[i], position]
                    counted_already |= other < column and cells[other] != draft.row[other]
                allowance -= not counted_already
                if allowance < 0:
                    return False
    return True


class LegalNeighbourhood(SaNeighbourhood):
    moves = Moves(_try_move, array_cost, remember_array)

    def __init__(self, index: Any, rows: int | None, rules: RuleDiagrams, witnesses: Array) -> None:
        super().__init__(index, rows)
        self._rules, self._witnesses = rules, witnesses

    def _new_memory(self, rows: int) -> Any:
        draft = empty_draft(len(self._index.levels), self._symbol_type)
        return _Memory(super()._new_memory(rows), self._rules, self._witnesses, draft)

    def _lasting_memory(self) -> dict[str, NDArray[np.int64]]:
        return self.state.memory.recency.by_key()
