"""Which customers belong to a region: pieces of routes, halved again and again along random directions."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats

_LANDMARKS = 8
_ROUNDS, _FEWEST_ROUNDS = 200, 50
_SHORTEST_TIMED_ROUND = 8000  # steps; joining and cutting take as long as about 400
_LONGEST_ROUND = 30_000  # steps, beside two for each customer, which pay for joining and cutting
# Few routes cannot pass loads on among them, which matters more as they freeze.
_LEAST_ROUTES_WHEN_HOT, _LEAST_ROUTES_WHEN_COLD = 3, 10
_SMALLEST = 20  # customers in a region


def steps_of_a_round(budget: float, customers: int, is_timed: bool) -> int:
    """`budget` is one rank's, in steps."""
    shortest = min(_SHORTEST_TIMED_ROUND, budget / _FEWEST_ROUNDS) if is_timed else 1
    return math.ceil(min(max(budget / _ROUNDS, shortest), _LONGEST_ROUND + 2 * customers))


def most_regions_of_routes(routes: int, customers: int, spent: float) -> int:
    least_routes = _LEAST_ROUTES_WHEN_HOT + spent * (_LEAST_ROUTES_WHEN_COLD - _LEAST_ROUTES_WHEN_HOT)
    return max(min(int(routes / least_routes), customers // _SMALLEST), 1)


def embedding(points: Floats, matrix: Floats | None, customers: int) -> Floats:
    """[axis, customer]: its coordinates or, with a matrix, its ranks by distance from some landmarks."""
    if matrix is None:
        return np.ascontiguousarray(points[:customers].T)
    landmarks = np.linspace(0, customers - 1, _LANDMARKS).astype(np.int64)
    return matrix[landmarks, :customers].argsort(axis=1).argsort(axis=1).astype(np.float64)


def in_region(
    sequence: NDArray[np.int32], places: Floats, region: int, count: int, generator: np.random.Generator
) -> NDArray[np.bool_]:
    """For each place in the sequence. Whole routes make the best regions, so only long ones are cut up."""
    is_customer = sequence >= 0
    longest = len(sequence) / count / 2 if count > 1 else math.inf
    if len(sequence) / np.count_nonzero(~is_customer) > longest:
        longest *= generator.uniform(0.2, 2)  # other lengths bring other neighbours together
    starts = _pieces_of(sequence, math.ceil(min(longest, len(sequence))), generator)
    sizes = np.diff(starts, append=len(sequence))
    sums = np.add.reduceat(places[:, sequence] * is_customer, starts, axis=1)
    centres = sums / np.add.reduceat(is_customer, starts, dtype=np.int64)
    is_own = np.zeros(len(starts), bool)
    is_own[pieces_in_region(centres, sizes, region, count, generator)] = True
    return np.repeat(is_own, sizes)


def _pieces_of(
    sequence: NDArray[np.int32], longest: int, generator: np.random.Generator
) -> NDArray[np.int64]:
    """Where each piece begins. A route that is short enough is one piece, with the -1 after it."""
    ends = np.flatnonzero(sequence < 0)
    starts = np.append(0, ends[:-1] + 1)
    is_long = ends - starts > longest
    if not is_long.any():
        return starts
    counts = (ends - starts)[is_long] // longest + 1
    route = np.repeat(np.flatnonzero(is_long), counts)
    turn = np.arange(len(route)) - np.repeat(np.cumsum(counts) - counts, counts)
    cuts = starts[route] + turn * longest + np.repeat(generator.integers(1, longest + 1, len(counts)), counts)
    return np.sort(np.append(starts, cuts[cuts < ends[route]]))


def pieces_in_region(
    centres: Floats, sizes: NDArray[np.int64], region: int, count: int, generator: np.random.Generator
) -> NDArray[np.int64]:
    """Every rank draws the same directions, so regions fit together though each finds only its own."""
    directions = generator.normal(size=(count, len(centres)))
    pieces, first, end = np.arange(len(sizes)), 0, count
    while end - first > 1 and len(pieces):
        middle = (first + end) // 2
        pieces = pieces[(directions[middle] @ centres[:, pieces]).argsort(kind="stable")]
        reach = np.cumsum(sizes[pieces])
        cut = np.searchsorted(reach - sizes[pieces] / 2, reach[-1] * (middle - first) / (end - first))
        pieces, first, end = (pieces[:cut], first, middle) if region < middle else (pieces[cut:], middle, end)
    return pieces
