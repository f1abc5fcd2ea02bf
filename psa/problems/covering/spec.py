"""The limits on arrays, and the counts that follow from the strength and the levels alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, groupby
from math import comb, log, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError

Array = NDArray[Any]  # [row, column], of the `symbol_type`

MAX_STRENGTH = 6
MAX_COLUMNS = 10_000
MAX_LEVELS = 255
MAX_ROWS = 10_000_000
MAX_TUPLES = 2**31 - 1  # in a table
MOST_TABLE_BYTES = 600e6  # beyond this the portfolio works without a table
_MAX_CHECK_WORK = 10**12  # rows times sets of t - 1 columns: about an hour


@dataclass(frozen=True)
class ArraySpec:
    """What an array has to cover."""

    strength: int
    levels: tuple[int, ...]

    @cached_property
    def levels_text(self) -> str:
        """As in 5,4,3^8."""
        runs = [(level, len(list(run))) for level, run in groupby(self.levels)]
        return ",".join(f"{level}^{length}" if length > 1 else str(level) for level, length in runs)

    @property
    def key(self) -> str:
        """Names it in saved states."""
        return f"{self.strength}:{self.levels_text}"

    @property
    def columns(self) -> int:
        return len(self.levels)

    @cached_property
    def symbols(self) -> int | None:
        """None for mixed levels."""
        return self.levels[0] if len(set(self.levels)) == 1 else None

    @cached_property
    def sets(self) -> int:
        return comb(self.columns, self.strength)

    @cached_property
    def tuples(self) -> int:
        return tuple_count(self.levels, self.strength)

    @cached_property
    def bound(self) -> int:
        """A lower bound on the rows.

        Each tuple of the t widest columns needs a row of its own. And the rows that agree in t - 2 columns
        must cover all pairs of the others, for which the binary case is solved.
        """
        widest = sorted(self.levels, reverse=True)
        bound = prod(widest[: self.strength])
        others = sum(level > 1 for level in widest[self.strength - 2 :])
        if self.strength >= 2 and others >= 2:
            bound = max(bound, prod(widest[: self.strength - 2]) * rows_for_binary_pairs(others))
        return bound

    @cached_property
    def likely_rows(self) -> float:
        """Roughly what IPOG reaches."""
        widest_set = prod(sorted(self.levels)[-self.strength :])
        return max(widest_set, self.tuples / self.sets * (1 + 0.6 * log(self.sets)))

    @property
    def index_bytes(self) -> int:
        return self.sets * (4 + 14 * self.strength)

    @property
    def missing_list_bytes(self) -> int:
        return self.tuples * (4 + 3 * self.strength)

    def table_bytes(self, rows: float) -> int:
        """Of a table of all tuples, with its index."""
        return self.index_bytes + self.tuples * (4 if rows <= 1 << 15 else 8)

    @property
    def has_table(self) -> bool:
        return self.table_bytes(self.likely_rows) <= MOST_TABLE_BYTES

    @property
    def has_index(self) -> bool:
        """Whether a greedy array can be built, which takes less than a table."""
        return self.tuples <= MAX_TUPLES and self.index_bytes < 3 * MOST_TABLE_BYTES

    def scan_seconds(self, rows: float) -> float:
        """Roughly how long one core takes to find an array's missing tuples without a table."""
        words = 1 + sum(self.levels) / self.strength / 64
        return comb(self.columns - 1, self.strength - 1) * (rows * words * 0.9e-9 + 1e-7)


class ArrayRequest(NamedTuple):
    """All that a search needs to know of the problem."""

    spec: ArraySpec
    rows: int | None  # if they are fixed

    def describe(self) -> str:
        rows = f", {self.rows} rows" if self.rows else ""
        return f"covering array of strength {self.spec.strength}, levels {self.spec.levels_text}{rows}"

    def require_checkable(self, rows: float) -> None:
        if rows * comb(self.spec.columns, self.spec.strength - 1) > _MAX_CHECK_WORK:
            raise InputError(f"a {self.describe()} has too many tuples to check")


def uniform(strength: int, columns: int, symbols: int) -> ArraySpec:
    return ArraySpec(strength, (symbols,) * max(columns, strength))


def symbol_type(levels: Sequence[int] | NDArray[np.int64]) -> np.dtype[np.unsignedinteger]:
    """Of an array's cells: a byte, unless a model has more than 256 values in a parameter."""
    return np.min_scalar_type(np.max(levels) - 1)


def tuple_count(levels: Sequence[int], strength: int) -> int:
    """How many tuples an array has to cover."""
    tuples_of_size = [1] + [0] * strength
    for level in levels:
        for size in range(strength, 0, -1):
            tuples_of_size[size] += level * tuples_of_size[size - 1]
    return tuples_of_size[strength]


def rows_for_binary_pairs(columns: int) -> int:
    """The optimum for strength 2 and two symbols (Katona, 1973; Kleitman and Spencer, 1973)."""
    return next(rows for rows in count(4) if comb(rows - 1, (rows + 1) // 2) >= columns)
