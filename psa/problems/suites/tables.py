"""Which models need a table of all their tuples, and how large that is."""

import math

import numpy as np

from psa.core.phases import Phase
from psa.errors import InputError
from psa.kernels.jit import compiled
from psa.problems.covering.spec import MAX_ROWS, MAX_TUPLES, Array, tuple_count
from psa.problems.covering.tuples import TupleIndex, slot_of
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.parsed import ParsedModel

_MOST_BIT_SET_ROWS = 20_000  # building the first suite takes time by their square
_MOST_LITERALS = 12_000  # and memory by theirs


def fits_bit_sets(parsed: ParsedModel, strength: int) -> bool:
    """Whether the model can do without a table: see `psa.problems.suites.weighting`."""
    has_other_tuples = parsed.submodels or parsed.relations or parsed.has_negatives
    return (
        strength > 1
        and not has_other_tuples
        and parsed.symbol_type == np.uint8
        and math.prod(sorted(parsed.levels)[-strength:]) <= _MOST_BIT_SET_ROWS
        and sum(parsed.levels) <= _MOST_LITERALS
    )


class TableSize:
    """It refuses a table that is past the limits."""

    def __init__(self, parsed: ParsedModel, strength: int) -> None:
        if not parsed.submodels:
            _require_tuples(tuple_count(parsed.levels, strength))
        self.all_sets = column_sets(parsed, strength)
        sizes = np.concatenate([np.array(parsed.levels, float)[sets].prod(axis=1) for sets in self.all_sets])
        self._tuples = float(sizes.sum()) * (1 + parsed.has_negatives)
        _require_tuples(self._tuples)
        if sizes.max() > MAX_ROWS:
            raise InputError(
                f"one set of parameters has {sizes.max():,.0f} tuples; the limit is {MAX_ROWS:,}"
            )

    def bytes_needed(self) -> tuple[float, float]:
        """Those that are used, and those of address space."""
        size = 1 + max(sets.shape[1] for sets in self.all_sets)
        used = 7 * self._tuples + sum(map(len, self.all_sets)) * 40 * size
        return used, used + self._tuples * (4 + 3 * size)


def _require_tuples(tuples: float) -> None:
    if tuples > MAX_TUPLES:
        raise InputError(
            f"this suite has {tuples:,.0f} tuples; the memory limit of the search is {MAX_TUPLES:,}"
        )


def excuse_uncovered(index: TupleIndex, suite: Array) -> None:
    """The suite is valid, so what it lacks is impossible."""
    index.excused[:], phase = 1, Phase("listing the impossible tuples")
    for number, row in enumerate(suite):
        phase.reach(number / len(suite))
        _require_tuples_of(index, row)


@compiled
def _require_tuples_of(index: TupleIndex, row: Array) -> None:
    for column_set in range(len(index.columns)):
        index.excused[slot_of(index, column_set, row, index.columns.shape[1])] = 0
