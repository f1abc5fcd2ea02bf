"""The plain check of an array. It shares no code with the search, and needs no table of all tuples.

For each set of t - 1 columns, rows are sorted into buckets by their symbols there. Every bucket must then
hold every symbol of every later column.
"""

from math import comb, prod

import numpy as np
from numpy.typing import NDArray

from psa.core.phases import Phase
from psa.core.state import StateDict
from psa.kernels.jit import compiled

_WORK_IN_A_CALL = 30_000_000  # rows times words

# Places in the kernel's `progress`.
_MISSING, _SORTED_BY, _TURN, _PREFIXES_DONE = range(4)


def missing_tuples(
    array: NDArray[np.uint8],
    levels: tuple[int, ...],
    strength: int,
    examples: int,
    part: int = 0,
    parts: int = 1,
) -> StateDict:
    """How many tuples are `missing` in one of some equal parts of the work, and the first as `examples`."""
    # Each (column, symbol) pair has one bit; a row is the set of its pairs. Most sets of columns need only
    # the last few columns' bits, so the last word is a full one.
    first_bit = np.concatenate([[0], np.cumsum(levels)]) + -sum(levels) % 64
    pairs = np.zeros((-(-int(first_bit[-1]) // 64), len(array)), np.uint64)
    for column in range(len(levels)):
        bits = (first_bit[column] + array[:, column]).astype(np.uint64)
        pairs[bits >> 6, np.arange(len(array))] |= np.uint64(1) << (bits & 63)

    found = np.zeros((examples, strength + 1), np.int64)
    columns, prefix, progress = np.array(array.T, order="C"), np.arange(strength - 1), np.zeros(4, np.int64)
    bucket_of = np.zeros((strength, len(array)), np.uint32)
    seen = np.empty(prod(sorted(levels, reverse=True)[: strength - 1]), np.uint64)
    phase, prefixes = Phase("checking the array"), comb(len(levels) - 1, strength - 1)
    while not _count_missing(
        columns, first_bit, pairs, prefix, bucket_of, seen, found, part, parts, progress
    ):
        phase.reach(int(progress[_PREFIXES_DONE]) / prefixes)
    phase.reach(1.0)
    missing = int(progress[_MISSING])
    named = []
    for *first, bucket, bit in found[:missing].tolist():
        symbols = np.unravel_index(bucket, [levels[column] for column in first])
        last = int(np.searchsorted(first_bit, bit, side="right")) - 1
        named.append([*zip(first, map(int, symbols), strict=True), (last, bit - int(first_bit[last]))])
    return {"missing": missing, "examples": named}


@compiled
def _count_missing(
    columns: NDArray[np.uint8],
    first_bit: NDArray[np.int64],
    pairs: NDArray[np.uint64],
    prefix: NDArray[np.int64],
    bucket_of: NDArray[np.uint32],
    seen: NDArray[np.uint64],
    found: NDArray[np.int64],
    part: int,
    parts: int,
    progress: NDArray[np.int64],
) -> bool:
    """Counts more missing tuples, and notes the first ones in `found` as (*prefix, bucket, bit).

    Returns whether it is done.
    bucket_of[i] holds each row's bucket by the first i columns of the prefix, for i up to `sorted_by`.
    """
    column_count, row_count = columns.shape
    missing, sorted_by, turn = progress[_MISSING], progress[_SORTED_BY], progress[_TURN]
    size, work = len(prefix), 0
    while work < _WORK_IN_A_CALL:
        work += 1
        if turn % parts == part:
            bucket_count = 1
            for position in range(size):
                symbols = columns[prefix[position]]
                coarse, fine = bucket_of[position], bucket_of[position + 1]
                levels = np.uint32(first_bit[prefix[position] + 1] - first_bit[prefix[position]])
                bucket_count *= int(levels)
                for row in range(row_count if position >= sorted_by else 0):
                    fine[row] = coarse[row] * levels + symbols[row]
            sorted_by, buckets = size, bucket_of[size]

            later_bits = first_bit[prefix[size - 1] + 1 if size else 0]
            for word in range(later_bits // 64, len(pairs)):
                needed = ~np.uint64(0) << np.uint64(max(int(later_bits) - 64 * word, 0))
                row_pairs = pairs[word]
                work += row_count + bucket_count
                for bucket in range(bucket_count):
                    seen[bucket] = 0
                for row in range(row_count):
                    seen[buckets[row]] |= row_pairs[row]
                for bucket in range(bucket_count):
                    unseen, bit = needed & ~seen[bucket], 64 * word
                    while unseen:
                        if unseen & np.uint64(1):
                            if missing < len(found):
                                for position in range(size):
                                    found[missing, position] = prefix[position]
                                found[missing, size], found[missing, size + 1] = bucket, bit
                            missing += 1
                        unseen, bit, work = unseen >> np.uint64(1), bit + 1, work + 1

        progress[_MISSING] = missing
        progress[_PREFIXES_DONE] += 1
        position = size - 1
        while position >= 0 and prefix[position] == column_count - 1 - size + position:
            position -= 1
        if position < 0:
            return True
        prefix[position] += 1
        for later in range(position + 1, size):
            prefix[later] = prefix[later - 1] + 1
        sorted_by, turn = min(sorted_by, position), turn + (position < size - 1)
    progress[_SORTED_BY], progress[_TURN] = sorted_by, turn
    return False
