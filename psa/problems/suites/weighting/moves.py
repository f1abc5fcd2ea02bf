"""A step covers a missing tuple if that loses no more weight than it gains, or else raises its weight."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import bit_count, lowest_bit, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, uniform
from psa.kernels.timer import kernel_time
from psa.problems.covering.spec import Array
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
from psa.problems.suites.weighting.incidence import NO_POSITION, NO_ROW, Bits, rows_having, rows_with_literals
from psa.problems.suites.weighting.ledger import (
    MISSING,
    ROWS,
    Ledger,
    has_missing,
    raise_weight,
    set_row,
)
from psa.problems.suites.weighting.weights import MOST_RAISED

_TABU_STEPS = 3  # for which a changed cell is left alone, or moves would just undo each other
_PLATEAU_RAISE_CHANCE = 0.1  # a move that gains nothing may be part of a cycle, which a new weight breaks
_ANY_ROW_CHANCE = 0.02  # that rows are tried which lack several literals of the tuple
_ROWS_SAMPLED = 32
# A rewrite is given up once it has lost more than it is likely to gain.
_LIKELY_GAIN_FACTOR, _LIKELY_OTHER_GAINS = 2, 4
_WORK_OF_A_STEP = 30  # besides that of its prefixes
_ROW, _DELTA, _CHANGED_AT = range(3)


class Repairs(NamedTuple):
    ledger: Ledger
    rules: RuleDiagrams
    witnesses: Array  # a valid suite
    witnesses_with: Bits  # [literal, word of witnesses]
    clock: NDArray[np.int64]  # one number, which counts steps
    changed_at: NDArray[np.int64]  # [row, column], by that clock
    # Scratch:
    draft: Draft
    choice: NDArray[np.int64]  # the best move of this step so far: [_ROW], [_DELTA], [_CHANGED_AT]
    chosen_cells: Array
    related: NDArray[np.int64]
    rows_to_rewrite: NDArray[np.int64]


def new_repairs(ledger: Ledger, rules: RuleDiagrams, witnesses: Array) -> Repairs:
    return Repairs(
        ledger=ledger,
        rules=rules,
        witnesses=witnesses,
        witnesses_with=rows_with_literals(rules.levels, witnesses),
        clock=np.array([_TABU_STEPS]),
        changed_at=np.zeros(ledger.cells.shape, np.int64),
        draft=empty_draft(len(rules.levels)),
        choice=np.zeros(3, np.int64),
        chosen_cells=np.zeros(len(rules.levels), np.uint8),
        related=np.empty(len(ledger.missing), np.int64),
        rows_to_rewrite=np.zeros(len(ledger.cells) + _ROWS_SAMPLED, np.int64),
    )


@compiled
def repair(state: Repairs, rng: Rng, max_steps: int, most_work: int, deadline: float) -> tuple[int, int]:
    """Returns the steps and the moves. It also stops when nothing is missing, or the weights have no room."""
    ledger, choice = state.ledger, state.choice
    counts, raised, work = ledger.counts, ledger.weights.raised, ledger.incidence.work
    steps = moves = 0
    while steps < max_steps and work[0] < most_work and counts[MISSING] and raised[0] < MOST_RAISED:
        state.clock[0] += 1
        place = below(rng, counts[MISSING])
        choice[_ROW], choice[_DELTA], choice[_CHANGED_AT] = NO_ROW, 0, state.clock[0]
        for entry in range(_try_single_cells(state, place, rng)):
            _try_rewriting(state, state.rows_to_rewrite[entry], place, rng)
        row = choice[_ROW]
        if row == NO_ROW or (choice[_DELTA] == 0 and uniform(rng) < _PLATEAU_RAISE_CHANCE):
            raise_weight(ledger, place)
        if row != NO_ROW:
            for column in range(len(state.chosen_cells)):
                if state.chosen_cells[column] != ledger.cells[row, column]:
                    state.changed_at[row, column] = state.clock[0]
            set_row(ledger, row, state.chosen_cells)
            moves += 1
        steps += 1
        work[0] += _WORK_OF_A_STEP
        if kernel_time() > deadline:
            break
    return steps, moves


@inlined
def _try_single_cells(state: Repairs, place: int, rng: Rng) -> int:
    """Try the rows that lack only one literal of a missing tuple. Returns the count of rows to rewrite."""
    ledger, rules, literals = state.ledger, state.rules, state.ledger.missing[place]
    to_rewrite, has_tried = 0, False
    for position in range(len(literals)):
        column = ledger.incidence.column_of[literals[position]]
        symbol = literals[position] - rules.first_pair[column]
        related, most_gain = _gather_related(ledger, literals[position], state.related)
        for word in range(ledger.incidence.rows_with.shape[1]):
            rows = rows_having(ledger.incidence.rows_with, literals, len(literals), position, word)
            while rows:
                row, rows = 64 * word + lowest_bit(rows), without_lowest_bit(rows)
                cells = ledger.cells[row]
                delta, changed_at = ledger.loss[row, column], state.changed_at[row, column]
                has_tried |= not is_locked(rules, row, column)
                if delta - most_gain > state.choice[_DELTA] or _is_tabu(state, changed_at):
                    continue
                if not allows(rules, cells, row, column, symbol):
                    state.rows_to_rewrite[to_rewrite], to_rewrite = row, to_rewrite + 1
                    continue
                old_symbol, cells[column] = cells[column], symbol
                for entry in range(related):
                    if has_missing(ledger, cells, state.related[entry]):
                        delta -= ledger.missing_weight[state.related[entry]]
                _offer(state, row, cells, delta, changed_at)
                cells[column] = old_symbol
    if not has_tried or uniform(rng) < _ANY_ROW_CHANCE:
        first = below(rng, ledger.counts[ROWS])
        for offset in range(min(ledger.counts[ROWS], _ROWS_SAMPLED)):
            state.rows_to_rewrite[to_rewrite] = (first + offset) % ledger.counts[ROWS]
            to_rewrite += 1
    return to_rewrite


@inlined
def _gather_related(ledger: Ledger, literal: int, related: NDArray[np.int64]) -> tuple[int, int]:
    """The places of the missing tuples that have this literal. Returns their count and their weight."""
    count = weight = 0
    for place in range(ledger.counts[MISSING]):
        for position in range(ledger.missing.shape[1]):
            if ledger.missing[place, position] == literal:
                related[count] = place
                count, weight = count + 1, weight + ledger.missing_weight[place]
    return count, weight


@inlined
def _try_rewriting(state: Repairs, row: int, place: int, rng: Rng) -> None:
    """Write a missing tuple into a row, and let other cells follow until the row is legal.

    The delta is too high by the tuples that two changed cells lose together.
    """
    ledger, rules, draft = state.ledger, state.rules, state.draft
    literals, cells, changed_at = ledger.missing[place], ledger.cells[row], 0
    budget = state.choice[_DELTA] + _LIKELY_GAIN_FACTOR * ledger.missing_weight[place] + _LIKELY_OTHER_GAINS
    begin_draft(rules, draft, cells, row)
    for position in range(len(literals)):
        column = ledger.incidence.column_of[literals[position]]
        symbol = literals[position] - rules.first_pair[column]
        if cells[column] != symbol:
            if is_locked(rules, row, column):
                return
            budget -= ledger.loss[row, column]
            changed_at = max(changed_at, state.changed_at[row, column])
        write(draft, column, symbol, PINNED)
    if budget < 0 or _is_tabu(state, changed_at):
        return
    if make_legal(rules, draft, ledger.loss[row], state.witnesses[_witness(state, place, rng)], rng, budget):
        delta = 0
        for column in range(len(cells)):
            delta += ledger.loss[row, column] * (draft.row[column] != cells[column])
        for other in range(ledger.counts[MISSING]):
            if has_missing(ledger, draft.row, other):
                delta -= ledger.missing_weight[other]
        _offer(state, row, draft.row, delta, changed_at)


@inlined
def _is_tabu(state: Repairs, changed_at: int) -> bool:
    return bool(changed_at + _TABU_STEPS >= state.clock[0])


@inlined
def _offer(state: Repairs, row: int, cells: Array, delta: int, changed_at: int) -> None:
    """Of equal moves, that is chosen whose cells have been left alone longest."""
    choice = state.choice
    if delta < choice[_DELTA] or (delta == choice[_DELTA] and changed_at < choice[_CHANGED_AT]):
        choice[_ROW], choice[_DELTA], choice[_CHANGED_AT] = row, delta, changed_at
        for column in range(len(cells)):
            state.chosen_cells[column] = cells[column]


@inlined
def _witness(state: Repairs, place: int, rng: Rng) -> int:
    """A random row of the valid suite that has this missing tuple."""
    literals, words = state.ledger.missing[place], state.witnesses_with.shape[1]
    first_word = below(rng, words)
    for offset in range(words):
        word = (first_word + offset) % words
        rows = rows_having(state.witnesses_with, literals, len(literals), NO_POSITION, word)
        if rows:
            for _ in range(below(rng, bit_count(rows))):
                rows = without_lowest_bit(rows)
            return 64 * word + lowest_bit(rows)
    return 0  # only if a run file was damaged
