"""The sets of t columns that few rows of a hash family cover, found by projecting from point after point."""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import lowest_bit, signed, unsigned, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.problems.covering.portfolio.geometry import ProjectiveSpace

NO_ROW = -1
_MOST_WEAK_SETS = 1 << 18


class WeakSetScan(NamedTuple):
    """Scratch for finding weak sets: those that one row covers, or none."""

    others: NDArray[np.int64]  # the columns that take part, besides the one in every set
    chosen: NDArray[np.int64]  # [depth]: places in `others`
    reduced: NDArray[np.uint16]  # [depth, place, row]: points as seen from the chosen ones
    table_rows: NDArray[np.uint32]  # [row]
    lanes: NDArray[np.uint64]  # [place]: the last reduction, with a few bits for each row
    non_zero: NDArray[np.uint64]  # [place]: the top bit of each such lane that is not 0
    top_bits: np.uint64
    low_bits: np.uint64
    sets: NDArray[np.uint16]  # [i, position]: the other columns of a weak set; the last changes fastest
    rows: NDArray[np.int64]  # [i]: the row that covers it, or NO_ROW


def new_scan(space: ProjectiveSpace, columns: int, rows: int) -> WeakSetScan:
    strength = space.pool.shape[1]
    capacity = min(comb(columns - 1, strength - 1), _MOST_WEAK_SETS)
    lowest_bits = sum(1 << space.lane_bits * row for row in range(rows))
    top_bits = lowest_bits << space.lane_bits - 1
    return WeakSetScan(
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


def listed_sets(scan: WeakSetScan, column: int, count: int) -> NDArray[np.uint16]:
    """The sets that the last scan found, each in ascending order. There must have been room to list them."""
    assert count <= len(scan.sets)
    return np.sort(np.insert(scan.sets[:count], 0, column, axis=1), axis=1)


@compiled
def weak_sets(
    space: ProjectiveSpace,
    points: NDArray[np.uint16],
    scan: WeakSetScan,
    column: int,
    first_other: int,
    with_single_cover: bool,
) -> int:
    """List the weak sets of `column` and of columns from `first_other` on. Returns how many there are."""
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
            found = _weak_pairs(space, scan, first, other_count, found, with_single_cover)
            chosen[depth] += 1
        while depth and chosen[depth] + last_depth - depth + 2 >= other_count:
            depth -= 1
            chosen[depth] += 1
        if depth == 0:
            return found


@inlined
def _weak_pairs(
    space: ProjectiveSpace, scan: WeakSetScan, first: int, end: int, found: int, with_single_cover: bool
) -> int:
    """The last two columns of a set are independent where they are two different points of a line."""
    depth, lanes, non_zero, low_bits = len(space.widths) - 1, scan.lanes, scan.non_zero, scan.low_bits
    row_count, spare = len(scan.table_rows), np.uint64(with_single_cover)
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
                    scan.sets[found, depth] = scan.others[place]
                    scan.sets[found, depth + 1] = scan.others[earlier]
                    scan.rows[found] = NO_ROW
                    if covering:
                        lane = unsigned(lowest_bit(covering)) // unsigned(space.lane_bits)
                        scan.rows[found] = row_count - 1 - signed(lane)
                found += 1
    return found
