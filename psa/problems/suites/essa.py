"""The moves of `essa` under constraints: a move that would break one is refused."""

import numpy as np

from psa.kernels.jit import inlined
from psa.kernels.random import Rng
from psa.problems.covering.essa import EssaNeighbourhood, essa_moves
from psa.problems.covering.neighbourhood import ArrayState
from psa.problems.covering.tuples import TupleIndex
from psa.problems.suites.diagrams import RuleDiagrams, broken_rule, is_locked


@inlined
def _is_legal(state: ArrayState, row: int, first: int, end: int) -> bool:
    plan, legal = state.memory, True
    rules, draft = plan.constraints
    if len(rules.first_step) + len(rules.locked):
        for column in range(len(draft)):
            draft[column] = state.coverage.cells[row, column]
        for i in range(first, end):
            legal &= draft[plan.columns[i]] == plan.symbols[i] or not is_locked(rules, row, plan.columns[i])
            draft[plan.columns[i]] = plan.symbols[i]
        for i in range(first, end):
            legal &= broken_rule(rules, draft, plan.columns[i], plan.symbols[i]) < 0
    return legal


class LegalEssaNeighbourhood(EssaNeighbourhood):
    moves = essa_moves(_is_legal)

    def __init__(
        self, index: TupleIndex, rows: int | None, tuple_move_chance: float, rules: RuleDiagrams
    ) -> None:
        super().__init__(index, rows, tuple_move_chance)
        self._constraints = rules, np.zeros(len(index.levels), self._symbol_type)

    def fresh_start(self, rng: Rng) -> None:
        """Random rows would not be legal."""
