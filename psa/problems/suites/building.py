"""A first valid suite, built row by row. On the way it comes out which tuples are impossible.

Each row begins as the SAT solver's answer for one open tuple, and then takes in as many more as fit. So most
tuples are proved possible by a row, and the solver is asked only about those that will not go in.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core import signals
from psa.errors import InputError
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
    make_legal,
    write,
)
from psa.problems.suites.flat import FlatModel
from psa.problems.suites.reasoning import Pairs, Reasoner

_CLOSED, _UNPROVED, _POSSIBLE = range(3)
_MANY_ROWS = 5000  # a smaller suite is finished and saved, whatever signal has come
_MOST_FAILURES = 100  # for one row


class _Work(NamedTuple):
    tuples: TupleIndex
    rules: RuleDiagrams
    draft: Draft
    state: NDArray[np.uint8]  # [slot]
    open_in: NDArray[np.int32]  # [set]
    order: NDArray[np.int64]  # the sets that may have open tuples, those with most first
    pinned: NDArray[np.uint8]  # [column]: scratch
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
            draft=empty_draft(columns),
            state=state,
            open_in=open_in,
            order=np.argsort(-open_in, kind="stable"),
            pinned=np.zeros(columns, np.uint8),
            change_costs=np.zeros(columns, np.int32),
            suspects=np.zeros((_MOST_FAILURES, 2), np.int64),
        )
        self.impossible = 0

    def build(self, given: Array | None = None) -> Array:
        """The kept rows or, if given, these legal rows; and then as many as it takes."""
        if given is None:
            kept = self._flat.parsed.kept
            rows = [row for one in kept if (row := self._row_with(one.pairs, None)) is not None]
        else:
            rows = list(self._flat.widened(given))
            for row in rows:
                _close_row(self._work, row)
        while tuple_found := self._first_open():
            if signals.stop_requested() and given is None and len(rows) > _MANY_ROWS:
                raise InputError("stopped by a signal before the first suite was complete")
            if (row := self._row_with(*self._pairs(*tuple_found))) is not None:
                rows.append(row)
        return np.array(rows)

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
        for column_set, slot in work.suspects[: _fill_row(work, row, self._rng)].tolist():
            if work.state[slot] == _UNPROVED:
                suspect = self._pairs(column_set, slot)
                work.state[slot] = _POSSIBLE
                if not self._reasoner.is_possible(*suspect):
                    self._excuse(*suspect)
        _close_row(work, row)
        return row

    def _excuse(self, pairs: Pairs, positive: bool) -> None:
        """Close every tuple that is impossible for the same reason as this one."""
        cause = self._reasoner.cause_of(pairs, positive)
        assert cause is not None
        if (cause, False) not in self._reasoner.causes:
            cause += ((self._flat.visible, 0),)  # only in rows without a negative value
        self.impossible += _excuse_all(self._work, np.array(cause, np.int64))


@compiled
def _excuse_all(work: _Work, cause: NDArray[np.int64]) -> int:
    index, sets, count = work.tuples, sets_of(work.tuples, cause[0, 0])[0], 0
    for i in range(len(sets)):
        column_set, shared = signed(sets[i]), 0
        for position in range(index.columns.shape[1]):
            for part in range(len(cause)):
                shared += index.columns[column_set, position] == cause[part, 0]
        if shared < len(cause):
            continue
        for slot in range(signed(index.first_slot[column_set]), signed(index.first_slot[column_set + 1])):
            if work.state[slot] != _CLOSED:
                agrees = True
                for position in range(index.columns.shape[1]):
                    for part in range(len(cause)):
                        if index.columns[column_set, position] == cause[part, 0]:
                            agrees &= symbol_of(index, column_set, slot, position) == cause[part, 1]
                if agrees:
                    work.state[slot], index.excused[slot] = _CLOSED, 1
                    work.open_in[column_set] -= 1
                    count += 1
    return count


@compiled
def _close_row(work: _Work, row: Array) -> None:
    for column_set in range(len(work.open_in)):
        if work.open_in[column_set]:
            slot = slot_of(work.tuples, column_set, row, work.tuples.columns.shape[1])
            work.open_in[column_set] -= work.state[slot] != _CLOSED
            work.state[slot] = _CLOSED


@compiled
def _fill_row(work: _Work, row: Array, rng: Rng) -> int:
    """Take open tuples into the row, and stir the cells that none needs. Returns the suspects' count."""
    index, rules, draft, pinned = work.tuples, work.rules, work.draft, work.pinned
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
        begin_draft(rules, draft, row, len(rules.locked))
        for column in range(len(row)):
            draft.status[column] = PINNED if pinned[column] else OPEN
        for position in range(index.columns.shape[1]):
            symbol = symbol_of(index, column_set, slot, position)
            write(draft, signed(index.columns[column_set, position]), symbol, PINNED)
        if make_legal(rules, draft, work.change_costs, row[:0], rng):
            for column in range(len(row)):
                loose -= draft.status[column] == PINNED and not pinned[column]
                row[column], pinned[column] = draft.row[column], draft.status[column] == PINNED
        else:
            work.suspects[failures, 0], work.suspects[failures, 1] = column_set, slot
            failures += 1

    for column in range(len(row)):
        symbol = below(rng, index.levels[column])
        if not pinned[column] and allows(rules, row, len(rules.locked), column, symbol):
            row[column] = symbol
    return failures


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
        slot, rest = base, choice
        for position in range(len(columns)):
            if not work.pinned[columns[position]]:
                slot += signed(weights[position]) * (rest % index.levels[columns[position]])
                rest //= index.levels[columns[position]]
        if work.state[slot] != _CLOSED:
            return slot
    return -1
