"""The arrays that a portfolio works on, and the incumbents with the best of each."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Solution
from psa.problems.covering import bounds
from psa.problems.covering.tuples import index_tuples

Array = NDArray[np.uint8]

MOST_TABLE_BYTES = 600e6

cached_index = lru_cache(maxsize=8)(index_tuples)


@dataclass(frozen=True)
class ArraySpec:
    strength: int
    levels: tuple[int, ...]

    @property
    def columns(self) -> int:
        return len(self.levels)

    @cached_property
    def symbols(self) -> int | None:
        """None for mixed levels."""
        return self.levels[0] if len(set(self.levels)) == 1 else None

    @cached_property
    def bound(self) -> int:
        return bounds.fewest_rows(self.levels, self.strength)

    @cached_property
    def sets(self) -> int:
        return math.comb(self.columns, self.strength)

    @cached_property
    def tuples(self) -> int:
        return bounds.tuple_count(self.levels, self.strength)

    @cached_property
    def likely_rows(self) -> float:
        return bounds.likely_rows(self.levels, self.strength)

    @property
    def index_bytes(self) -> int:
        return bounds.index_bytes(self.levels, self.strength)

    @cached_property
    def table_bytes(self) -> int:
        return bounds.table_bytes(self.levels, self.strength, self.likely_rows)

    @property
    def has_table(self) -> bool:
        return self.table_bytes <= MOST_TABLE_BYTES

    def scan_seconds(self, rows: float) -> float:
        return bounds.scan_seconds(self.levels, self.strength, rows)


def uniform(strength: int, columns: int, symbols: int) -> ArraySpec:
    return ArraySpec(strength, (symbols,) * max(columns, strength))


class Incumbents:
    """The best valid array for each spec. A uniform array also serves the specs with fewer columns."""

    def __init__(self, specs: list[ArraySpec]) -> None:
        self.best: dict[ArraySpec, Solution | None] = dict.fromkeys(specs)
        self.changed: set[ArraySpec] = set()  # since whoever builds on them last looked

    def rows(self, spec: ArraySpec) -> float:
        best = self.best[spec]
        return best.cost if best else math.inf

    def array(self, spec: ArraySpec) -> tuple[Array, str]:
        best = self.best[spec]
        assert best
        return best.values.reshape(-1, spec.columns), best.origin

    def offer(self, made_for: ArraySpec, array: Array, origin: str) -> None:
        for spec in self.best:
            same_kind = spec.symbols and (spec.strength, spec.symbols) == (
                made_for.strength,
                made_for.symbols,
            )
            serves = spec == made_for or (same_kind and spec.columns <= array.shape[1])
            if serves and len(array) < self.rows(spec):
                self.put(spec, Solution(len(array), array[:, : spec.columns].flatten(), origin=origin))

    def put(self, spec: ArraySpec, solution: Solution) -> None:
        self.best[spec] = solution
        self.changed.add(spec)
