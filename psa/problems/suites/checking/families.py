"""Sets of columns in *runs*: the sets of a run differ in their last column alone."""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.problems.suites.column_sets import Sets, further_sets, subsets
from psa.problems.suites.parsed import ParsedModel

Runs = NDArray[np.int64]  # [run]: the columns of the prefix, then the start and the end of the last column

_RUNS_AT_ONCE = 1 << 16


class AllSets(NamedTuple):
    """Those of one size among some columns. A run may also pass over other columns."""

    columns: NDArray[np.int64]
    size: int

    def run_count(self) -> int:
        return comb(len(self.columns) - 1, self.size - 1)

    def runs(self) -> Iterator[Runs]:
        first, end = self.columns[0], self.columns[-1] + 1
        if self.size == 1:
            yield np.array([[first, end]])
            return
        for places in _subsets_in_batches(len(self.columns) - 1, self.size - 1):
            prefixes = self.columns[places]
            yield np.c_[prefixes, prefixes[:, -1] + 1, np.full(len(prefixes), end)]

    def parts_within(self, allowed: NDArray[np.bool_]) -> list["Family"]:
        columns = self.columns[allowed[self.columns]]
        return [AllSets(columns, size) for size in range(1, min(self.size, len(columns)) + 1)]


class ListedSets(NamedTuple):
    sets: Sets

    @property
    def size(self) -> int:
        return int(self.sets.shape[1])

    def run_count(self) -> int:
        return len(self.sets)

    def runs(self) -> Iterator[Runs]:
        for first in range(0, len(self.sets), _RUNS_AT_ONCE):
            sets = self.sets[first : first + _RUNS_AT_ONCE].astype(np.int64)
            yield np.c_[sets, sets[:, -1] + 1]

    def parts_within(self, allowed: NDArray[np.bool_]) -> list["Family"]:
        """The subsets of these sets that have only allowed columns."""
        parts, blank = list[Family](), len(allowed)
        sets = np.sort(np.where(allowed[self.sets], self.sets, blank))
        for size in range(self.size, 0, -1):
            sets = np.unique(sets, axis=0)
            parts.append(ListedSets(sets[sets[:, -1] != blank]))
            sets = np.concatenate([np.delete(sets, position, axis=1) for position in range(size)])
        return parts


Family = AllSets | ListedSets


def required_families(parsed: ParsedModel, strength: int) -> list[Family]:
    """No set is in two of them."""
    columns = len(parsed.parameters)
    main = [] if parsed.submodels else [AllSets(np.arange(columns), min(strength, columns))]
    return [*main, *map(ListedSets, further_sets(parsed, strength))]


def led_by(column: int, runs: Runs) -> Runs:
    return np.c_[np.full(len(runs), column), runs]


def _subsets_in_batches(count: int, size: int) -> Iterator[NDArray[np.int64]]:
    if size == 1 or comb(count, size) <= _RUNS_AT_ONCE:
        yield subsets(count, size).astype(np.int64)
        return
    for first in range(count - size + 1):
        for rest in _subsets_in_batches(count - first - 1, size - 1):
            yield led_by(first, rest + first + 1)
