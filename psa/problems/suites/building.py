"""A first valid suite, built row by row. On the way it comes out which tuples are impossible.

Each row begins as the SAT solver's answer for one open tuple, and then takes in as many more as fit. So most
tuples are proved possible by a row, and the solver is asked only about those that will not go in. Where
thousands of rows are needed, each begins as a change of the one before, if that can be made legal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.phases import Phase
from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, stream
from psa.problems.covering.spec import Array
from psa.problems.covering.tuples import TupleIndex, sets_of, slot_of, symbol_of
from psa.problems.suites.diagrams import (
    OPEN,
    PINNED,
    Draft,
    RuleDiagrams,
    allows,
    begin_draft,
    empty_draft,
    holds,
    make_legal,
    write,
)
from psa.problems.suites.flat import FlatModel
from psa.problems.suites.reasoning import Pairs, Reasoner

_CLOSED, _UNPROVED, _POSSIBLE = range(3)
_MANY_TUPLES = 2000  # in one set
_ENOUGH_CAUSES = 20  # to show; later ones need not come from the solver
_WORK_AT_ONCE = 1_000_000  # rows times sets
_MOST_FAILURES = 100  # for one row


class _Work(NamedTuple):
    tuples: TupleIndex
    rules: RuleDiagrams
    draft: Draft
    state: NDArray[np.uint8]  # [slot]
    open_in: NDArray[np.int32]  # [set]
    order: NDArray[np.int64]  # the sets that may have open tuples, those with most first
    pinned: NDArray[np.uint8]  # [column]: scratch
    spare_row: Array  # scratch
    change_costs: NDArray[np.int32]  # zeros
    suspects: NDArray[np.int64]  # [i]: (set, slot) of a tuple that did not go in


class Builder:
    """It marks the impossible tuples as excused in the tuple index, and always builds the same suite."""

    def __init__(self, flat: FlatModel, reasoner: Reasoner) -> None:
        self._flat, self._reasoner, self._rng = flat, reasoner, stream(0)
        index, columns = flat.index, len(flat.levels)
        state = np.where(index.excused, np.uint8(_CLOSED), np.uint8(_UNPROVED))
        open_in = np.add.reduceat(state, index.first_slot[:-1], dtype=np.int32)
        self._work = _Work(
            tuples=index,
            rules=flat.rules,
            draft=empty_draft(columns, flat.parsed.symbol_type),
            state=state,
            open_in=open_in,
            order=np.argsort(-open_in, kind="stable"),
            pinned=np.zeros(columns, np.uint8),
            spare_row=np.zeros(columns, flat.parsed.symbol_type),
            change_costs=np.zeros(columns, np.int32),
            suspects=np.zeros((_MOST_FAILURES, 2), np.int64),
        )
        self._rows_at_once = 1 + _WORK_AT_ONCE // (len(open_in) + 10 * columns)
        self._excused_before = np.count_nonzero(index.excused)

    @property
    def impossible(self) -> int:
        return int(np.count_nonzero(self._flat.index.excused) - self._excused_before)

    def build(self, given: Array | None = None) -> Array:
        """The kept rows or, if given, these legal rows; and then as many as it takes."""
        phase, open_in = Phase("building a first suite"), self._work.open_in
        at_first, has_many_rows = max(int(open_in.sum()), 1), open_in.max() > _MANY_TUPLES
        blocks = []
        for block in self._kept_rows() if given is None else self._given_rows(given):
            blocks.append(block)
            phase.reach(1 - open_in.sum() / at_first)
        while tuple_found := self._first_open():
            if has_many_rows and blocks and len(block := self._rows_after(blocks[-1][-1], *tuple_found)):
                blocks.append(block)
            elif (row := self._row_for(*tuple_found)) is not None:
                blocks.append(row[None])
            phase.reach(1 - open_in.sum() / at_first)
        return np.concatenate(blocks)

    def _kept_rows(self) -> Iterator[Array]:
        for kept in self._flat.parsed.kept:
            if (row := self._row_with(kept.pairs, None)) is not None:
                yield row[None]

    def _given_rows(self, given: Array) -> Iterator[Array]:
        for first in range(0, len(given), self._rows_at_once):
            block = self._flat.widened(given[first : first + self._rows_at_once])
            _close_rows(self._work, block)
            yield block

    def _rows_after(self, row: Array, column_set: int, slot: int) -> Array:
        """Some for the set's open tuples from this slot on, made without the solver; or none."""
        rows = np.empty((self._rows_at_once, len(row)), row.dtype)
        may_excuse = len(self._reasoner.causes) >= _ENOUGH_CAUSES
        count, suspects = _add_rows(self._work, column_set, slot, row, rows, may_excuse, self._rng)
        self._judge_suspects(suspects)
        return rows[:count].copy()

    def _row_for(self, column_set: int, slot: int) -> Array | None:
        """The solver's, unless the tuple has just been excused."""
        return None if self._work.state[slot] == _CLOSED else self._row_with(*self._pairs(column_set, slot))

    def _first_open(self) -> tuple[int, int] | None:
        work = self._work
        if len(work.order) and not work.open_in[work.order[0]]:
            self._work = work = work._replace(order=work.order[work.open_in[work.order] > 0])
        if not len(work.order):
            return None
        first, end = work.tuples.first_slot[work.order[0] : work.order[0] + 2]
        return int(work.order[0]), int(first + work.state[first:end].view(np.bool_).argmax())

    def _pairs(self, column_set: int, slot: int) -> tuple[Pairs, bool]:
        """A tuple's visible pairs, and whether it is for rows without a negative value."""
        index, parsed = self._flat.index, self._flat.parsed
        columns = index.columns[column_set]
        code = slot - int(index.first_slot[column_set])
        symbols = code // index.weights[column_set] % index.levels[columns]
        with_hidden = zip(columns.tolist(), symbols.tolist(), strict=True)
        pairs = tuple(pair for pair in with_hidden if pair[0] < self._flat.visible)
        return pairs, parsed.has_negatives and not any(parsed.is_negative[pair] for pair in pairs)

    def _row_with(self, pairs: Pairs, positive: bool | None) -> Array | None:
        """For a kept row `positive` is None: it gets no negative value unless it must."""
        work, flat = self._work, self._flat
        wish = flat.parsed.has_negatives if positive is None else positive
        visible = self._reasoner.row_with(pairs, wish)
        if visible is None and positive is None:
            visible = self._reasoner.row_with(pairs)
        if visible is None:
            self._excuse(pairs, wish)
            return None
        row = flat.widened(visible[None])[0]
        work.pinned[:] = np.arange(len(work.pinned)) >= flat.visible
        work.pinned[[column for column, _ in pairs]] = 1
        self._judge_suspects(_fill_row(work, row, self._rng))
        _close_rows(work, row[None])
        return row

    def _judge_suspects(self, count: int) -> None:
        for column_set, slot in self._work.suspects[:count].tolist():
            if self._work.state[slot] == _UNPROVED:
                suspect = self._pairs(column_set, slot)
                self._work.state[slot] = _POSSIBLE
                if not self._reasoner.is_possible(*suspect):
                    self._excuse(*suspect)

    def _excuse(self, pairs: Pairs, positive: bool) -> None:
        """Close every tuple that is impossible for the same reason as this one."""
        cause = self._reasoner.cause_of(pairs, positive)
        assert cause is not None
        if (cause, False) not in self._reasoner.causes:
            cause += ((self._flat.visible, 0),)  # only in rows without a negative value
        _excuse_all(self._work, np.array(cause, np.int64))


