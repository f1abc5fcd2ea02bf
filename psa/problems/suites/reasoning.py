"""What the constraints allow, by a SAT solver."""

import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

from psa.errors import InputError
from psa.problems.suites.circuit import ALL, ANY, FALSE, TRUE
from psa.problems.suites.parsed import ParsedModel

Pair = tuple[int, int]  # a column and a symbol
Pairs = tuple[Pair, ...]

MAX_CONFLICTS = 200_000  # in one call of the solver
_MOST_NAMED = 8
_LARGEST_CORE_REDUCED = 299


class Reasoner:
    """Variable n + 1 implies that node n holds. Only the columns that some node looks at have variables."""

    def __init__(self, parsed: ParsedModel) -> None:
        circuit, self._parsed = parsed.circuit, parsed
        none, one = parsed.negative_counts()
        self._no_negative, self._one_at_most = none + 1, circuit.join(ANY, [none, one]) + 1
        self._sources = {constraint.node + 1: constraint.source for constraint in parsed.constraints}
        self._sources[self._one_at_most] = "the rule of one negative value a row"
        nodes = circuit.below([FALSE, TRUE, none, *(variable - 1 for variable in self._sources)])
        self._solver, self._asserted = Solver(name="minisat22"), False
        weakref.finalize(self, self._solver.delete)  # its own __del__ fails once Python has begun to exit
        self._variables: dict[int, range] = {}
        self._add_columns(circuit.columns_of(nodes), len(circuit.nodes))
        for node in nodes:
            self._add_node(node)
        self._generator = np.random.default_rng(0)
        self._holders: defaultdict[Pair, int] = defaultdict(int)  # of rows found so far, as bit sets
        self._row_count = self._positive_rows = 0
        self.causes: dict[tuple[Pairs, bool], None] = {}  # the least that is impossible, and `positive`

    def conflict(self) -> list[str]:
        """Constraints that cannot all hold, and none of which is idle. It must be the first question."""
        named = self._violated([])
        if len(named) > _MOST_NAMED:
            named[_MOST_NAMED:] = [f"{len(named) - _MOST_NAMED} more"]
        return named

    def broken_by(self, pairs: Iterable[Pair]) -> list[str]:
        """The constraints that leave no row with these pairs. Only for a reasoner that answers no others."""
        return self._violated(self._literals(pairs))[:_MOST_NAMED]

    def _violated(self, fixed: list[int]) -> list[str]:
        core = [] if self._solve([*fixed, *self._sources]) else self._least([*fixed, *self._sources])
        return [source for variable, source in self._sources.items() if variable in core]

    def allows(self, pairs: Pairs, positive: bool = False) -> bool:
        """Whether a legal row has these pairs, and no negative value if `positive`."""
        self._assert_constraints()
        return self._solve(self._assumptions(pairs, positive))

    def solve_for(self, pairs: Pairs, positive: bool = False) -> NDArray[np.uint8] | None:
        """Such a row, or None."""
        if not self.allows(pairs, positive):
            return None
        row = self._generator.integers(self._parsed.levels, dtype=self._parsed.symbol_type)
        truth = self._solver.get_model()
        for column, variables in self._variables.items():
            row[column] = max(truth[variables.start - 1 : variables.stop - 1]) - variables.start
        for column, symbol in pairs:
            row[column] = symbol
        return row

    def row_with(self, pairs: Pairs, positive: bool = False) -> NDArray[np.uint8] | None:
        """The same as `solve_for`. On None, see `cause_of`."""
        row = self.solve_for(pairs, positive)
        if row is None:
            core = self._least(self._assumptions(pairs, positive))
            cause = tuple(
                pair for pair in pairs if pair[0] in self._variables and self._literals([pair])[0] in core
            )
            self.causes[cause, positive and self._no_negative in core] = None
        return row

    def exclusions(self, is_possible: NDArray[np.bool_]) -> Iterator[tuple[int, NDArray[np.bool_]]]:
        """For each possible pair, those that unit propagation rules out. Pairs are numbered in order."""
        self._assert_constraints()
        levels = enumerate(self._parsed.levels)
        variables = np.concatenate([self._variables.get(column, [0] * level) for column, level in levels])
        # In the main thread the solver would take over the handling of Ctrl-C.
        with ThreadPoolExecutor(1) as thread:
            for number in np.flatnonzero(is_possible & (variables > 0)).tolist():
                _, implied = thread.submit(self._solver.propagate, [int(variables[number])]).result()
                yield number, np.isin(-variables, implied, kind="table" if implied else None)

    def _assert_constraints(self) -> None:
        if not self._asserted:
            self._asserted = True
            self._solver.append_formula([[variable] for variable in self._sources])

    def _assumptions(self, pairs: Pairs, positive: bool) -> list[int]:
        return self._literals(pairs) + [self._no_negative] * positive

    def cause_of(self, pairs: Pairs, positive: bool) -> Pairs | None:
        """A part of these pairs that is known to be impossible."""
        parts = (part for size in range(len(pairs) + 1) for part in combinations(pairs, size))
        return next(
            (part for part in parts if (part, False) in self.causes or (part, positive) in self.causes), None
        )

    def causes_in_words(self) -> list[str]:
        return [
            (self._parsed.in_words(pairs) or "a row") + (" without a negative value" if positive else "")
            for pairs, positive in sorted(self.causes, key=lambda cause: (len(cause[0]), cause))
        ]

    def is_possible(self, pairs: Pairs, positive: bool = False) -> bool:
        pairs = tuple(pair for pair in pairs if pair[0] in self._variables)
        holders = self._positive_rows if positive else (1 << self._row_count) - 1
        for pair in pairs:
            holders &= self._holders[pair]
        if holders or self.cause_of(pairs, positive) is not None:
            return bool(holders)
        # Rows that differ from each other answer more of the later questions.
        wishes = {
            variables[self._generator.integers(len(variables))] for variables in self._variables.values()
        }
        self._solver.set_phases(
            [one if one in wishes else -one for many in self._variables.values() for one in many]
        )
        row = self.row_with(pairs, positive)
        if row is not None:
            for column in self._variables:
                self._holders[column, int(row[column])] |= 1 << self._row_count
            self._positive_rows |= positive << self._row_count
            self._row_count += 1
        return row is not None

    def _literals(self, pairs: Iterable[Pair]) -> list[int]:
        return [self._variables[column][symbol] for column, symbol in pairs if column in self._variables]

    def _solve(self, assumptions: Sequence[int]) -> bool:
        self._solver.conf_budget(MAX_CONFLICTS)
        # Told to expect an interrupt, the solver leaves the handling of Ctrl-C to psa.
        answer = self._solver.solve_limited(assumptions, expect_interrupt=True)
        if answer is None:
            raise InputError(
                f"the constraints are too hard: the SAT solver gave up after {MAX_CONFLICTS:,} conflicts"
            )
        return bool(answer)

    def _least(self, assumptions: list[int]) -> list[int]:
        """Of assumptions that have just failed, some that fail together and of which none can be left out."""
        blamed = set(self._solver.get_core() or ())
        core = [one for one in dict.fromkeys(assumptions) if one in blamed]
        if len(core) > _LARGEST_CORE_REDUCED:
            return core
        for one in list(core):
            if not self._solve(rest := [other for other in core if other != one]):
                core = rest
        return core

    def _add_columns(self, columns: list[int], top: int) -> None:
        levels = self._parsed.levels
        for column in columns:
            self._variables[column] = range(top + 1, top + 1 + levels[column])
            top += levels[column]
        for variables in self._variables.values():
            encoding = EncType.pairwise if len(variables) < 12 else EncType.seqcounter
            exactly_one = CardEnc.equals(list(variables), 1, top_id=top, encoding=encoding)
            self._solver.append_formula(exactly_one.clauses)
            top = max(top, exactly_one.nv)

    def _add_node(self, node: int) -> None:
        kind, children = self._parsed.circuit.nodes[node]
        if kind == ANY:
            clauses = [[child + 1 for child in children]]
        elif kind == ALL:
            clauses = [[child + 1] for child in children]
        else:
            branches = list(zip(self._variables[kind], children, strict=True))
            clauses = [[-symbol, child + 1] for symbol, child in branches if child != TRUE]
            clauses.append([symbol for symbol, child in branches if child != FALSE])
        self._solver.append_formula([[-(node + 1), *clause] for clause in clauses])
