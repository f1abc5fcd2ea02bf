"""The moves on CPHFs: covering perfect hash families (Sherwood, Martirosyan and Colbourn, 2006).

A family gives each column one point of projective space in each of its rows. A row expands to the dot
products of its points with all vectors, and so covers every set of t columns whose points are independent.
The cost is the number of sets that no row covers.
"""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict
from psa.kernels.bits import bit_count, lowest_bit, signed, unsigned, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.geometry import ProjectiveSpace

_MOST_WEAK_SETS = 1 << 18
_NO_ROW = -1


class _WeakSetScan(NamedTuple):
    """Scratch for finding weak sets: those that one row covers, or none."""

    others: NDArray[np.int64]  # the columns that take part, besides the one in every set
    chosen: NDArray[np.int64]  # [depth]: places in `others`
    reduced: NDArray[np.uint16]  # [depth, place, row]: points as seen from the chosen ones
    table_rows: NDArray[np.uint32]  # [row]
    lanes: NDArray[np.uint64]  # [place]: the last reduction, with a few bits for each row
    non_zero: NDArray[np.uint64]  # [place]: the top bit of each such lane that is not 0
    top_bits: np.uint64
    low_bits: np.uint64
    sets: NDArray[np.uint16]  # [i, position]: the other columns of a weak set
    rows: NDArray[np.int64]  # [i]: the row that covers it, or _NO_ROW


class CphfState(NamedTuple):
    space: ProjectiveSpace
    values: NDArray[np.uint16]  # [column, row]: points
    best: NDArray[np.uint16]
    uncovered: NDArray[np.int64]  # one number
    choices: int  # how many of the pool's points may be used
    last_changed: NDArray[np.int64]  # [column]: the row that sits out the column's next move
    scan: _WeakSetScan
    forbidden: NDArray[np.int32]  # [row, hyperplane]: scratch, sets that stay uncovered by a point on it
    costs: NDArray[np.int32]  # [point]: scratch


@compiled
def _weak_sets(state: CphfState, column: int, first_other: int, with_single_cover: bool) -> int:
    """List the weak sets of `column` and of columns from `first_other` on. Returns how many there are."""
    space, points, scan = state.space, state.values, state.scan
    chosen, reduced, row_count, last_depth = scan.chosen, scan.reduced, points.shape[1], len(space.widths) - 1
    other_count = found = depth = 0
    for other in range(first_other, len(points)):
        scan.others[other_count] = other
        for row in range(row_count):
            reduced[0, other_count, row] = points[other, row]
        other_count += other != column

    # Depth 0 looks from the column itself, and each further depth from one more chosen column.
    chosen[0] = -1
    while True:
        for row in range(row_count):
            pivot = reduced[depth, chosen[depth], row] if depth else points[column, row]
            scan.table_rows[row] = space.offsets[depth] + pivot * space.widths[depth]
        first = chosen[depth] + 1
        if depth < last_depth:
            for place in range(unsigned(first), unsigned(other_count)):
                seen, further = reduced[depth, place], reduced[depth + 1, place]
                for row in range(unsigned(row_count)):
                    further[row] = space.projection[unsigned(scan.table_rows[row] + seen[row])]
            depth += 1
            chosen[depth] = first
        else:
            found = _weak_pairs(state, first, other_count, found, with_single_cover)
            chosen[depth] += 1
        while depth and chosen[depth] + last_depth - depth + 2 >= other_count:
            depth -= 1
            chosen[depth] += 1
        if depth == 0:
            return found


@inlined
def _weak_pairs(state: CphfState, first: int, end: int, found: int, with_single_cover: bool) -> int:
    """The last two columns of a set are independent where they are two different points of a line."""
    space, scan = state.space, state.scan
    depth, lanes, non_zero, low_bits = len(space.widths) - 1, scan.lanes, scan.non_zero, scan.low_bits
    row_count, spare = state.values.shape[1], np.uint64(with_single_cover)
    for place in range(unsigned(first), unsigned(end)):
        word, seen = np.uint64(0), scan.reduced[depth, place]
        for row in range(unsigned(row_count)):
            point = space.projection[unsigned(scan.table_rows[row] + seen[row])]
            word = word << np.uint64(space.lane_bits) | np.uint64(point)
        usable = ((word & low_bits) + low_bits | word) & scan.top_bits
        lanes[place], non_zero[place] = word, usable
        for earlier in range(unsigned(first), place):
            difference = word ^ lanes[earlier]
            covering = ((difference & low_bits) + low_bits | difference) & usable & non_zero[earlier]
            if (without_lowest_bit(covering) if spare else covering) == 0:
                if found < len(scan.rows):
                    for position in range(depth):
                        scan.sets[found, position] = scan.others[scan.chosen[position + 1]]
                    scan.sets[found, depth] = scan.others[earlier]
                    scan.sets[found, depth + 1] = scan.others[place]
                    scan.rows[found] = _NO_ROW
                    if covering:
                        lane = unsigned(lowest_bit(covering)) // unsigned(space.lane_bits)
                        scan.rows[found] = row_count - 1 - signed(lane)
                found += 1
    return found


