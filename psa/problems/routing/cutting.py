"""Which customers belong to a region: pieces of routes, halved again and again along random directions."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.problems.routing.network import RoadNetwork

_LANDMARKS = 8


def embedding(network: RoadNetwork) -> Floats:
    """[axis, customer]: its coordinates or, with a matrix, its ranks by distance from some landmarks."""
    customers = network.rules.customers
    if network.instance.matrix is None:
        return np.ascontiguousarray(network.points[:customers].T)
    landmarks = np.linspace(0, customers - 1, _LANDMARKS).astype(np.int64)
    return network.matrix[landmarks, :customers].argsort(axis=1).argsort(axis=1).astype(np.float64)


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
    is_own[_pieces_in_region(centres, sizes, region, count, generator)] = True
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


def _pieces_in_region(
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
