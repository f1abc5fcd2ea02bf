"""Three sloped blocks: q copies of a hash family of strength 3 whose three rows have slopes 0, 1 and 2.

With more columns than points, two columns share a point in some row. They are *partners* there, and leave
tuples of two copies of one and a copy of the other uncovered. The parabolas cover exactly those, if each
partner runs through them in an *order* that suits the other's. So the graph of the partnerships must have no
short cycles. This module anneals such a family; `orders` then suits the orders to each other.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.kernels.bits import bit, bit_count
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.geometry import space

BLOCKS = 3
NOBODY = -1


class _State(NamedTuple):
    """Even and odd columns are the two halves. In a row, the columns of one half have different points."""

    values: NDArray[np.int64]  # [column, row]: points
    best: NDArray[np.int64]
    line_through: NDArray[np.int64]  # [point, point]; for equal points a last line, which holds every column
    lines_at: NDArray[np.int64]  # [point, i]
    columns_on: NDArray[np.uint64]  # [row, line], as a bit set
    holder: NDArray[np.int64]  # [row, half, point]: a column, or NOBODY
    counts: NDArray[np.int64]  # uncovered triples, and cycles of 2 and 4 columns


@inlined
def _uncovered_with(state: _State, column: int) -> int:
    values, count = state.values, 0
    for other in range(len(values)):
        collinear = (bit(other) - np.uint64(1)) & ~bit(column)
        for row in range(BLOCKS):
            collinear &= state.columns_on[row, state.line_through[values[column, row], values[other, row]]]
        count += 0 if other == column else bit_count(collinear)
    return count


@inlined
def _toggle(state: _State, column: int, row: int) -> None:
    for line in state.lines_at[state.values[column, row]]:
        state.columns_on[row, line] ^= bit(column)


@inlined
def _set_point(state: _State, column: int, row: int, point: int) -> int:
    """Returns the change in the uncovered triples."""
    before = _uncovered_with(state, column)
    _toggle(state, column, row)
    state.values[column, row] = point
    _toggle(state, column, row)
    return _uncovered_with(state, column) - before


@inlined
def _exchange(state: _State, column: int, row: int, point: int) -> int:
    """Give the column a point, and its old one to whoever held that in its half."""
    holder, old = state.holder[row, column % 2], state.values[column, row]
    other, delta = holder[point], _set_point(state, column, row, point)
    holder[point], holder[old] = column, other
    return delta if other == NOBODY else delta + _set_point(state, other, row, old)


@inlined
def _partner(state: _State, column: int, row: int) -> int:
    return NOBODY if column == NOBODY else int(state.holder[row, 1 - column % 2, state.values[column, row]])


@inlined
def _short_cycles(state: _State) -> int:
    """Each shows as two walks from an even column that take different rows, and meet."""
    count = 0
    for column in range(0, len(state.values), 2):
        for row in range(BLOCKS):
            one, other = _partner(state, column, row), _partner(state, column, (row + 1) % BLOCKS)
            if one == NOBODY or other == NOBODY:
                continue
            count += one == other
            for turn in range(1, BLOCKS):
                end = _partner(state, one, (row + turn) % BLOCKS)
                for other_turn in range(1, BLOCKS):
                    count += end > column and end == _partner(state, other, (row + 1 + other_turn) % BLOCKS)
    return count


@inlined
def _try_move(state: _State, rng: Rng, threshold: float) -> bool:
    column, row, point = below(rng, len(state.values)), below(rng, BLOCKS), below(rng, len(state.lines_at))
    old, counts = state.values[column, row], state.counts
    if point == old:
        return False
    delta = _exchange(state, column, row, point)
    if delta - counts[1] <= threshold:
        cycles = _short_cycles(state)
        if delta + cycles - counts[1] <= threshold:
            counts[0], counts[1] = counts[0] + delta, cycles
            return True
    _exchange(state, column, row, old)
    return False


@inlined
def _cost(state: _State) -> float:
    return float(state.counts[0] + state.counts[1])


@compiled
def _count(state: _State) -> None:
    for column in range(len(state.values)):
        for row in range(BLOCKS):
            state.holder[row, column % 2, state.values[column, row]] = column
            _toggle(state, column, row)
    thrice = 0
    for column in range(len(state.values)):
        thrice += _uncovered_with(state, column)
    state.counts[0], state.counts[1] = thrice // 3, _short_cycles(state)


class PartnerNeighbourhood(PlainNeighbourhood):
    """For at most 64 columns, and at most twice as many as there are points."""

    moves = Moves(_try_move, _cost, remember_values)
    state: _State

    def __init__(self, order: int, columns: int) -> None:
        lies_on = space(order, 3).lies_on.T  # [point, line]
        points = len(lies_on)
        line_through = (lies_on[:, None] & lies_on).argmax(axis=2)
        np.fill_diagonal(line_through, points)
        self.state = _State(
            values=np.zeros((columns, BLOCKS), np.int64),
            best=np.zeros((columns, BLOCKS), np.int64),
            line_through=np.ascontiguousarray(line_through),
            lines_at=np.nonzero(lies_on)[1].reshape(points, -1).copy(),
            columns_on=np.zeros((BLOCKS, points + 1), np.uint64),
            holder=np.zeros((BLOCKS, 2, points), np.int64),
            counts=np.zeros(2, np.int64),
        )

    def random_family(self, generator: Generator) -> NDArray[np.int64]:
        shuffled = generator.random((len(self.state.lines_at), 2, BLOCKS)).argsort(axis=0)
        return shuffled.reshape(-1, BLOCKS)[: len(self.state.values)]

    def _limits(self) -> int:
        return len(self.state.lines_at)

    def _recount(self) -> Iterator[None]:
        self.state.holder[:], self.state.columns_on[:, :-1], self.state.columns_on[:, -1] = (
            NOBODY,
            0,
            2**64 - 1,
        )
        _count(self.state)
        yield