@compiled
def _excuse_all(work: _Work, cause: NDArray[np.int64]) -> None:
    index, sets = work.tuples, sets_of(work.tuples, cause[0, 0])[0]
    for i in range(len(sets)):
        column_set, shared, choices = signed(sets[i]), 0, 1
        columns, weights, base = index.columns[column_set], index.weights[column_set], 0
        for position in range(len(columns)):
            work.pinned[columns[position]] = 0
            for part in range(len(cause)):
                if columns[position] == cause[part, 0]:
                    work.pinned[columns[position]] = 1
                    base += signed(weights[position]) * cause[part, 1]
                    shared += 1
            if not work.pinned[columns[position]]:
                choices *= index.levels[columns[position]]
        if shared < len(cause):
            continue
        for choice in range(choices):
            slot = _slot_for(work, column_set, signed(index.first_slot[column_set]) + base, choice)
            if work.state[slot] != _CLOSED:
                work.state[slot], index.excused[slot] = _CLOSED, 1
                work.open_in[column_set] -= 1


@compiled
def _excuse_if_forbidden(work: _Work, column_set: int, slot: int) -> bool:
    """Close an open tuple that breaks a rule on its own columns."""
    index, rules, row = work.tuples, work.rules, work.draft.row
    columns = index.columns[column_set]
    for position in range(len(columns)):
        row[columns[position]] = symbol_of(index, column_set, slot, position)
    for position in range(len(columns)):
        pair = rules.first_pair[columns[position]] + row[columns[position]]
        for place in range(rules.threats_from[pair], rules.threats_from[pair + 1]):
            rule = rules.threats[place]
            outside = rules.scope_from[rule + 1] - rules.scope_from[rule]
            for i in range(rules.scope_from[rule], rules.scope_from[rule + 1]):
                for other in range(len(columns)):
                    outside -= rules.scope[i] == columns[other]
            if outside == 0 and not holds(rules, rule, row):
                work.state[slot], index.excused[slot] = _CLOSED, 1
                work.open_in[column_set] -= 1
                return True
    return False