@inlined
def _forbid(state: CphfState, weak_set: int, row: int) -> None:
    """If the set's other points span a hyperplane in this row, the column's point should lie off it."""
    through, columns = state.space.through, state.scan.sets[weak_set]
    hyperplane = count = 0
    for word in range(unsigned(through.shape[1])):
        common = ~np.uint64(0)
        for position in range(unsigned(len(columns))):
            common &= through[state.values[columns[position], unsigned(row)], word]
        count += bit_count(common)
        hyperplane = 64 * signed(word) + lowest_bit(common) if common else hyperplane
    state.forbidden[row, hyperplane] += count == 1


@inlined
def _try_move(state: CphfState, rng: Rng, threshold: float) -> bool:
    """Evaluate every point in every row of a random column, and take the best other one."""
    points, costs, forbidden = state.values, state.costs, state.forbidden
    column, row_count = below(rng, len(points)), points.shape[1]
    weak_count = _weak_sets(state, column, 0, True)
    if weak_count > len(state.scan.rows):  # a hopeless family
        return False
    for weak_set in range(weak_count):
        only_row = state.scan.rows[weak_set]
        for row in range(max(only_row, 0), row_count if only_row == _NO_ROW else only_row + 1):
            _forbid(state, weak_set, row)

    best_row, best_point, least, ties = 0, 0, 1 << 30, 0
    for row in range(row_count):
        for point in range(len(costs)):
            costs[point] = 0
        for hyperplane in range(forbidden.shape[1]):
            count, lies_on = forbidden[row, hyperplane], state.space.lies_on[hyperplane]
            if count:
                forbidden[row, hyperplane] = 0
                for point in range(len(costs)):
                    costs[point] += count if lies_on[point] else 0
        if row != state.last_changed[column]:
            now = costs[points[column, row]]
            for point in range(state.choices):
                delta = costs[point] - now
                if delta <= least and point != points[column, row]:
                    ties = ties + 1 if delta == least else 1
                    least = delta
                    if below(rng, ties) == 0:
                        best_row, best_point = row, point

    state.last_changed[column] = _NO_ROW
    if least > threshold:
        return False
    points[column, best_row], state.last_changed[column] = best_point, best_row
    state.uncovered[0] += least
    return True


@inlined
def _cost(state: CphfState) -> float:
    return float(state.uncovered[0])


class CphfNeighbourhood(PlainNeighbourhood):
    """With `affine`, all points begin with 1, so that the rows share their constant tests."""

    moves = Moves(_try_move, _cost, remember_values)
    state: CphfState

    def __init__(self, space: ProjectiveSpace, columns: int, rows: int, affine: bool) -> None:
        strength = space.pool.shape[1]
        capacity = min(comb(columns - 1, strength - 1), _MOST_WEAK_SETS)
        lowest_bits = sum(1 << space.lane_bits * row for row in range(rows))
        top_bits = lowest_bits << space.lane_bits - 1
        scan = _WeakSetScan(
            others=np.zeros(columns, np.int64),
            chosen=np.zeros(strength, np.int64),
            reduced=np.zeros((strength - 2, columns + 1, rows), np.uint16),
            table_rows=np.zeros(rows, np.uint32),
            lanes=np.zeros(columns, np.uint64),
            non_zero=np.zeros(columns, np.uint64),
            top_bits=np.uint64(top_bits),
            low_bits=np.uint64(top_bits - lowest_bits),
            sets=np.zeros((capacity, strength - 1), np.uint16),
            rows=np.zeros(capacity, np.int64),
        )
        self.state = CphfState(
            space=space,
            values=np.zeros((columns, rows), np.uint16),
            best=np.zeros((columns, rows), np.uint16),
            uncovered=np.zeros(1, np.int64),
            choices=space.affine_count if affine else len(space.pool),
            last_changed=np.full(columns, _NO_ROW),
            scan=scan,
            forbidden=np.zeros((rows, len(space.lies_on)), np.int32),
            costs=np.zeros(len(space.pool), np.int32),
        )

    def uncovered_from(self, column: int) -> NDArray[np.uint16]:
        """The uncovered sets whose first column this is. There must be room to list them."""
        count, sets = _weak_sets(self.state, column, column + 1, False), self.state.scan.sets
        assert count <= len(sets)
        return np.insert(sets[:count], 0, column, axis=1)

    def first_columns(self) -> range:
        return range(len(self.state.values) - self.state.space.pool.shape[1] + 1)

    def snapshot(self) -> StateDict | None:
        state = super().snapshot()
        return state and state | {"last_changed": self.state.last_changed.copy()}

    def restore(self, snapshot: StateDict) -> None:
        super().restore(snapshot)
        self.state.last_changed[:] = snapshot["last_changed"]

    def _limits(self) -> int:
        return self.state.choices

    def _recount(self) -> Iterator[None]:
        self.state.uncovered[0] = 0
        for column in self.first_columns():
            self.state.uncovered[0] += _weak_sets(self.state, column, column + 1, False)
            yield
