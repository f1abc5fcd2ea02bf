"""The tuples that some rows leave uncovered, found without a table of all tuples."""

from collections.abc import Generator, Iterable, Iterator
from itertools import chain, combinations, islice
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import as_words, lowest_bit, unsigned, without_lowest_bit
from psa.kernels.jit import compiled

_WORK_IN_A_BATCH = 10_000_000  # rows times prefixes


class TupleList(NamedTuple):
    """A place in `holders` is an entry; a pair is column * (the most levels) + symbol."""

    levels: NDArray[np.int64]  # [column]
    columns: NDArray[np.uint16]  # [tuple, position]
    symbols: NDArray[np.uint8]  # [tuple, position]
    first_entry: NDArray[np.int64]  # [pair]: where the tuples that hold it begin
    holders: NDArray[np.uint32]  # [entry]: a tuple
    other_pairs: NDArray[np.uint32]  # [entry, i]: that tuple's other pairs
    row_has: NDArray[np.uint8]  # [pair]: scratch

    def tuple_count(self) -> int:
        return len(self.columns)

    def most_changes(self) -> int:
        return 0


def all_prefixes(columns: int, strength: int, rows: int) -> Iterator[NDArray[np.int64]]:
    """Batches of the sets of t - 1 columns that have a later column."""
    prefixes, size = combinations(range(columns - 1), strength - 1), 1 + _WORK_IN_A_BATCH // (rows + 1000)
    while batch := list(islice(prefixes, size)):
        yield np.fromiter(chain.from_iterable(batch), np.int64).reshape(len(batch), strength - 1)


def prefixes_of(sets: NDArray[np.uint16], rows: int) -> list[NDArray[np.int64]]:
    prefixes = np.unique(sets[:, :-1], axis=0).astype(np.int64)
    return np.array_split(prefixes, 1 + len(prefixes) * rows // _WORK_IN_A_BATCH)


def find_leftovers(
    array: NDArray[np.uint8],
    levels: tuple[int, ...],
    strength: int,
    prefixes: Iterable[NDArray[np.int64]],
    most: int,
) -> Generator[None, None, TupleList | None]:
    """The missing tuples that begin with these prefixes, or None if there are more than `most`."""
    # Bits count from the last column, so that most prefixes need only the first word.
    pairs = np.array([(column, symbol) for column, level in enumerate(levels) for symbol in range(level)])
    pairs = np.ascontiguousarray(pairs[::-1])
    row_bits = np.zeros((-(-len(pairs) // 64), len(array)), np.uint64)
    for word, part in enumerate(np.split(pairs, range(64, len(pairs), 64))):
        row_bits[word] = as_words(array[:, part[:, 0]] == part[:, 1])[:, 0]
    scan = _LeftoverScan(
        levels=np.array(levels),
        by_column=np.array(array.T, order="C"),
        pairs=pairs,
        later_bits=sum(levels) - np.cumsum(levels),
        row_bits=row_bits,
        buckets=np.empty(len(array), np.uint32),
        seen=np.empty(prod(sorted(levels, reverse=True)[: strength - 1]), np.uint64),
        columns=np.empty((most, strength), np.uint16),
        symbols=np.empty((most, strength), np.uint8),
    )
    found = 0
    for batch in prefixes:
        found = _scan(scan, batch, found)
        if found < 0:
            return None
        yield
    return list_tuples(levels, scan.columns[:found].copy(), scan.symbols[:found].copy())


def list_tuples(
    levels: tuple[int, ...], columns: NDArray[np.uint16], symbols: NDArray[np.uint8]
) -> TupleList:
    strength, pair_count = columns.shape[1], len(levels) * max(levels)
    pairs = columns.astype(np.uint32) * max(levels) + symbols
    holders, positions = np.divmod(np.argsort(pairs.ravel(), kind="stable"), strength)
    other_positions = (positions[:, None] + np.arange(1, strength)) % strength
    return TupleList(
        levels=np.array(levels),
        columns=columns,
        symbols=symbols,
        first_entry=np.searchsorted(pairs[holders, positions], np.arange(pair_count + 1)),
        holders=holders.astype(np.uint32),
        other_pairs=np.ascontiguousarray(pairs[holders[:, None], other_positions]),
        row_has=np.zeros(pair_count, np.uint8),
    )


class _LeftoverScan(NamedTuple):
    levels: NDArray[np.int64]
    by_column: NDArray[np.uint8]  # [column, row]
    pairs: NDArray[np.int64]  # [bit]: (column, symbol)
    later_bits: NDArray[np.int64]  # [column]: how many bits belong to later columns
    row_bits: NDArray[np.uint64]  # [word, row]
    buckets: NDArray[np.uint32]  # [row]: the code of its symbols in the prefix
    seen: NDArray[np.uint64]  # [bucket]
    columns: NDArray[np.uint16]  # [found, position]
    symbols: NDArray[np.uint8]


@compiled
def _scan(scan: _LeftoverScan, prefixes: NDArray[np.int64], found: int) -> int:
    """Returns how many tuples have been found so far, or -1 once there is no room for more."""
    buckets, seen, last = scan.buckets, scan.seen, prefixes.shape[1]
    for number in range(len(prefixes)):
        prefix, bucket_count = prefixes[number], 1
        for position in range(last):
            symbols, level = scan.by_column[prefix[position]], unsigned(scan.levels[prefix[position]])
            bucket_count *= level
            for row in range(len(buckets)):
                buckets[row] = buckets[row] * unsigned(level if position else 0) + symbols[row]
        bit_total = scan.later_bits[prefix[last - 1]]
        for word in range((bit_total + 63) >> 6):
            row_bits = scan.row_bits[word]
            for bucket in range(bucket_count):
                seen[bucket] = 0
            for row in range(len(buckets)):
                seen[buckets[row]] |= row_bits[row]
            needed = ~np.uint64(0) >> np.uint64(max(64 * word + 64 - bit_total, 0))
            for bucket in range(bucket_count):
                unseen = needed & ~seen[bucket]
                while unseen:
                    if found == len(scan.columns):
                        return -1
                    bit, code = 64 * word + lowest_bit(unseen), bucket
                    scan.columns[found, last] = scan.pairs[bit, 0]
                    scan.symbols[found, last] = scan.pairs[bit, 1]
                    for position in range(last - 1, -1, -1):
                        scan.columns[found, position] = prefix[position]
                        scan.symbols[found, position] = code % scan.levels[prefix[position]]
                        code //= scan.levels[prefix[position]]
                    found, unseen = found + 1, without_lowest_bit(unseen)
    return found
