"""The moves on CPHFs: covering perfect hash families (Sherwood, Martirosyan and Colbourn, 2006).

A family gives each column one point of projective space in each of its rows. A row expands to the dot
products of its points with all vectors, and so covers every set of t columns whose points are independent.
The cost is the number of sets that no row covers.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict
from psa.kernels.bits import bit_count, lowest_bit, signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.geometry import ProjectiveSpace
from psa.problems.covering.portfolio.weak_sets import NO_ROW, WeakSetScan, listed_sets, new_scan, weak_sets


class CphfState(NamedTuple):
    space: ProjectiveSpace
    values: NDArray[np.uint16]  # [column, row]: points
    best: NDArray[np.uint16]
    uncovered: NDArray[np.int64]  # one number
    choices: int  # how many of the pool's points may be used
    last_changed: NDArray[np.int64]  # [column]: the row that sits out the column's next move
    scan: WeakSetScan
    forbidden: NDArray[np.int32]  # [row, hyperplane]: scratch, sets that stay uncovered by a point on it
    costs: NDArray[np.int32]  # [point]: scratch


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
    weak_count = weak_sets(state.space, points, state.scan, column, 0, True)
    if weak_count > len(state.scan.rows):  # a hopeless family
        return False
    for weak_set in range(weak_count):
        only_row = state.scan.rows[weak_set]
        for row in range(max(only_row, 0), row_count if only_row == NO_ROW else only_row + 1):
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

    state.last_changed[column] = NO_ROW
    if least > threshold:
        return False
    points[column, best_row], state.last_changed[column] = best_point, best_row
    state.uncovered[0] += least
    return True


@inlined
def uncovered_count(state: Any) -> float:
    return float(state.uncovered[0])


class CphfNeighbourhood(PlainNeighbourhood):
    """With `affine`, all points begin with 1, so that the rows share their constant tests."""

    moves = Moves(_try_move, uncovered_count, remember_values)
    state: CphfState

    def __init__(self, space: ProjectiveSpace, columns: int, rows: int, affine: bool) -> None:
        self.state = CphfState(
            space=space,
            values=np.zeros((columns, rows), np.uint16),
            best=np.zeros((columns, rows), np.uint16),
            uncovered=np.zeros(1, np.int64),
            choices=space.affine_count if affine else len(space.pool),
            last_changed=np.full(columns, NO_ROW),
            scan=new_scan(space, columns, rows),
            forbidden=np.zeros((rows, len(space.lies_on)), np.int32),
            costs=np.zeros(len(space.pool), np.int32),
        )

    def uncovered_from(self, column: int) -> NDArray[np.uint16]:
        """The uncovered sets whose first column this is."""
        return listed_sets(self.state.scan, column, self._count_from(column))

    def first_columns(self) -> range:
        return range(len(self.state.values) - self.state.space.pool.shape[1] + 1)

    def snapshot(self) -> StateDict | None:
        state = super().snapshot()
        return state and state | {"last_changed": self.state.last_changed.copy()}

    def restore(self, snapshot: StateDict) -> None:
        super().restore(snapshot)
        self.state.last_changed[:] = snapshot["last_changed"]

    def _count_from(self, column: int) -> int:
        return weak_sets(self.state.space, self.state.values, self.state.scan, column, column + 1, False)

    def _limits(self) -> int:
        return self.state.choices

    def _recount(self) -> Iterator[None]:
        self.state.uncovered[0] = 0
        for column in self.first_columns():
            self.state.uncovered[0] += self._count_from(column)
            yield
