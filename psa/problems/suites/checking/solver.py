"""The checker's own SAT encoding, for its own solver."""

from collections.abc import Callable
from itertools import count

import numpy as np
from numpy.typing import NDArray
from pysat.solvers import Glucose3

from psa.errors import InputError
from psa.problems.suites.checking.model import CheckedModel
from psa.problems.suites.circuit import ALL, ANY, FALSE, TRUE

MAX_CONFLICTS = 200_000  # for one tuple
_CONFLICTS_AT_ONCE = 5000
_MOST_SELECTORS = 5000  # spent ones slow the solver down, so it is then made anew
_ALWAYS = 1  # a variable that is true


class RowFinder:
    """The multivalued encoding: a column has at least one symbol, and each symbol that it has must do.

    So no clause is needed against a second one. `while_waiting` is called often. Call `close` at the end.
    """

    def __init__(self, model: CheckedModel, while_waiting: Callable[[], None]) -> None:
        self._model, self._while_waiting = model, while_waiting
        self._pairs = np.flatnonzero(model.constrained[model.column_of])
        self._literals = np.zeros(len(model.marks), np.int64)  # [pair]
        self._clauses, self._variables = [[_ALWAYS]], count(_ALWAYS + 1)
        self._encode_nodes(self._encode_columns())
        self._first_selector = self._selector = next(self._variables)
        self._solver = Glucose3(self._clauses)
        self._generator = np.random.default_rng(0)

    def close(self) -> None:
        self._solver.delete()

    def row_with(self, prefix: NDArray[np.int64], choices: NDArray[np.int64]) -> NDArray[np.uint16] | None:
        """A legal row with all pairs of the prefix, and with one at least of the choices."""
        model, pairs, literals = self._model, self._pairs, self._literals
        selector = self._new_selector()
        self._solver.add_clause([-selector, *literals[choices].tolist()])
        # Rows that differ from each other, and hold many of the choices, answer more of the later questions.
        row = self._generator.integers(model.levels, dtype=np.uint16)
        self._write(row, choices)
        is_wished = row[model.column_of[pairs]] == model.symbol_of[pairs]
        self._solver.set_phases(np.where(is_wished, literals[pairs], -literals[pairs]).tolist())
        exists = self._solve([*literals[prefix].tolist(), selector], len(choices))
        if exists:
            truth = np.array(self._solver.get_model()[: self._first_selector])
            for some in (pairs, choices, prefix):
                self._write(row, some[truth[abs(literals[some]) - 1] == literals[some]])
        self._solver.add_clause([-selector])
        return row if exists else None

    def _write(self, row: NDArray[np.uint16], pairs: NDArray[np.int64]) -> None:
        row[self._model.column_of[pairs]] = self._model.symbol_of[pairs]

    def _new_selector(self) -> int:
        """A variable that switches one question's clause on."""
        if self._selector == self._first_selector + _MOST_SELECTORS:
            self.close()
            self._solver, self._selector = Glucose3(self._clauses), self._first_selector
        self._selector += 1
        return self._selector - 1

    def _solve(self, assumptions: list[int], tuples: int) -> bool:
        for _ in range(tuples * MAX_CONFLICTS // _CONFLICTS_AT_ONCE):
            self._while_waiting()
            self._solver.conf_budget(_CONFLICTS_AT_ONCE)
            # Told to expect an interrupt, the solver leaves the handling of Ctrl-C to psa.
            if (answer := self._solver.solve_limited(assumptions, expect_interrupt=True)) is not None:
                return bool(answer)
        raise InputError(
            f"the constraints are too hard: the checker gave up after {MAX_CONFLICTS:,} conflicts"
        )

    def _encode_columns(self) -> dict[int, list[int]]:
        """Returns the literals of each column's symbols."""
        model, symbols = self._model, {}
        for column in np.flatnonzero(model.constrained).tolist():
            first, level = next(self._variables), model.levels[column]
            others = [-first] if level == 2 else [next(self._variables) for _ in range(level - 1)]
            symbols[column] = [first, *others]
            self._literals[model.first_pair[column] : model.first_pair[column + 1]] = symbols[column]
            self._clauses.append(symbols[column])
        return symbols

    def _encode_nodes(self, symbols: dict[int, list[int]]) -> None:
        """A node's literal implies that the node holds."""
        roots, literal_of = set(self._model.roots), dict[int, int]()
        for number, (kind, children) in self._model.nodes.items():
            if kind >= 0 and children in ((TRUE, FALSE), (FALSE, TRUE)) and number not in roots:
                literal_of[number] = symbols[kind][children.index(TRUE)]
                continue
            own = literal_of[number] = _ALWAYS if number in roots else next(self._variables)
            if kind == ANY:
                self._clauses.append([-own, *map(literal_of.__getitem__, children)])
            elif kind == ALL:
                self._clauses += [[-own, literal_of[child]] for child in children]
            else:
                branches = zip(symbols[kind], children, strict=True)
                self._clauses += [[-own, -one, literal_of[child]] for one, child in branches if child != TRUE]
