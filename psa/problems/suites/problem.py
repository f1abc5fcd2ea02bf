"""A test suite for a model, as a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from psa.core.parameters import Rule
from psa.core.problem import Problem, Share, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.errors import InputError
from psa.methods.annealing.landscape import Landscape
from psa.problems.covering.problem import CoveringArray, draw_array
from psa.problems.covering.spec import (
    MAX_LEVELS,
    MAX_ROWS,
    MAX_STRENGTH,
    ArrayRequest,
    tuple_count,
)
from psa.problems.suites import files
from psa.problems.suites.keeping import Tests, rows_to_keep
from psa.problems.suites.model import Model, RestoredModel
from psa.problems.suites.tables import fits_bit_sets

if TYPE_CHECKING:
    from psa.problems.suites.analysis import Analysis
    from psa.problems.suites.weighting.search import SuiteStart


class Suite(Problem):
    """Tests for a model: every row obeys its constraints, and every possible tuple is covered.

    The objective is the number of tests. A solution is a list of tests, each a dict from names to values as
    text.

    Args:
        model: The parameters and constraints.
        strength: From 1 to 6. By default it is the model's own, or 2.
        keep: Tests that stay, whole or in part: a file, or mappings from names to values.
        rows: Fixes the number of tests. The objective is then the number of missing tuples.
        encoding: The code page of the files of `keep` and of a start. By default it is the model's.
    """

    name = CoveringArray.name
    capabilities = CoveringArray.capabilities
    formats = (".tsv", ".csv", ".json", ".txt")

    def __init__(
        self,
        model: Model,
        strength: int | None = None,
        *,
        keep: Tests = (),
        rows: int | None = None,
        encoding: str | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"expected a psa.Model, such as psa.Model.read(path), not {type(model).__name__}"
            )
        self.file_encoding = encoding or model.parsed.encoding
        kept = [*model.parsed.kept, *rows_to_keep(keep, model.parsed, encoding)]
        self._parsed = parsed = replace(model.parsed, kept=kept)
        self._name = parsed.name
        columns = len(parsed.parameters)
        strength = parsed.strength or min(2, columns) if strength is None else strength
        self.strength: int = Rule(int, 1, MAX_STRENGTH).checked("strength", strength)
        self.rows: int | None = (
            None if rows is None else Rule(int, max(len(parsed.kept), 1), MAX_ROWS).checked("rows", rows)
        )
        if self.strength > columns:
            raise InputError(f"strength {strength} is above the number of parameters, {columns}")
        special = (
            parsed.constraints or parsed.submodels or parsed.relations or parsed.kept or parsed.has_negatives
        )
        is_plain = not special and 1 < max(parsed.levels) <= MAX_LEVELS
        self.shares_check = bool(is_plain)
        self._plain = CoveringArray(self.strength, parsed.levels, rows=rows) if is_plain else None

    @cached_property
    def _analysis(self) -> "Analysis":
        from psa.problems.suites.analysis import analyse

        return analyse(self._parsed, self.strength)

    @property
    def bound(self) -> float:
        return self._plain.bound if self._plain else 0 if self.rows else self._analysis.bound

    def offers(self, capability: str) -> bool:
        return capability != "bit_sets" or (fits_bit_sets(self._parsed, self.strength) and not self.rows)

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        if self._plain:
            return self._plain.strongest_method(seconds, steps, ranks)
        return "weighting" if self.offers("bit_sets") else "sa"

    def check_seconds(self) -> float:
        if self._plain:
            return self._plain.check_seconds()
        from psa.problems.suites.checker import seconds_to_examine

        return seconds_to_examine(self._parsed, self.strength, len(self._analysis.first_suite))

    def describe(self) -> str:
        parsed = self._parsed
        counts: StateDict = {
            "parameter": parsed.parameters,
            "constraint": parsed.constraints,
            "kept row": parsed.kept,
        }
        parts = [f"{len(items):,} {noun}{'s' * (len(items) > 1)}" for noun, items in counts.items() if items]
        rows = f", {self.rows} rows" if self.rows else ""
        return f"suite of strength {self.strength} for {self._name or 'a model'}: {', '.join(parts)}{rows}"

    def move(self, context: Context) -> Landscape:
        return self._plain.move(context) if self._plain else self._legal_moves(context)

    def essa_move(self, context: Context) -> Callable[[float], Landscape]:
        return self._plain.essa_move(context) if self._plain else partial(self._legal_moves, context)

    def array(self, context: Context) -> ArrayRequest | Landscape:
        return self._plain.array(context) if self._plain else self._legal_moves(context)

    crossover = move

    def bit_sets(self, context: Context) -> "SuiteStart":
        from psa.problems.suites.analysis import BitSetAnalysis
        from psa.problems.suites.searches import starting_suite
        from psa.problems.suites.weighting.search import SuiteStart

        assert isinstance(self._analysis, BitSetAnalysis)
        self._analysis.report()
        rows = starting_suite(self._analysis, None, context.start)
        return SuiteStart(self._analysis.rules, self.strength, rows)

    def _legal_moves(self, context: Context, tuple_move_chance: float | None = None) -> Landscape:
        from psa.problems.suites.searches import SuiteOperators

        context.require_memory(*self._analysis.table_size.bytes_needed())
        if self.rows and self.rows < self._analysis.bound:
            raise InputError(
                f"{self.rows} rows are too few: the lower bound for this suite is {self._analysis.bound}"
            )
        self._analysis.report()
        return SuiteOperators(self._analysis, self.rows, context, tuple_move_chance)

    def polished(self, values: Values) -> Values:
        from psa.problems.suites.finishing import finished

        flat = None if self._plain or fits_bit_sets(self._parsed, self.strength) else self._analysis.flat
        # At fixed rows a change could cover a missing tuple, and so change the objective.
        return finished(self._parsed, self.strength, flat, self._rows_in(values), not self.rows).ravel()

    def check(self, values: Values) -> Verdict:
        return self.check_together(values, lambda work: [work(0, 1)])

    def check_together(self, values: Values, share: Share) -> Verdict:
        from psa.problems.suites.checker import Findings, examine

        rows = self._rows_in(values)
        if self._plain:
            missing, faults = self._plain.find_missing(rows, share, self._parsed.in_words)
            required = tuple_count(self._parsed.levels, self.strength)
            found = Findings(required, missing, lower_bound=self._plain.fewest_rows, faults=faults)
        else:
            found = examine(self._parsed, self.strength, rows)
        if self.rows and len(rows) != self.rows:
            found.faults.append(f"the suite has {len(rows)} rows, not {self.rows}")
        covered = found.required - found.missing
        parts = [
            f"{len(rows)} rows",
            f"{found.illegal_rows} of them illegal" if found.illegal_rows else "",
            f"{covered:,} of {found.required:,} tuples covered ({1000 * covered // found.required / 10:g} %)",
            f"{found.impossible:,} impossible" if found.impossible else "",
        ]
        counts = {
            name: getattr(found, name) for name in ("missing", "lower_bound", "illegal_rows", "impossible")
        }
        return Verdict(
            feasible=not found.faults,
            objective=found.missing if self.rows else len(rows),
            summary=f"{', '.join(filter(None, parts))}; the lower bound is {found.lower_bound}",
            details={"rows": len(rows), **counts, "tuples": found.required},
            faults=found.faults,
            notes=[f"impossible: {cause}" for cause in found.causes],
        )

    def encode(self, solution: Any) -> Values:
        if not isinstance(solution, Sequence) or not all(isinstance(test, Mapping) for test in solution):
            raise InputError("a suite must be a list of tests, each a mapping from names to values")
        return files.symbols_in(files.table_of_tests(solution), self._parsed.parameters).ravel()

    def decode(self, values: Values) -> list[dict[str, str]]:
        parameters = self._parsed.parameters
        names = [parameter.name for parameter in parameters]
        return [
            dict(zip(names, row, strict=True))
            for row in files.named_rows(self._parsed, self._rows_in(values))
        ]

    def read_solution(self, path: Path) -> Values:
        return files.read_suite(path, self._parsed).ravel()

    def format_solution(self, values: Values, extension: str) -> str:
        return files.format_suite(self._parsed, self._rows_in(values), extension)

    def draw(self, axes: Any, values: Values) -> None:
        draw_array(axes, self._rows_in(values), max(self._parsed.levels))

    def to_dict(self) -> StateDict:
        return {
            "strength": self.strength,
            "levels": np.array(self._parsed.levels),
            "rows": self.rows,
            "name": self._name.encode(errors="replace").decode(),
            "model": np.frombuffer(self._parsed.to_json().encode(), np.uint8),
        }

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        model = RestoredModel(state["model"].tobytes(), state["name"])
        return cls(model, state["strength"], rows=state.get("rows"))

    def _rows_in(self, values: Values) -> Values:
        return values.reshape(-1, len(self._parsed.parameters))
