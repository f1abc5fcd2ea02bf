"""The moves on subspace-restricted CPHFs (Colbourn and Lanus, 2018).

All points are affine: they begin with 1. The rows come in pairs, and in every column the two points of a pair
have their first few coordinates in common. Tests that use only those coordinates are then the same in both
rows, and are needed once. The cost is the number of sets of t columns that no row covers.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.kernels.bits import bit, bit_count, signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, uniform
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.cphf import uncovered_count
from psa.problems.covering.portfolio.fields import Symbols, field
from psa.problems.covering.portfolio.geometry import ProjectiveSpace, points_of, space
from psa.problems.covering.portfolio.sharing import Sharing
from psa.problems.covering.portfolio.weak_sets import WeakSetScan, listed_sets, new_scan, weak_sets

MOST_CANDIDATES = 40_000  # pairs of points that one move evaluates
_HOPELESS_COST = 400  # a column whose random points would leave more sets uncovered stays as it is
_COST_LEVELS = 4  # candidates that cost this much more than the best have no chance
_ORBIT_TRIES = 12


class _State(NamedTuple):
    space: ProjectiveSpace
    plus: Symbols
    times: Symbols
    negative: Symbols
    vectors: Symbols  # [point, coordinate]: points with a common beginning lie together
    direction_of: NDArray[np.int64]  # [code of a difference]: its point, as the scan numbers them
    values: NDArray[np.int32]  # [column, row]: points
    best: NDArray[np.int32]
    class_sizes: NDArray[np.int64]  # [pair]: how many points have the same shared coordinates
    uncovered: NDArray[np.int64]  # one number
    temperature: float
    # The rest is scratch.
    scan: WeakSetScan
    directions: NDArray[np.uint16]  # [column, row]: as seen from the column that moves
    normals: Symbols  # [depth, i, coordinate]: a basis of what is orthogonal to a set's first points
    dots: Symbols  # [i]
    coefficients: NDArray[np.uint64]  # [coordinate, value, word]: the sets whose hyperplane has that one
    partial_sums: NDArray[np.uint64]  # [beginning of a point, value, word]: the sets with that dot product
    dependent: NDArray[np.uint64]  # [row of the pair, point, word]: the sets that it leaves uncovered
    candidates: NDArray[np.int64]  # [cost % _COST_LEVELS]: (how many there are, one of them: two points)


@compiled
def _sets_left_open(state: _State, column: int, first_other: int, width: int, left_out_pair: int) -> int:
    """List the sets, among the first `width` columns, that no row covers outside one pair."""
    vectors, order = state.vectors, len(state.plus)
    for row in range(state.values.shape[1]):
        origin = vectors[state.values[column, row]]
        for other in range(width):
            code, vector = 0, vectors[state.values[other, row]]
            for place in range(1, len(origin)):
                code = code * order + signed(state.plus[vector[place], state.negative[origin[place]]])
            state.directions[other, row] = 0 if row // 2 == left_out_pair else state.direction_of[code]
    return weak_sets(state.space, state.directions[:width], state.scan, column, first_other, False)


@inlined
def _narrow_normals(state: _State, depth: int, vector: Symbols) -> None:
    """Keep what is orthogonal to one more point. A dependent point leaves only zeros."""
    plus, times, dots = state.plus, state.times, state.dots
    before, after, count, pivot = state.normals[depth], state.normals[depth + 1], len(vector) - depth, 0
    for i in range(count):
        dot = np.uint8(0)
        for place in range(len(vector)):
            dot = plus[dot, times[before[i, place], vector[place]]]
        dots[i] = dot
        pivot = i if dot else pivot
    for kept in range(count - 1):
        i = kept + (kept >= pivot)
        own, pivots = times[dots[pivot]], times[state.negative[dots[i]]]
        for place in range(len(vector)):
            after[kept, place] = plus[own[before[i, place]], pivots[before[pivot, place]]]


@inlined
def _slice_hyperplanes(state: _State, row: int, count: int) -> None:
    """Fill `coefficients` with the hyperplane that each listed set spans in this row."""
    sets, size = state.scan.sets, state.scan.sets.shape[1]
    for place in range(size + 1):
        for value in range(len(state.plus)):
            for word in range((count + 63) >> 6):
                state.coefficients[place, value, word] = 0
    for listed in range(count):
        same = 0
        while listed and same < size and sets[listed, same] == sets[listed - 1, same]:
            same += 1
        for depth in range(same, size):
            _narrow_normals(state, depth, state.vectors[state.values[sets[listed, depth], row]])
        for place in range(size + 1):
            state.coefficients[place, state.normals[size, 0, place], listed >> 6] |= bit(listed)


@compiled
def _mark_dependent(state: _State, row: int, count: int) -> None:
    """The dot products of all points with all hyperplanes, a coordinate at a time and 64 sets at once."""
    _slice_hyperplanes(state, row, count)
    sums, order, words = state.partial_sums, len(state.plus), unsigned((count + 63) >> 6)
    for value in range(order):
        for word in range(words):
            sums[0, value, word] = state.coefficients[0, value, word]
    beginnings, last = 1, len(state.coefficients) - 1
    for place in range(1, last + 1):
        # Downward, so that no beginning is overwritten before its last use.
        for longer in range(beginnings * order - 1, -1 if place == last else 0, -1):
            shorter, symbol = sums[longer // order], longer % order
            for value in range(1 if place == last else order):
                result = state.dependent[row % 2, longer] if place == last else sums[longer, value]
                for word in range(words):
                    result[word] = 0
                for factor in range(order):
                    rest = shorter[state.plus[value, state.negative[state.times[symbol, factor]]]]
                    with_factor = state.coefficients[place, factor]
                    for word in range(words):
                        result[word] |= rest[word] & with_factor[word]
        beginnings *= order


@inlined
def _common_bits(one: NDArray[np.uint64], other: NDArray[np.uint64], words: int, enough: int) -> int:
    count = 0
    for word in range(unsigned(words)):
        count += bit_count(one[word] & other[word])
        if word & 3 == 3 and count >= enough:
            break
    return count


@inlined
def _draw_level(state: _State, rng: Rng, least: int, temperature: float) -> int:
    """A cost, with the Boltzmann weight of all the candidates that have it."""
    level, total = least, 0.0
    for cost in range(least, least + _COST_LEVELS):
        weight = state.candidates[cost % _COST_LEVELS, 0] * math.exp((least - cost) / temperature)
        total += weight
        if uniform(rng) * total < weight:
            level = cost
    return level


@compiled
def _redraw(state: _State, rng: Rng, column: int, pair: int, width: int, temperature: float) -> int:
    """A heat-bath move of both points that a column has in a pair of rows. Returns the delta."""
    count = _sets_left_open(state, column, 0, width, pair)
    if count > min(len(state.scan.sets), 64 * state.dependent.shape[2]):
        return 0
    points, candidates, words = state.values[column], state.candidates, (count + 63) >> 6
    is_single = 2 * pair + 1 == len(points)
    outer = 2 * pair if is_single else 2 * pair + below(rng, 2)
    inner = outer if is_single else outer ^ 1
    for row in range(2 * pair, max(outer, inner) + 1):
        _mark_dependent(state, row, count)
    outers, inners, size = state.dependent[outer % 2], state.dependent[inner % 2], state.class_sizes[pair]
    least = before = _common_bits(outers[points[outer]], inners[points[inner]], words, count)
    for level in range(_COST_LEVELS):
        candidates[level, 0] = 0

    # The outer point stays, or is one of a run that begins anywhere.
    first = below(rng, len(outers))
    for number in range(-1, min(len(outers), MOST_CANDIDATES // size)):
        one = signed(points[outer]) if number < 0 else (first + number) % len(outers)
        if number >= 0 and one == points[outer]:
            continue
        for other in range(one - one % size, one - one % size + size):
            cost = _common_bits(outers[one], inners[other], words, least + _COST_LEVELS)
            if cost < least + _COST_LEVELS:
                while cost < least:
                    least -= 1
                    candidates[least % _COST_LEVELS, 0] = 0
                alike = candidates[cost % _COST_LEVELS]
                alike[0] += 1
                if below(rng, alike[0]) == 0:
                    alike[1], alike[2] = one, other
    after = _draw_level(state, rng, least, temperature)
    points[outer], points[inner] = candidates[after % _COST_LEVELS, 1], candidates[after % _COST_LEVELS, 2]
    return after - before


@compiled
def _add_orbits(state: _State, rng: Rng, images: NDArray[np.int32], length: int) -> int:
    """Add orbits of columns for as long as all sets stay covered. Returns how many columns that makes."""
    values, width, tries = state.values, 0, 0
    while width < len(values) and tries < _ORBIT_TRIES:
        for pair in range(len(state.class_sizes)):
            _redraw(state, rng, width, pair, width + 1, 0.01)
        end = min(width + length, len(values))
        for column in range(width + 1, end):
            for row in range(values.shape[1]):
                values[column, row] = images[row, values[column - 1, row]]
        # By symmetry one column of the orbit answers for all.
        if _sets_left_open(state, width, 0, end, -1):
            tries += 1
        else:
            width, tries = end, 0
    return width


@inlined
def _try_move(state: _State, rng: Rng, threshold: float) -> bool:
    column, pair = below(rng, len(state.values)), below(rng, len(state.class_sizes))
    state.uncovered[0] += _redraw(state, rng, column, pair, len(state.values), state.temperature)
    return True


class RestrictedNeighbourhood(PlainNeighbourhood):
    """A heat bath refuses nothing, so it has a temperature of its own in place of the annealer's."""

    moves = Moves(_try_move, uncovered_count, remember_values)
    state: _State

    def __init__(self, sharing: Sharing, columns: int, temperature: float) -> None:
        order, strength, rows = sharing.order, sharing.strength, sharing.rows
        numbers, geometry, vectors = field(order), space(order, strength), sharing.vectors()
        words = -(-min(math.comb(columns - 1, strength - 1), _HOPELESS_COST * order**2) // 64)
        self.state = _State(
            space=geometry.already_projected(),
            plus=numbers.plus,
            times=numbers.times,
            negative=numbers.negative,
            vectors=vectors,
            direction_of=points_of(numbers, strength - 1)[1],
            values=np.zeros((columns, rows), np.int32),
            best=np.zeros((columns, rows), np.int32),
            class_sizes=np.array(sharing.class_sizes),
            uncovered=np.zeros(1, np.int64),
            temperature=temperature,
            scan=new_scan(geometry, columns, rows),
            directions=np.zeros((columns, rows), np.uint16),
            normals=np.tile(np.eye(strength, dtype=np.uint8), (strength, 1, 1)),
            dots=np.zeros(strength, np.uint8),
            coefficients=np.zeros((strength, order, words), np.uint64),
            partial_sums=np.zeros((len(vectors) // order, order, words), np.uint64),
            dependent=np.zeros((2, len(vectors), words), np.uint64),
            candidates=np.zeros((_COST_LEVELS, 3), np.int64),
        )

    def grow_symmetric(self, start: Values, images: NDArray[np.int32], length: int, rng: Rng) -> int:
        """Overwrite the first columns of `start` by orbits under a map of the points in each row."""
        self.load(start)
        return _add_orbits(self.state, rng, images, length)

    def uncovered_sets(self, family: Values) -> NDArray[np.uint16]:
        self.load(family)
        columns = range(len(self.state.values))
        return np.concatenate([listed_sets(self.state.scan, one, self._count_from(one)) for one in columns])

    def _count_from(self, column: int) -> int:
        return _sets_left_open(self.state, column, column + 1, len(self.state.values), -1)

    def _limits(self) -> int:
        return len(self.state.vectors)

    def _recount(self) -> Iterator[None]:
        self.state.uncovered[0] = 0
        for column in range(len(self.state.values)):
            self.state.uncovered[0] += self._count_from(column)
            yield
