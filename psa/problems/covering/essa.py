"""The annealer of Avila-George, Torres-Jimenez and Hernandez (2012): their start, moves and schedule.

The moves are theirs; only their evaluation is quicker. They do not say which row takes a missing tuple
(here the cheapest, and the first of equals), nor how many candidates their start draws (here 4).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.kernels.bits import lowest_bit, signed, without_lowest_bit
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, numpy_generator, uniform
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
from psa.problems.covering.spec import Array, symbol_type
from psa.problems.covering.tuples import TupleIndex, sets_of, slot_of

SCHEDULE = Schedule(initial_temperature=4.0, final_temperature=1e-10, cooling=0.99, frozen_factor=11)

_CANDIDATE_ROWS = 4
_NOT_EVALUATED = 1 << 40


class PlannedMove(NamedTuple):
    """The cells that a move will write into one row, and scratch for choosing them."""

    tuple_move_chance: float
    constraints: Any  # for `is_legal`
    columns: NDArray[np.int64]  # [i]
    symbols: NDArray[np.int64]  # [i]
    wanted: NDArray[np.int64]  # [column]: the symbol that the chosen tuple has there, or -1
    gains: NDArray[np.int64]  # [row]: missing tuples covered by writing the chosen tuple into that row
    floors: NDArray[np.int64]  # [row]: a lower bound on the delta for that row


def hamming_start(levels: NDArray[np.int64], rows: int, rng: Rng) -> Array:
    """Each row is the one of a few random candidates that lies farthest from the rows so far."""
    shape = rows, _CANDIDATE_ROWS, len(levels)
    candidates = numpy_generator(rng).integers(levels, size=shape, dtype=symbol_type(levels))
    array = np.empty((rows, len(levels)), candidates.dtype)
    columns, uses = np.arange(len(levels)), np.zeros((len(levels), levels.max()), np.int64)
    for row, drawn in enumerate(candidates):
        array[row] = drawn[uses[columns, drawn].sum(axis=1).argmin()]
        uses[columns, array[row]] += 1
    return array


def essa_moves(is_legal: Callable[[ArrayState, int, int, int], bool]) -> Moves:
    """`is_legal(state, row, first, end)` says whether the row may take those of the planned cells."""

    @inlined
    def try_move(state: ArrayState, rng: Rng, threshold: float) -> bool:
        coverage, plan = state.coverage, state.memory
        if coverage.sizes[MISSING] == 0:
            drop_weakest_row(coverage)
            return True
        if uniform(rng) < plan.tuple_move_chance:
            row, delta = plan_tuple_move(coverage, plan, below(rng, coverage.sizes[MISSING]))
            cell_count = len(plan.columns)
        else:
            row, delta = _plan_cell_move(coverage, plan, rng, threshold)
            cell_count = 1
        if delta > threshold or not is_legal(state, row, 0, cell_count):
            return False
        for i in range(cell_count):
            if coverage.cells[row, plan.columns[i]] != plan.symbols[i]:
                set_cell(coverage, row, plan.columns[i], plan.symbols[i])
        return True

    return Moves(try_move, array_cost, remember_array)


@inlined
def _plan_cell_move(coverage: Coverage, plan: PlannedMove, rng: Rng, threshold: float) -> tuple[int, int]:
    """N2: the best other symbol for a random cell. Returns the row and the delta."""
    row, column = below(rng, coverage.sizes[ROWS]), below(rng, len(coverage.tuples.levels))
    levels, loss = coverage.tuples.levels[column], coverage.loss[row, column]
    first, least = below(rng, levels - 1), _NOT_EVALUATED
    for offset in range(levels - 1):
        symbol = first + offset - (levels - 1) * (first + offset >= levels - 1)
        symbol += symbol >= coverage.cells[row, column]
        if loss - coverage.missing_with[column, symbol] <= min(threshold, least):
            delta = loss - gain(coverage, row, column, symbol)
            if delta < least:
                least, plan.columns[0], plan.symbols[0] = delta, column, symbol
    return row, least


@inlined
def plan_tuple_move(coverage: Coverage, plan: PlannedMove, place: int) -> tuple[int, int]:
    """N1: the row in which a missing tuple costs least, and that delta."""
    strength, rows = len(plan.columns), coverage.sizes[ROWS]
    for i in range(strength):
        plan.columns[i] = coverage.missing_columns[place, i]
        plan.symbols[i] = coverage.missing_symbols[place, i]
        plan.wanted[plan.columns[i]] = plan.symbols[i]
    _count_gains(coverage, plan)

    # A row loses at least what its dearest changed cell loses, and exactly that if it changes only one.
    # Those rows come first, so that few of the others are left worth an exact delta.
    best_row, least = 0, _NOT_EVALUATED
    for row in range(rows):
        changed = dearest = 0
        for i in range(strength):
            differs = coverage.cells[row, plan.columns[i]] != plan.symbols[i]
            changed += differs
            dearest = max(dearest, differs * coverage.loss[row, plan.columns[i]])
        plan.floors[row] = dearest - plan.gains[row]
        if changed == 1 and plan.floors[row] < least:
            best_row, least = row, plan.floors[row]
    for row in range(rows):
        to_beat = least + (row < best_row)
        if plan.floors[row] < to_beat:
            delta = _joint_loss(coverage, plan, row, to_beat + plan.gains[row]) - plan.gains[row]
            if delta < to_beat:
                best_row, least = row, delta

    for i in range(strength):
        plan.wanted[plan.columns[i]] = -1
    return best_row, least


@inlined
def _count_gains(coverage: Coverage, plan: PlannedMove) -> None:
    """Fill `plan.gains`, for all rows in one pass over the missing tuples."""
    columns, symbols = coverage.missing_columns, coverage.missing_symbols
    strength, rows = columns.shape[1], coverage.sizes[ROWS]
    for row in range(rows):
        plan.gains[row] = 0
    for place in range(coverage.sizes[MISSING]):
        shares_a_cell = False
        for position in range(strength):
            shares_a_cell |= plan.wanted[columns[place, position]] == symbols[place, position]
        if not shares_a_cell:
            continue
        for word in range((rows + 63) >> 6):
            gainers = ~np.uint64(0) >> np.uint64(max(64 * word + 64 - rows, 0))
            for position in range(strength):
                column, symbol = columns[place, position], symbols[place, position]
                if plan.wanted[column] < 0:
                    gainers &= coverage.rows_with[column, symbol, word]
                elif plan.wanted[column] != symbol:
                    gainers = np.uint64(0)
            while gainers:
                plan.gains[64 * word + lowest_bit(gainers)] += 1
                gainers = without_lowest_bit(gainers)


@inlined
def _joint_loss(coverage: Coverage, plan: PlannedMove, row: int, enough: int) -> int:
    """The tuples lost by writing the plan into a row. Counting stops once there are `enough`."""
    index, cells, strength = coverage.tuples, coverage.cells[row], len(plan.columns)
    lost, first = 0, True
    for i in range(strength):
        column = plan.columns[i]
        if cells[column] == plan.symbols[i]:
            continue
        if first:
            lost, first = signed(coverage.loss[row, column]), False
            continue
        sets = sets_of(index, column)[0]
        for j in range(len(sets)):
            if lost >= enough:
                return lost
            if coverage.covers[slot_of(index, sets[j], cells, strength)] < 2 * coverage.one_cover:
                counted_already = False
                for position in range(strength):
                    other = index.columns[sets[j], position]
                    counted_already |= other < column and 0 <= plan.wanted[other] != cells[other]
                lost += not counted_already
    return lost


class EssaNeighbourhood(ArrayNeighbourhood):
    moves = essa_moves(always_legal)
    _constraints: Any = False

    def __init__(self, index: TupleIndex, rows: int | None, tuple_move_chance: float) -> None:
        super().__init__(index, rows)
        self._tuple_move_chance = tuple_move_chance

    def _new_memory(self, rows: int) -> PlannedMove:
        strength = self._index.columns.shape[1]
        return PlannedMove(
            tuple_move_chance=self._tuple_move_chance,
            constraints=self._constraints,
            columns=np.zeros(strength, np.int64),
            symbols=np.zeros(strength, np.int64),
            wanted=np.full(len(self._index.levels), -1),
            gains=np.zeros(rows, np.int64),
            floors=np.zeros(rows, np.int64),
        )

    def chain_length(self) -> int:
        return self.rows * len(self._index.levels) * int(self._index.levels.max()) ** 2

    def fresh_start(self, rng: Rng) -> Values | None:
        return hamming_start(self._index.levels, self.rows, rng).ravel()
