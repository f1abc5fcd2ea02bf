"""The moves of `sa`: single cells, evaluated from their loss, and now and then aimed at a missing tuple."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import lowest_bit, signed, without_lowest_bit
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.annealing.schedule import Schedule
from psa.problems.covering.coverage import MISSING, ROWS, Coverage, drop_weakest_row, gain, set_cell
from psa.problems.covering.neighbourhood import (
    ArrayNeighbourhood,
    ArrayState,
    always_legal,
    array_cost,
    remember_array,
)

# A tuple costs 1 in every array, so one range of temperatures serves all. Short first cycles take the easy
# rows off quickly; each cycle is then half as long again as the last.
SCHEDULE = Schedule(initial_temperature=0.45, final_temperature=0.25, cooling=0.97, growth=1.5)

_AIMED_SHARE = 0.07
_REST = 4  # aimed moves leave a changed cell alone for this many changes, or they would just undo each other
_LIKELY_GAIN = 3  # a cell that would need to gain more to be the best choice is not evaluated


class Recency(NamedTuple):
    changes: NDArray[np.int64]  # one number: cells changed so far
    rests_until: NDArray[np.int64]  # [row, column], counted in changes

    def by_key(self) -> dict[str, NDArray[np.int64]]:
        return {"changes": self.changes, "rests_until": self.rests_until}


@inlined
def rest(recency: Recency, row: int, column: int) -> None:
    recency.changes[0] += 1
    recency.rests_until[row, column] = recency.changes[0] + _REST


def repair_finder(
    gain: Callable[[Coverage, int, int, int], int],
    is_allowed: Callable[[ArrayState, int, int, int], bool],
    prefers_oldest: bool,
) -> Callable[[ArrayState, Recency, int, Rng], tuple[int, int, int]]:
    @inlined
    def cheapest_repair(state: ArrayState, recency: Recency, place: int, rng: Rng) -> tuple[int, int, int]:
        """The best change of one cell that covers a missing tuple. The row is -1 if none does."""
        coverage, rows = state.coverage, state.coverage.sizes[ROWS]
        columns, symbols = coverage.missing_columns[place], coverage.missing_symbols[place]
        best_row, best_position, least, ties, earliest = -1, 0, 1 << 40, 0, 0
        for word in range((rows + 63) >> 6):
            matching, one_off = ~np.uint64(0) >> np.uint64(max(64 * word + 64 - rows, 0)), np.uint64(0)
            for position in range(len(columns)):
                holders = coverage.rows_with[columns[position], symbols[position], word]
                one_off = (one_off & holders) | (matching & ~holders)
                matching &= holders
            for position in range(len(columns)):
                column, symbol = signed(columns[position]), signed(symbols[position])
                most_gain = min(coverage.missing_with[column, symbol], _LIKELY_GAIN)
                candidates = one_off & ~coverage.rows_with[column, symbol, word]
                while candidates:
                    row = 64 * word + lowest_bit(candidates)
                    candidates = without_lowest_bit(candidates)
                    loss = coverage.loss[row, column]
                    if loss - most_gain > least or recency.rests_until[row, column] > recency.changes[0]:
                        continue
                    delta = loss - (gain(coverage, row, column, symbol) if most_gain > 1 else 1)
                    if delta > least or not is_allowed(state, row, column, symbol):
                        continue
                    if delta < least:
                        least, ties = delta, 0
                    ties += 1
                    changed = recency.rests_until[row, column]
                    if (ties == 1 or changed < earliest) if prefers_oldest else below(rng, ties) == 0:
                        best_row, best_position, earliest = row, position, changed
        return best_row, signed(columns[best_position]), signed(symbols[best_position])

    return cheapest_repair


def sa_moves(
    set_cell: Callable[[Coverage, int, int, int], None],
    gain: Callable[[Coverage, int, int, int], int],
    drop_weakest_row: Callable[[Coverage], None],
) -> Moves:
    """The moves, for one way of keeping a coverage up to date."""
    cheapest_repair = repair_finder(gain, always_legal, prefers_oldest=False)

    @inlined
    def try_move(state: ArrayState, rng: Rng, threshold: float) -> bool:
        coverage, recency = state.coverage, state.memory
        if coverage.sizes[MISSING] == 0:
            drop_weakest_row(coverage)
            return True
        if uniform(rng) < _AIMED_SHARE:
            row, column, symbol = cheapest_repair(state, recency, below(rng, coverage.sizes[MISSING]), rng)
            if row < 0:
                return False
        else:
            row, column = below(rng, coverage.sizes[ROWS]), below(rng, len(coverage.tuples.levels))
            symbol = below(rng, coverage.tuples.levels[column] - 1)
            symbol += symbol >= coverage.cells[row, column]

        shortfall = coverage.loss[row, column] - threshold
        if shortfall > coverage.missing_with[column, min(symbol, coverage.tuples.levels[column] - 1)]:
            return False
        if symbol == coverage.tuples.levels[column]:  # a column with a single level
            return False
        if shortfall > 0 and shortfall > gain(coverage, row, column, symbol):
            return False
        set_cell(coverage, row, column, symbol)
        rest(recency, row, column)
        return True

    return Moves(try_move, array_cost, remember_array)


class SaNeighbourhood(ArrayNeighbourhood):
    moves = sa_moves(set_cell, gain, drop_weakest_row)

    def _new_memory(self, rows: int) -> Any:
        return Recency(np.zeros(1, np.int64), np.zeros((rows, len(self._index.levels)), np.int64))

    def _lasting_memory(self) -> dict[str, NDArray[np.int64]]:
        return self.state.memory.by_key()

    def chain_length(self) -> int:
        return max(self.rows * len(self._index.levels) // 2, 1000)
