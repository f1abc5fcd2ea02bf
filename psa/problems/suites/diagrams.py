"""Constraints as kernels check them, and the repair of a row that breaks some.

A rule is a decision diagram: each step looks at one cell and names the next step, until the row is found
legal or illegal.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.problems.suites.circuit import ALL, TRUE, Circuit

_LEGAL, _ILLEGAL = -1, -2
_WIDE = 32  # columns of a rule
_BREAKING_ANOTHER, _NOT_ENOUGH = 48, 1 << 40  # added to the cost of a change that is to mend a rule

# What may still happen to a cell of a draft.
OPEN, GUESSED, PINNED = range(3)

Row = NDArray[np.uint8]
Costs = NDArray[np.integer]  # [column]


class RuleDiagrams(NamedTuple):
    levels: NDArray[np.int64]
    steps: NDArray[np.int32]  # a step is a column, followed by the next step for each of its symbols
    first_step: NDArray[np.int32]  # [rule]
    first_pair: NDArray[np.int64]  # [column]: the number of its symbol 0 among all (column, symbol) pairs
    threats_from: NDArray[np.int64]  # [pair]
    threats: NDArray[np.int32]  # the rules that writing a pair can break
    scope_from: NDArray[np.int64]  # [rule]
    scope: NDArray[np.int32]  # the columns that a rule looks at
    locked: NDArray[np.uint8]  # [kept row, column]


class Draft(NamedTuple):
    """A legal row, as it is being changed into another."""

    row: Row
    status: NDArray[np.uint8]  # [column]
    writes: NDArray[np.int64]  # [i]: (column, symbol)
    write_count: NDArray[np.int64]  # one number


def compile_rules(
    circuit: Circuit, roots: Sequence[int], levels: Sequence[int], locked: NDArray[np.uint8]
) -> RuleDiagrams:
    steps: list[int] = []

    @cache
    def jump(node: int, if_true: int, if_false: int) -> int:
        kind, children = circuit.nodes[node]
        if kind < 0:
            step = if_true if kind == ALL else if_false
            for child in reversed(children):
                step = jump(child, step, if_false) if kind == ALL else jump(child, if_true, step)
            return step
        targets = [jump(child, if_true, if_false) for child in children]
        steps.extend([kind, *targets])
        return len(steps) - 1 - len(targets)

    rules = circuit.rules_of(roots)
    first_pair = np.cumsum([0, *levels])
    threats: list[set[int]] = [set() for _ in range(first_pair[-1])]
    for number, rule in enumerate(rules):
        switches = [circuit.nodes[node] for node in circuit.below([rule]) if circuit.nodes[node].kind >= 0]
        for column, children in switches:
            for pair, child in enumerate(children, first_pair[column]):
                if child != TRUE:
                    threats[pair].add(number)
    first_step = np.array([jump(rule, _LEGAL, _ILLEGAL) for rule in rules], np.int32)
    return RuleDiagrams(
        np.array(levels),
        np.array(steps, np.int32),
        first_step,
        first_pair,
        *_ragged(list(map(sorted, threats))),
        *_ragged([circuit.columns_of([rule]) for rule in rules]),
        locked,
    )


def empty_draft(columns: int, dtype: DTypeLike = np.uint8) -> Draft:
    # A cell is written at most twice: by a guess, and for good.
    return Draft(
        np.zeros(columns, dtype),
        np.zeros(columns, np.uint8),
        np.zeros((2 * columns, 2), np.int64),
        np.zeros(1, np.int64),
    )


def _ragged(lists: list[list[int]]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    return np.cumsum([0, *map(len, lists)]), np.array([item for items in lists for item in items], np.int32)


def legal_rows(rules: RuleDiagrams, rows: Row) -> NDArray[np.bool_]:
    legal = np.ones(len(rows), bool)
    _find_illegal(rules, np.array(rows, order="C"), legal)
    return legal


@compiled
def _find_illegal(rules: RuleDiagrams, rows: Row, legal: NDArray[np.bool_]) -> None:
    for row in range(len(rows)):
        for rule in range(len(rules.first_step)):
            legal[row] &= holds(rules, rule, rows[row])


@inlined
def holds(rules: RuleDiagrams, rule: int, row: Row) -> bool:
    step = rules.first_step[rule]
    while step >= 0:
        step = rules.steps[unsigned(step + 1 + row[unsigned(rules.steps[unsigned(step)])])]
    return bool(step == _LEGAL)


@inlined
def broken_rule(rules: RuleDiagrams, row: Row, column: int, symbol: int) -> int:
    """One that the row breaks, of those that this symbol can break; or -1."""
    pair = rules.first_pair[column] + symbol
    for place in range(unsigned(rules.threats_from[pair]), unsigned(rules.threats_from[pair + 1])):
        if not holds(rules, rules.threats[place], row):
            return signed(rules.threats[place])
    return -1


@inlined
def is_locked(rules: RuleDiagrams, row_number: int, column: int) -> bool:
    return row_number < len(rules.locked) and rules.locked[row_number, column] != 0


@inlined
def allows(rules: RuleDiagrams, row: Row, row_number: int, column: int, symbol: int) -> bool:
    """Whether a legal row stays so with this one change."""
    old_symbol, row[column] = row[column], symbol
    legal = not is_locked(rules, row_number, column) and broken_rule(rules, row, column, symbol) < 0
    row[column] = old_symbol
    return legal


@inlined
def begin_draft(rules: RuleDiagrams, draft: Draft, row: Row, row_number: int) -> None:
    draft.write_count[0] = 0
    for column in range(len(row)):
        draft.row[column] = row[column]
        draft.status[column] = PINNED if is_locked(rules, row_number, column) else OPEN


@inlined
def write(draft: Draft, column: int, symbol: int, status: int) -> None:
    draft.status[column] = status
    if draft.row[column] != symbol:
        count = draft.write_count[0]
        draft.row[column], draft.writes[count, 0], draft.writes[count, 1] = symbol, column, symbol
        draft.write_count[0] += 1


@inlined
def make_legal(
    rules: RuleDiagrams, draft: Draft, change_costs: Costs, witness: Row, rng: Rng, budget: int = 1 << 60
) -> bool:
    """Change cheap cells until the draft is legal. Returns False if that fails, or passes the budget.

    Where no one change satisfies a rule, cells are copied from the witness: a legal row, or an empty array.
    If the witness agrees with the pinned cells, only the budget can make that fail.
    """
    checked, known_rule, known_at = 0, -1, 0  # a wide rule that held after so many writes
    while checked < draft.write_count[0]:
        pair = rules.first_pair[draft.writes[checked, 0]] + draft.writes[checked, 1]
        for place in range(rules.threats_from[pair], rules.threats_from[pair + 1]):
            rule = signed(rules.threats[unsigned(place)])
            if rule == known_rule and known_at == draft.write_count[0]:
                continue
            while not holds(rules, rule, draft.row):
                column = _mend(rules, draft, rule, change_costs, witness, rng)
                if column < 0 or change_costs[column] > budget:
                    return False
                budget -= change_costs[column]
            if rules.scope_from[rule + 1] - rules.scope_from[rule] >= _WIDE:
                known_rule, known_at = rule, draft.write_count[0]
        checked += 1
    return True


@inlined
def _mend(rules: RuleDiagrams, draft: Draft, rule: int, change_costs: Costs, witness: Row, rng: Rng) -> int:
    """Change one cell for the sake of a broken rule. Returns its column, or -1."""
    columns = rules.scope[rules.scope_from[rule] : rules.scope_from[rule + 1]]
    best_column, best_symbol, best_status, least = -1, 0, PINNED, 1 << 60
    for place in range(len(columns)):
        column = signed(columns[place])
        old_symbol, status = signed(draft.row[column]), draft.status[column]
        if status == PINNED:
            continue
        for symbol in range(rules.levels[column]):
            is_copy = len(witness) > 0 and witness[column] == symbol
            if symbol == old_symbol or not (status == OPEN or is_copy):
                continue
            cost = 16 * change_costs[column] + below(rng, 24)
            if cost >= least:  # so that a wide rule is not checked for each of its cells
                continue
            draft.row[column] = symbol
            if not holds(rules, rule, draft.row):
                cost += _NOT_ENOUGH if is_copy else least
            elif len(columns) > 2 or rules.levels[column] > 2:  # else there is hardly a choice
                cost += _BREAKING_ANOTHER * (broken_rule(rules, draft.row, column, symbol) >= 0)
            if cost < least:
                best_column, best_symbol, least = column, symbol, cost
                best_status = PINNED if is_copy else GUESSED
        draft.row[column] = old_symbol
    if best_column >= 0:
        write(draft, best_column, best_symbol, best_status)
    return best_column