@compiled
def _close_rows(work: _Work, rows: Array) -> None:
    for row in range(len(rows)):
        for column_set in range(len(work.open_in)):
            if work.open_in[column_set]:
                slot = slot_of(work.tuples, column_set, rows[row], work.tuples.columns.shape[1])
                work.open_in[column_set] -= work.state[slot] != _CLOSED
                work.state[slot] = _CLOSED


@compiled
def _add_rows(
    work: _Work, column_set: int, first: int, previous: Array, rows: Array, may_excuse: bool, rng: Rng
) -> tuple[int, int]:
    """One for each open tuple, until the solver is needed. Returns the counts of rows and of suspects."""
    count = 0
    for slot in range(first, signed(work.tuples.first_slot[column_set + 1])):
        if work.state[slot] == _CLOSED:
            continue
        if count == len(rows):
            break
        row = rows[count]
        if not _derive(work, previous, row, column_set, slot, rng):
            if may_excuse and _excuse_if_forbidden(work, column_set, slot):
                continue
            break
        suspects = _fill_row(work, row, rng)
        _close_rows(work, rows[count : count + 1])
        previous, count = row, count + 1
        for i in range(suspects):
            other_set, suspect = work.suspects[i, 0], work.suspects[i, 1]
            if work.state[suspect] != _UNPROVED:
                continue
            if _derive(work, row, work.spare_row, other_set, suspect, rng):
                work.state[suspect] = _POSSIBLE
            elif not (may_excuse and _excuse_if_forbidden(work, other_set, suspect)):
                return count, suspects
    return count, 0


@inlined
def _derive(work: _Work, source: Array, row: Array, column_set: int, slot: int, rng: Rng) -> bool:
    """Make the row a legal change of the source that holds this tuple, if that comes about."""
    for column in range(len(row)):
        row[column], work.pinned[column] = source[column], 0
    return _take_in(work, row, column_set, slot, rng) > 0


@compiled
def _fill_row(work: _Work, row: Array, rng: Rng) -> int:
    """Take open tuples into the row, and stir the cells that none needs. Returns the suspects' count."""
    index, rules, pinned = work.tuples, work.rules, work.pinned
    failures = loose = 0
    for column in range(len(row)):
        loose += not pinned[column]
    for place in range(len(work.order)):
        column_set = work.order[place]
        if loose == 0 or failures == len(work.suspects):
            break
        slot = _fitting_tuple(work, column_set, row, rng) if work.open_in[column_set] else -1
        if slot < 0:
            continue
        newly_pinned = _take_in(work, row, column_set, slot, rng)
        loose -= newly_pinned
        if newly_pinned == 0:
            work.suspects[failures, 0], work.suspects[failures, 1] = column_set, slot
            failures += 1

    for column in range(len(row)):
        symbol = below(rng, index.levels[column])
        if not pinned[column] and allows(rules, row, len(rules.locked), column, symbol):
            row[column] = symbol
    return failures


@compiled
def _take_in(work: _Work, row: Array, column_set: int, slot: int, rng: Rng) -> int:
    """Write a tuple into a legal row, if that can stay legal. Returns how many more cells are pinned."""
    index, draft, pinned, count = work.tuples, work.draft, work.pinned, 0
    begin_draft(work.rules, draft, row, len(work.rules.locked))
    for column in range(len(row)):
        draft.status[column] = PINNED if pinned[column] else OPEN
    for position in range(index.columns.shape[1]):
        symbol = symbol_of(index, column_set, slot, position)
        write(draft, signed(index.columns[column_set, position]), symbol, PINNED)
    if make_legal(work.rules, draft, work.change_costs, row[:0], rng):
        for column in range(len(row)):
            count += draft.status[column] == PINNED and not pinned[column]
            row[column], pinned[column] = draft.row[column], draft.status[column] == PINNED
    return count


@inlined
def _fitting_tuple(work: _Work, column_set: int, row: Array, rng: Rng) -> int:
    """An open tuple of the set that agrees with the pinned cells, and would pin more; or -1."""
    index, choices = work.tuples, 1
    columns, weights = index.columns[column_set], index.weights[column_set]
    base = signed(index.first_slot[column_set])
    for position in range(len(columns)):
        if work.pinned[columns[position]]:
            base += signed(weights[position] * row[columns[position]])
        else:
            choices *= index.levels[columns[position]]
    first = below(rng, choices)
    if choices == 1:
        return -1
    for choice in range(first, first + choices):
        slot = _slot_for(work, column_set, base, choice)
        if work.state[slot] != _CLOSED:
            return slot
    return -1


@inlined
def _slot_for(work: _Work, column_set: int, base: int, choice: int) -> int:
    """The digits of `choice` are the symbols of the columns that are not pinned. `base` has the others."""
    index, slot = work.tuples, base
    for position in range(index.columns.shape[1]):
        column = index.columns[column_set, position]
        if not work.pinned[column]:
            slot += signed(index.weights[column_set, position]) * (choice % index.levels[column])
            choice //= index.levels[column]
    return slot
