"""Affine changes of a family's symbols, as a neighbourhood for the annealer.

Mapping the symbols of one column in one row by x -> a x + b keeps every covered set covered. On an uncovered
set each row covers one hyperplane of tuples, and the map moves it. The cost is the number of tuples that lie
on none of them.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import as_words, bit_count, signed
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.fields import Field, Symbols, field
from psa.problems.covering.portfolio.geometry import points_of


class _RelabellingState(NamedTuple):
    values: NDArray[np.uint16]  # [column, row]: the map's number, which is b * (q - 1) + a - 1
    best: NDArray[np.uint16]
    map_count: int
    plus: Symbols
    # [map, c]: c * (the symbol before the map) = factors[map, c] * (the symbol after) - shifts[map, c]
    factors: Symbols
    shifts: Symbols
    solutions: NDArray[np.uint64]  # [equation, word]: the tuples that satisfy it, as a bit set
    sets: NDArray[np.uint16]  # [set, position]
    sets_from: NDArray[np.int64]  # [column]: where its sets begin in `sets_with`
    sets_with: NDArray[np.int64]
    dependency: Symbols  # [set, row, position]: coefficients that sum the unmapped symbols to 0
    equations: NDArray[np.int64]  # [set, row]: code of the coefficients * q + the right-hand side
    missing: NDArray[np.int64]  # [set], and their sum at the end
    trial: NDArray[np.int64]  # [i]: scratch, the missing tuples of the column's sets after a move


@inlined
def _update_equation(state: _RelabellingState, column_set: int, row: int) -> None:
    order, code, right = len(state.plus), 0, 0
    for position in range(state.sets.shape[1] - 1, -1, -1):
        used = state.values[state.sets[column_set, position], row]
        coefficient = state.dependency[column_set, row, position]
        code = code * order + signed(state.factors[used, coefficient])
        right = signed(state.plus[right, state.shifts[used, coefficient]])
    state.equations[column_set, row] = code * order + right


@inlined
def _missing_in(state: _RelabellingState, column_set: int) -> int:
    equations, missing = state.equations[column_set], len(state.solutions) // len(state.plus)
    for word in range(state.solutions.shape[1]):
        covered = np.uint64(0)
        for row in range(len(equations)):
            covered |= state.solutions[np.uint64(equations[row]), word]
        missing -= bit_count(covered)
    return missing


@inlined
def _try_move(state: _RelabellingState, rng: Rng, threshold: float) -> bool:
    column, row = below(rng, state.values.shape[0]), below(rng, state.values.shape[1])
    sets = state.sets_with[state.sets_from[column] : state.sets_from[column + 1]]
    old_map, delta = state.values[column, row], 0
    state.values[column, row] = (old_map + 1 + below(rng, state.map_count - 1)) % state.map_count
    for i in range(len(sets)):
        _update_equation(state, sets[i], row)
        state.trial[i] = _missing_in(state, sets[i])
        delta += state.trial[i] - state.missing[sets[i]]
    if delta > threshold:
        state.values[column, row] = old_map
        for i in range(len(sets)):
            _update_equation(state, sets[i], row)
        return False
    for i in range(len(sets)):
        state.missing[sets[i]] = state.trial[i]
    state.missing[-1] += delta
    return True


@inlined
def _cost(state: _RelabellingState) -> float:
    return float(state.missing[-1])


@compiled
def _recount(state: _RelabellingState) -> None:
    state.missing[-1] = 0
    for column_set in range(len(state.sets)):
        for row in range(state.values.shape[1]):
            _update_equation(state, column_set, row)
        state.missing[column_set] = _missing_in(state, column_set)
        state.missing[-1] += state.missing[column_set]


def symbol_maps(numbers: Field) -> Symbols:
    """[map, symbol]. The first q - 1 maps keep 0, and the very first changes nothing."""
    return numbers.plus[:, numbers.times[1:]].reshape(-1, numbers.order)


class RelabellingNeighbourhood(PlainNeighbourhood):
    """`vectors` is the family: [column, row, coordinate]. Without `shifts` the rows share the zero test."""

    moves = Moves(_try_move, _cost, remember_values)

    def __init__(self, numbers: Field, vectors: Symbols, sets: NDArray[np.uint16], shifts: bool) -> None:
        maps, (columns, rows, strength) = symbol_maps(numbers), vectors.shape
        offsets = maps[:, 0]
        factors = numbers.times[numbers.inverse[numbers.plus[maps[:, 1], numbers.negative[offsets]]]]
        by_column = np.argsort(sets.ravel(), kind="stable")
        self.state = _RelabellingState(
            values=np.zeros((columns, rows), np.uint16),
            best=np.zeros((columns, rows), np.uint16),
            map_count=len(maps) if shifts else numbers.order - 1,
            plus=numbers.plus,
            factors=factors,
            shifts=numbers.times[factors, offsets[:, None]],
            solutions=_solutions(numbers.order, strength),
            sets=sets,
            sets_from=np.searchsorted(sets.ravel()[by_column], np.arange(columns + 1)),
            sets_with=by_column // strength,
            dependency=_dependencies(numbers, vectors, sets),
            equations=np.zeros((len(sets), rows), np.int64),
            missing=np.zeros(len(sets) + 1, np.int64),
            trial=np.zeros(len(sets), np.int64),
        )

    def _limits(self) -> int:
        return int(self.state.map_count)

    def _recount(self) -> Iterator[None]:
        _recount(self.state)
        yield


@lru_cache(maxsize=2)
def _solutions(order: int, strength: int) -> NDArray[np.uint64]:
    """An equation with no coefficients stands for a row that covers too little to count."""
    numbers = field(order)
    vectors = numbers.vectors(strength)
    holds = numbers.products(vectors, vectors)[:, None] == np.arange(order)[:, None]
    holds[0] = False
    return as_words(holds.reshape(-1, len(vectors)))


def _dependencies(numbers: Field, vectors: Symbols, sets: NDArray[np.uint16]) -> Symbols:
    """For each set and row the one way to sum its vectors to 0, or zeros if there are several."""
    strength = sets.shape[1]
    candidates = points_of(numbers, strength)[0]
    orthogonal = np.packbits(numbers.products(numbers.vectors(strength), candidates) == 0, axis=1)
    dependencies = np.zeros((len(sets), vectors.shape[1], strength), np.uint8)
    for row in range(vectors.shape[1]):
        coordinates = numbers.codes(vectors[sets, row].transpose(0, 2, 1))
        common = np.bitwise_and.reduce(orthogonal[coordinates], axis=1)
        single = np.bitwise_count(common).sum(axis=1) == 1
        dependencies[single, row] = candidates[np.unpackbits(common[single], axis=1).argmax(axis=1)]
    return dependencies
