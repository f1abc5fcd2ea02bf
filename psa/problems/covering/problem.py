"""The covering-array problem."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Rule
from psa.core.problem import FAULTS_NAMED, Problem, Share, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.errors import InputError
from psa.methods.annealing.landscape import Landscape
from psa.problems.covering import files
from psa.problems.covering.spec import (
    MAX_COLUMNS,
    MAX_LEVELS,
    MAX_ROWS,
    MAX_STRENGTH,
    ArrayRequest,
    ArraySpec,
)

Pairs = list[tuple[int, int]]  # columns and their symbols


class CoveringArray(Problem):
    """An array in which every `strength` columns show every combination of their symbols.

    The objective is the number of rows. A solution is a 2-D array of symbols that count from 0.

    Args:
        strength: From 1 to 6.
        levels: Each column's number of symbols, up to 255, as in `[3] * 22`.
        rows: Fixes the number of rows. The objective is then the number of missing tuples.
    """

    name = "ca"
    capabilities = ("move", "crossover", "array", "essa_move", "bit_sets")
    shares_check = True
    formats = (".txt", ".csv", ".tsv", ".json")

    def __init__(self, strength: int, levels: Sequence[int], *, rows: int | None = None) -> None:
        self.strength: int = Rule(int, 1, MAX_STRENGTH).checked("strength", strength)
        if not hasattr(levels, "__len__"):
            raise InputError(
                f"levels must list each column's number of symbols, such as [3] * 22, not {levels!r}"
            )
        check_column_count(len(levels))
        if any(isinstance(level, Integral) and int(level) > MAX_LEVELS for level in levels):
            raise InputError(
                f"a column's levels must be from 1 to {MAX_LEVELS}; for more, name the values in a model"
            )
        level_rule = Rule(int, 1, MAX_LEVELS)
        self.levels: tuple[int, ...] = tuple(
            level_rule.checked("a column's levels", level) for level in levels
        )
        self.rows: int | None = None if rows is None else Rule(int, 1, MAX_ROWS).checked("rows", rows)
        if strength > len(levels):
            raise InputError(f"strength {strength} is above the number of columns, {len(levels)}")
        if max(self.levels) < 2:
            raise InputError("at least one column must have 2 or more levels")
        self._request = ArrayRequest(ArraySpec(self.strength, self.levels), self.rows)
        self.fewest_rows = self._request.spec.bound
        if self.fewest_rows > MAX_ROWS:
            raise InputError(f"this array needs {self.fewest_rows:,} rows or more; the limit is {MAX_ROWS:,}")
        if self.rows is not None and self.rows < self.fewest_rows:
            raise InputError(f"{rows} rows are too few: the lower bound for this array is {self.fewest_rows}")

    @property
    def bound(self) -> float:
        return 0 if self.rows else self.fewest_rows

    def offers(self, capability: str) -> bool:
        return capability != "bit_sets"  # `ca` has that only for a suite with constraints

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        return "portfolio"

    def check_seconds(self) -> float:
        return self._request.spec.scan_seconds(self.rows or self._request.spec.likely_rows)

    def describe(self) -> str:
        return self._request.describe()

    def move(self, context: Context) -> Landscape:
        from psa.problems.covering.searches import array_operators

        return array_operators(self._request, context)

    def essa_move(self, context: Context) -> Callable[[float], Landscape]:
        from psa.problems.covering.searches import essa_landscape

        return partial(essa_landscape, self._request, context)

    def array(self, context: Context) -> ArrayRequest:
        return self._request

    crossover = move

    def check(self, values: Values) -> Verdict:
        return self.check_together(values, lambda work: [work(0, 1)])

    def check_together(self, values: Values, share: Share) -> Verdict:
        def in_words(pairs: Pairs) -> str:
            return ", ".join(f"P{column + 1}={symbol}" for column, symbol in pairs)

        rows = len(self.decode(values))
        missing, faults = self.find_missing(self.decode(values), share, in_words)
        if self.rows and rows != self.rows:
            faults.append(f"the array has {rows} rows, not {self.rows}")
        tuples = "tuples" if missing > 1 else "tuple"
        coverage = f"{missing:,} {tuples} missing" if missing else "every tuple covered"
        summary = f"{rows} rows, {coverage}; the lower bound is {self.fewest_rows}"
        details = {"rows": rows, "missing": missing, "lower_bound": self.fewest_rows}
        return Verdict(not faults, missing if self.rows else rows, summary, details, faults)

    def find_missing(
        self, array: Values, share: Share, in_words: Callable[[Pairs], str]
    ) -> tuple[int, list[str]]:
        """How many tuples the array misses, and the first of them as faults."""
        from psa.problems.covering.checker import missing_tuples

        self._request.require_checkable(max(len(array), self.fewest_rows))
        parts = share(partial(missing_tuples, array, self.levels, self.strength, FAULTS_NAMED))
        missing = sum(part["missing"] for part in parts)
        examples = [pairs for part in parts for pairs in part["examples"]]
        faults = [f"missing: {in_words(pairs)}" for pairs in examples[:FAULTS_NAMED]]
        if missing > len(faults):
            faults.append(f"and {missing - len(faults):,} more")
        return missing, faults

    def encode(self, solution: Any) -> Values:
        try:
            array = np.asarray(solution)
        except ValueError:
            array = np.empty(0)
        if array.ndim != 2 or array.shape[1] != len(self.levels) or array.dtype.kind not in "iu":
            raise InputError(f"an array must be rows of {len(self.levels)} whole numbers each")
        if len(outside := np.argwhere((array < 0) | (array >= self.levels))):
            row, column = outside[0]
            raise InputError(
                f"row {row + 1}, column {column + 1}: symbol {array[row, column]} "
                f"is not from 0 to {self.levels[column] - 1}"
            )
        return array.astype(np.uint8).ravel()

    def decode(self, values: Values) -> NDArray[np.uint8]:
        return values.reshape(-1, len(self.levels))

    def read_solution(self, path: Path) -> Values:
        return files.read_array(path, self.levels).ravel()

    def format_solution(self, values: Values, extension: str) -> str:
        return files.format_array(self.decode(values), extension)

    def draw(self, axes: Any, values: Values) -> None:
        draw_array(axes, self.decode(values), max(self.levels))

    def to_dict(self) -> StateDict:
        return {"strength": self.strength, "levels": np.array(self.levels), "rows": self.rows}

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        return cls(state["strength"], state["levels"].tolist(), rows=state.get("rows"))


def draw_array(axes: Any, array: Values, symbols: int) -> None:
    corners = 0.5, array.shape[1] + 0.5, len(array) + 0.5, 0.5
    image = axes.imshow(array, aspect="auto", interpolation="none", extent=corners, cmap="viridis")
    axes.figure.colorbar(image, label="symbol", ticks=range(0, symbols, 1 + symbols // 12))
    axes.set(xlabel="column", ylabel="row")
    axes.locator_params(integer=True)
    axes.grid(False)


def check_column_count(columns: Any) -> int:
    return int(Rule(int, 1, MAX_COLUMNS).checked("the number of columns", columns))
