"""Fusion of a hash family that is not perfect, over a field with more elements than the array has symbols.

Every entry that shows a surplus element is a *don't-care*: the covered sets do not need it. So these
are annealed to cover the sets that the family leaves out, and a family with fewer rows will do.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution, Values
from psa.kernels.bits import signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood
from psa.problems.covering.portfolio.fields import next_prime_power
from psa.problems.covering.portfolio.sharing import Sharing
from psa.problems.covering.portfolio.tasks import WORTH_SHRINKING, Anneal, Complete, Owner, SetUp, Task
from psa.problems.covering.spec import Array, ArraySpec
from psa.problems.covering.tuples import TupleIndex, index_sets, sets_of, slot_of

MOST_OPEN_TUPLES = 30_000_000  # in the sets that the family leaves out
_SWEEPS = 25


class _State(NamedTuple):
    tuples: TupleIndex  # of the sets that are left out
    cells: NDArray[np.uint8]  # [row, column]
    free_cells: NDArray[np.int64]  # [i]: (row, column)
    values: NDArray[np.uint8]  # [i]: their symbols
    best: NDArray[np.uint8]
    hits: NDArray[np.int32]  # [slot]
    missing: NDArray[np.int64]  # one number
    slots: NDArray[np.int64]  # scratch: a cell's tuples


@inlined
def _try_move(state: _State, rng: Rng, threshold: float) -> bool:
    """The best other symbol for a don't-care."""
    free, index, hits = below(rng, len(state.values)), state.tuples, state.hits
    row, column = state.cells[state.free_cells[free, 0]], state.free_cells[free, 1]
    sets, weights = sets_of(index, column)
    old, symbols, loss = signed(row[column]), index.levels[column], 0
    for i in range(len(sets)):
        state.slots[i] = slot_of(index, sets[i], row, index.columns.shape[1])
        loss += hits[state.slots[i]] == 1
    new, most, first = old, -1, below(rng, symbols)
    for offset in range(symbols):
        symbol, gain = (first + offset) % symbols, 0
        for i in range(len(sets)):
            gain += hits[state.slots[i] + (symbol - old) * weights[i]] == 0
        if gain > most and symbol != old:
            new, most = symbol, gain
    if loss - most > threshold:
        return False
    for i in range(len(sets)):
        hits[state.slots[i]] -= 1
        hits[state.slots[i] + (new - old) * weights[i]] += 1
    row[column] = state.values[free] = new
    state.missing[0] += loss - most
    return True


@inlined
def _cost(state: _State) -> float:
    return float(state.missing[0])


@inlined
def _remember(state: _State) -> bool:
    """Copying takes long, so while many tuples are missing only every so many new lows are kept."""
    missing = state.missing[0]
    if missing > 64 and missing % 64:
        return False
    for free in range(len(state.values)):
        state.best[free] = state.values[free]
    return True


@compiled
def _count_hits(state: _State, column_set: int) -> None:
    for row in range(len(state.cells)):
        state.hits[slot_of(state.tuples, column_set, state.cells[row], state.tuples.columns.shape[1])] += 1


class DontCareNeighbourhood(PlainNeighbourhood):
    moves = Moves(_try_move, _cost, _remember)
    state: _State

    def __init__(self, array: Array, levels: tuple[int, ...], sets: NDArray[np.uint16]) -> None:
        index, free_cells = index_sets(levels, sets), np.argwhere(array >= levels)
        self.state = _State(
            tuples=index,
            cells=array.copy(),
            free_cells=np.ascontiguousarray(free_cells),
            values=np.zeros(len(free_cells), np.uint8),
            best=np.zeros(len(free_cells), np.uint8),
            hits=np.zeros(index.tuple_count(), np.int32),
            missing=np.zeros(1, np.int64),
            slots=np.zeros(index.most_changes(), np.int64),
        )

    def filled(self, values: Values) -> Array:
        array = self.state.cells.copy()
        array[tuple(self.state.free_cells.T)] = values
        return array

    def _limits(self) -> int:
        return int(self.state.tuples.levels[0])

    def _recount(self) -> Iterator[None]:
        state = self.state
        state.cells[:], state.hits[:] = self.filled(state.values), 0
        for column_set in range(len(state.tuples.columns)):
            _count_hits(state, column_set)
            yield
        state.missing[0] = np.count_nonzero(state.hits == 0)


@dataclass(kw_only=True)
class FillDontCares(Task):
    kind = "don't-cares"
    saved = {"family": "family", "shared": "shared", "uncovered": "uncovered"}
    family: NDArray[np.int32]  # [column, row]
    shared: list[int]
    uncovered: NDArray[np.uint16]

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        if self.uncovered.shape[1:] != (spec.strength,) or self.uncovered.max() >= spec.columns:
            raise ValueError("not sets of these columns")
        order = next_prime_power(spec.levels[0])
        sharing = Sharing(order, spec.strength, self.family.shape[1], tuple(self.shared))
        array = sharing.expand(self.family)
        yield
        self._neighbourhood = DontCareNeighbourhood(array, spec.levels, self.uncovered)
        free = len(self._neighbourhood.state.values)
        move_seconds = 1e-7 + self.uncovered.size / spec.columns * 3e-8
        self.set_up_seconds = 2e-3 + (array.size * 4 + len(array) * len(self.uncovered)) * 1e-8
        self.effort = min(self.effort, _SWEEPS * free * move_seconds)
        start = generator.integers(spec.levels[0], size=free, dtype=np.uint8)
        return Anneal(self._neighbourhood, start, 0.3, 0.1, move_seconds)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        return Complete(
            fixed=self._neighbourhood.filled(best.values if best else self._neighbourhood.current()),
            uncovered=self.uncovered,
            most_rows=WORTH_SHRINKING * owner.best_rows,
            origin=self.origin,
            effort=self.effort / 2,
        )


def filling_load(spec: ArraySpec, sharing: Sharing, uncovered: float) -> float:
    """The tuples that random don't-cares leave missing in so many sets, over the don't-cares' entropy."""
    symbols, kept = spec.levels[0], spec.levels[0] / sharing.order
    in_a_set = symbols**spec.strength
    random_cover = sharing.tests * (1 - kept**spec.strength) / in_a_set
    missing = in_a_set * (1 - 1 / sharing.order) ** sharing.rows * math.exp(-random_cover)
    return float(uncovered * missing / (sharing.tests * spec.columns * (1 - kept) * math.log(symbols)))
