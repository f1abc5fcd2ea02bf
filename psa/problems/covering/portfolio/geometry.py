"""Projective space over a finite field, as the tables that make a test of independence a few look-ups."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core import phases
from psa.kernels.bits import as_words
from psa.problems.covering.portfolio.fields import Field, Symbols, field, is_prime_power

_MOST_ENTRIES = 60_000_000  # of any one table


class ProjectiveSpace(NamedTuple):
    """A point is a vector whose first non-zero coordinate is 1. Hyperplanes are numbered like points."""

    pool: Symbols  # [point, coordinate]: the points that a family may use; those that begin with 1 come first
    affine_count: int
    # Table d, at offsets[d] + pivot * widths[d] + point, is the point as seen from the pivot, in a space of
    # one dimension less. From table 1 on, points count from 1, and 0 is the zero vector. At the last
    # offset is the identity on those of table 1.
    projection: NDArray[np.uint16]
    offsets: NDArray[np.int64]
    widths: NDArray[np.int64]
    lies_on: NDArray[np.uint8]  # [hyperplane, point]
    through: NDArray[np.uint64]  # [point, word]: its hyperplanes, as a bit set
    lane_bits: int  # enough for a point of the last table

    def already_projected(self) -> "ProjectiveSpace":
        """For points that are given as seen from the first pivot, itself 0: its table 0 changes nothing."""
        return self._replace(offsets=np.r_[self.offsets[-1], self.offsets[1:]])


def point_count(order: int, dimension: int) -> int:
    return int((order**dimension - 1) // (order - 1))


def has_space(order: int, dimension: int) -> bool:
    """Whether there is such a space, and its tables fit."""
    fits = point_count(order, dimension - 1) ** 2 <= _MOST_ENTRIES and order <= 61
    return dimension >= 3 and is_prime_power(order) and fits


def most_cphf_rows(order: int) -> int:
    """As many as there are lanes in a word."""
    return 64 // (order + 1).bit_length()


@lru_cache(maxsize=4)
def singer_cycle(order: int, dimension: int) -> NDArray[np.int64]:
    """All points, in the order in which the powers of one linear map visit them."""
    numbers = field(order)
    points, point_of = points_of(numbers, dimension)
    shifted = np.pad(points[:, :-1], ((0, 0), (1, 0)))
    for overflow in numbers.vectors(dimension):
        if overflow[0]:
            images = numbers.plus[shifted, numbers.times[points[:, -1:], overflow]]
            successor, cycle = (point_of[numbers.codes(images)] - 1).tolist(), [0]
            while successor[cycle[-1]]:
                cycle.append(successor[cycle[-1]])
            if len(cycle) == len(points):
                break
    return np.array(cycle)


def points_of(numbers: Field, dimension: int) -> tuple[Symbols, NDArray[np.int64]]:
    """The points, and for the code of every vector 1 + the number of its point; 0 for the zero vector."""
    vectors = numbers.vectors(dimension)
    lead = (vectors != 0).argmax(axis=1)
    codes = np.flatnonzero(vectors[np.arange(len(vectors)), lead] == 1)
    points = vectors[codes[np.argsort(lead[codes], kind="stable")]]
    point_of = np.zeros(len(vectors), np.int64)
    for factor in numbers.powers:
        point_of[numbers.codes(numbers.times[factor, points])] = 1 + np.arange(len(points))
    return points, point_of


@lru_cache(maxsize=4)
def space(order: int, dimension: int) -> ProjectiveSpace:
    with phases.aside("tabulating a projective space"):
        return _tabulated(order, dimension)


def _tabulated(order: int, dimension: int) -> ProjectiveSpace:
    numbers = field(order)
    hyperplanes = pool = points_of(numbers, dimension)[0]
    if len(pool) ** 2 > _MOST_ENTRIES // 4:
        # In so large a space a sample of the points serves as well as all.
        sample = np.random.default_rng(0).permutation(len(pool))[: _MOST_ENTRIES // 4 // len(pool)]
        pool = pool[np.sort(sample)]
    tables = [_projections(numbers, pool)]
    for lower in range(dimension - 1, 2, -1):
        tables.append(_projections(numbers, np.pad(points_of(numbers, lower)[0], ((1, 0), (0, 0)))))
    unchanged = np.arange(1 + point_count(order, dimension - 1), dtype=np.uint16)
    lies_on = numbers.products(hyperplanes, pool) == 0
    return ProjectiveSpace(
        pool=pool,
        affine_count=int(np.count_nonzero(pool[:, 0])),
        projection=np.concatenate([table.ravel() for table in (*tables, unchanged)]),
        offsets=np.cumsum([0, *(table.size for table in tables)]),
        widths=np.array([len(table) for table in tables]),
        lies_on=lies_on.view(np.uint8),
        through=as_words(lies_on.T),
        lane_bits=(order + 1).bit_length(),
    )


def _projections(numbers: Field, points: Symbols) -> NDArray[np.uint16]:
    dimension = points.shape[1]
    point_of = points_of(numbers, dimension - 1)[1]
    table = np.zeros((len(points), len(points)), np.uint16)
    for number, pivot in enumerate(points):
        if pivot.any():
            lead = int((pivot != 0).argmax())
            others = np.arange(dimension) != lead
            multiples = numbers.negative[numbers.times[:, pivot[others]]]
            projected = numbers.plus[points[:, others], multiples[points[:, lead]]]
            table[number] = point_of[numbers.codes(projected)]
    return table
