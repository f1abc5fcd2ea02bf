"""The moves of `merge`: those of `sa` on legal rows, for a coverage without tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import lowest_bit, signed, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.problems.covering.coverage import MISSING, ROWS
from psa.problems.suites.analysis import Analysis
from psa.problems.suites.diagrams import (
    PINNED,
    Draft,
    RuleDiagrams,
    allows,
    begin_draft,
    empty_draft,
    holds,
    is_locked,
    make_legal,
    write,
)
from psa.problems.suites.triples import (
    NO_LIMIT,
    STRENGTH,
    Triples,
    drop_row,
    empty_triples,
    gain,
    has_missing,
    loss,
    row_loss,
    set_cell,
    set_row,
)

REST = 4  # a changed cell is left alone for this many moves, or they would just undo each other
_REWRITE_SHARE = 0.04  # of the moves, although one cell would do
_REPAIR_HEAT = 30  # the best single cell is nearly always worth changing
_ROWS_SAMPLED = 16
_WEIGHING_WORK = 20_000_000  # sets times rows, to choose the row that is dropped
_FEWEST_ROWS_WEIGHED = 8


class Shrinking(NamedTuple):
    triples: Triples
    rules: RuleDiagrams
    witnesses: NDArray[np.uint8]  # a valid suite
    draft: Draft
    old_row: NDArray[np.uint8]  # scratch
    change_costs: NDArray[np.int32]  # zeros, as the true losses are dear
    rows_weighed: int  # to choose the one that is dropped
    clock: NDArray[np.int64]  # one number: moves tried so far
    changed_at: NDArray[np.int64]  # [row, column], by that clock
    best_cells: NDArray[np.uint8]


def new_shrinking(analysis: Analysis, rows: int) -> Shrinking:
    index, columns = analysis.flat.index, analysis.flat.visible
    return Shrinking(
        triples=empty_triples(index.levels, rows, index.tuple_count()),
        rules=analysis.flat.rules,
        witnesses=analysis.witnesses,
        draft=empty_draft(columns),
        old_row=np.zeros(columns, np.uint8),
        change_costs=np.zeros(columns, np.int32),
        rows_weighed=max(_WEIGHING_WORK // len(index.columns), _FEWEST_ROWS_WEIGHED),
        clock=np.zeros(1, np.int64),
        changed_at=np.zeros((rows, columns), np.int64),
        best_cells=np.zeros((rows, columns), np.uint8),
    )


@inlined
def _try_move(state: Shrinking, rng: Rng, threshold: float) -> bool:
    triples = state.triples
    state.clock[0] += 1
    if triples.sizes[MISSING] == 0:
        drop_row(triples, _weak_row(state, rng))
        return True
    place = below(rng, triples.sizes[MISSING])
    if uniform(rng) > _REWRITE_SHARE:
        has_repair, row, column, symbol, lost = _cheapest_repair(state, place, int(_REPAIR_HEAT * threshold))
        if row >= 0:
            set_cell(triples, row, column, symbol, lost > 0)
            state.changed_at[row, column] = state.clock[0]
        if has_repair:
            return row >= 0
    row = _draft_tuple(state, place, rng)
    if row < 0:
        return False
    witness = state.witnesses[_witness(state, place, rng)]
    if not make_legal(state.rules, state.draft, state.change_costs, witness, rng):
        return False
    return _try_draft(state, row, int(threshold))


@inlined
def _weak_row(state: Shrinking, rng: Rng) -> int:
    """Of the last row, which is the weakest of a greedy suite, and some others."""
    triples, kept = state.triples, len(state.rules.locked)
    choices = triples.sizes[ROWS] - kept
    weakest, least, offset = 0, NO_LIMIT, below(rng, choices)
    for turn in range(min(choices, state.rows_weighed) + 1):
        row = kept + ((offset + turn) % choices if turn else choices - 1)
        lost = row_loss(triples, row, least - 1, False)
        if lost < least:
            weakest, least = row, lost
    return weakest


@inlined
def _cheapest_repair(state: Shrinking, place: int, most_delta: int) -> tuple[bool, int, int, int, int]:
    """Whether one cell can cover a missing tuple; then the row, column, symbol and loss of the best.

    The row is -1 if none is cheap enough. Of equals, the cell that has been left alone longest is taken.
    """
    triples, rows = state.triples, state.triples.sizes[ROWS]
    has_repair, best, least, earliest = False, (-1, 0, 0, 0), most_delta, NO_LIMIT
    for position in range(STRENGTH):
        column, symbol = (
            signed(triples.missing[place, position, 0]),
            signed(triples.missing[place, position, 1]),
        )
        for word in range((rows + 63) >> 6):
            candidates = ~np.uint64(0)
            for other in range(STRENGTH):
                if other != position:
                    pair = triples.missing[place, other]
                    candidates &= triples.rows_with[pair[0], pair[1], word]
            while candidates:
                row = 64 * word + lowest_bit(candidates)
                candidates = without_lowest_bit(candidates)
                cells, changed = triples.cells[row], state.changed_at[row, column]
                if changed + REST >= state.clock[0] or not allows(state.rules, cells, row, column, symbol):
                    continue
                has_repair = True
                old_symbol, cells[column] = cells[column], symbol
                gained = gain(triples, cells)
                cells[column] = old_symbol
                limit = least + gained - (changed >= earliest)
                lost = loss(triples, row, column, limit) if limit >= 0 else 0
                if lost <= limit:
                    best, least, earliest = (row, column, symbol, lost), lost - gained, changed
    return has_repair, best[0], best[1], best[2], best[3]


@inlined
def _draft_tuple(state: Shrinking, place: int, rng: Rng) -> int:
    """Write a missing tuple into a draft of the cheapest of some rows. Returns that row, or -1."""
    triples, pairs = state.triples, state.triples.missing[place]
    best_row, least = -1, NO_LIMIT
    for _ in range(_ROWS_SAMPLED):
        row, cost = below(rng, triples.sizes[ROWS]), 0
        for position in range(STRENGTH):
            column = signed(pairs[position, 0])
            if cost < least and triples.cells[row, column] != pairs[position, 1]:
                locked = is_locked(state.rules, row, column)
                cost += NO_LIMIT if locked else 1 + 2 * loss(triples, row, column, (least - cost - 1) // 2)
        if cost < least:
            best_row, least = row, cost
    if best_row >= 0:
        begin_draft(state.rules, state.draft, triples.cells[best_row], best_row)
        for position in range(STRENGTH):
            write(state.draft, signed(pairs[position, 0]), signed(pairs[position, 1]), PINNED)
    return best_row


@inlined
def _witness(state: Shrinking, place: int, rng: Rng) -> int:
    """A legal row with this missing tuple."""
    row = below(rng, len(state.witnesses))
    for _ in range(len(state.witnesses)):
        row = row + 1 if row + 1 < len(state.witnesses) else 0
        if has_missing(state.triples, state.witnesses[row], place):
            break
    return row


@inlined
def _try_draft(state: Shrinking, row: int, most_delta: int) -> bool:
    triples, new_row, old_row = state.triples, state.draft.row, state.old_row
    most_missing, limit = triples.sizes[MISSING] + most_delta, gain(triples, new_row) + most_delta
    for column in range(len(new_row)):
        old_row[column] = triples.cells[row, column]
        if old_row[column] != new_row[column] and loss(triples, row, column, limit) > limit:
            return False
    set_row(triples, row, new_row)
    if triples.sizes[MISSING] > most_missing:
        set_row(triples, row, old_row)
        return False
    for column in range(len(new_row)):
        if old_row[column] != new_row[column]:
            state.changed_at[row, column] = state.clock[0]
    return True


@inlined
def _cost(state: Shrinking) -> float:
    """The rows, plus a fraction that grows with the missing tuples."""
    rows, missing = state.triples.sizes[ROWS], state.triples.sizes[MISSING]
    return float(rows + missing / (missing + 64))


@inlined
def _remember(state: Shrinking) -> bool:
    triples = state.triples
    if triples.sizes[MISSING] > 0:
        return False
    for place in range(triples.sizes[ROWS] * triples.cells.shape[1]):
        state.best_cells.flat[place] = triples.cells.flat[place]
    return True


MOVES = Moves(_try_move, _cost, _remember)


@compiled
def take_changes(state: Shrinking, before: NDArray[np.uint8], after: NDArray[np.uint8]) -> None:
    """Make the changes that another rank has made, in each row that stays legal with them."""
    triples, new_row = state.triples, state.draft.row
    for row in range(len(before)):
        is_changed = False
        for column in range(len(new_row)):
            is_changed |= before[row, column] != after[row, column]
        if is_changed:
            for column in range(len(new_row)):
                is_new = before[row, column] != after[row, column]
                new_row[column] = after[row, column] if is_new else triples.cells[row, column]
            is_legal = True
            for rule in range(len(state.rules.first_step)):
                is_legal &= holds(state.rules, rule, new_row)
            if is_legal:
                set_row(triples, row, new_row)
