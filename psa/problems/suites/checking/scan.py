"""Counting the tuples that rows cover, and listing the others, with no table of all tuples.

For each run of column sets, rows fall into *buckets* by their symbols in the prefix. The pairs that can end a
tuple are bits. Each row strikes its own from its bucket, 64 at a time, until none is left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import as_words, bit, bit_count, signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.problems.suites.checking.families import Runs
from psa.problems.suites.checking.model import CheckedModel, Rows, Tuples

# Places in `Scanner.tally`.
REQUIRED, MISSING, IMPOSSIBLE, MOST_IN_A_SET = range(4)

_WORDS_AT_ONCE = 1 << 15
_CELLS_AT_ONCE = 1 << 20
_ROWS_BETWEEN_LOOKS = 12  # for each bucket

Words = NDArray[np.uint64]


class Gaps(NamedTuple):
    """The tuples of some runs that no row covers, and that hold no known cause."""

    runs: Runs
    entries: NDArray[np.int64]  # [i]: run, bucket, word, and that word's bits

    def tuples(self, model: CheckedModel, most_entries: int | None = None) -> Tuples:
        """Those with one prefix stand together."""
        numbers, buckets, words, bits = self.entries[:most_entries].T.copy()
        prefixes = self.runs[numbers, :-2]
        for columns in prefixes.T:
            buckets, symbols = np.divmod(buckets, model.levels[columns])
            columns[:] = model.first_pair[columns] + symbols
        owners, places = np.divmod(np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little")), 64)
        return np.c_[prefixes[owners], 64 * words[owners] + places]


class Scanner:
    """It looks at the tuples whose `marks` add up to one of `sums`, and that end in one of `last_columns`."""

    def __init__(
        self,
        model: CheckedModel,
        rows: Rows,
        marks: NDArray[np.uint8],
        sums: tuple[int, ...],
        last_columns: NDArray[np.bool_],
    ) -> None:
        self._model, self._marks = model, marks
        # [marks of the prefix, word]
        self._wanted = as_words(np.isin(np.arange(3)[:, None] + marks, sums) & last_columns[model.column_of])
        self._columns, self._lacking = np.array(rows.T, order="C"), self._lacking_in(rows)
        self.tally = np.zeros(4, np.int64)
        self.excuse([])

    def add_rows(self, rows: Rows) -> None:
        self._columns = np.ascontiguousarray(np.c_[self._columns, rows.T])
        self._lacking = np.ascontiguousarray(np.c_[self._lacking, self._lacking_in(rows)])

    def excuse(self, causes: list[Tuples]) -> None:
        """From now on the tuples that hold one of these are impossible."""
        width = max((some.shape[1] for some in causes), default=0) + 1
        padded = [np.pad(some, ((0, 0), (0, width - some.shape[1])), constant_values=-1) for some in causes]
        table = np.concatenate([np.zeros((0, width), np.int64), *padded])
        self._causes = np.ascontiguousarray(table[np.argsort(table[:, 0])])  # each ends with -1
        self._causes_from = np.searchsorted(self._causes[:, 0], np.asarray(self._model.first_pair))
        singles = [pair for some in causes if some.shape[1] == 1 for pair in some[:, 0]]
        self._alive = as_words(~np.isin(np.arange(len(self._marks)), singles))

    def scan(self, runs: Runs) -> Iterator[Gaps]:
        """Add to the tally, a few milliseconds at a time."""
        model = self._model
        buckets = model.levels[runs[:, :-2]].prod(axis=1)
        words = (model.first_pair[runs[:, -1]] + 63) // 64 - model.first_pair[runs[:, -2]] // 64
        work = np.cumsum(words * (buckets + self._columns.shape[1] // 256))
        ends = np.unique(np.r_[np.flatnonzero(np.diff(work // _WORDS_AT_ONCE)) + 1, len(runs)]).tolist()
        for first, end in zip([0, *ends], ends, strict=False):
            some, sizes = np.ascontiguousarray(runs[first:end]), words[first:end] * buckets[first:end]
            entries = np.empty((sizes.sum(), 4), np.int64)
            count = _scan(
                some,
                model.first_pair,
                model.column_of,
                self._marks,
                self._wanted,
                self._alive,
                self._causes,
                self._causes_from,
                self._columns,
                self._lacking,
                np.zeros((runs.shape[1] - 1, self._columns.shape[1]), np.uint32),
                np.zeros(len(model.levels), np.int64),
                np.empty(sizes.max(), np.uint8),
                np.empty(sizes.max(), np.uint64),
                self.tally,
                entries,
            )
            yield Gaps(some, entries[:count])

    def _lacking_in(self, rows: Rows) -> Words:
        """[word, row]: the pairs that a row does not have."""
        held = np.zeros((self._wanted.shape[1], len(rows)), np.uint64)
        step = 1 + _CELLS_AT_ONCE // rows.shape[1]
        for first in range(0, len(rows), step):
            pairs = rows[first : first + step] + self._model.first_pair[:-1]
            places = (pairs >> 6) * len(rows) + np.arange(first, first + len(pairs))[:, None]
            np.add.at(held.ravel(), places.ravel(), np.uint64(1) << (pairs.ravel() & 63).astype(np.uint64))
        return np.invert(held, out=held)


@compiled
def _scan(
    runs: Runs,
    first_pair: NDArray[np.int64],
    column_of: NDArray[np.int64],
    marks: NDArray[np.uint8],
    wanted: Words,
    alive: Words,
    causes: Tuples,
    causes_from: NDArray[np.int64],
    columns: Rows,
    lacking: Words,
    bucket_of: NDArray[np.uint32],  # [i, row]: by the first i columns of the prefix
    weights: NDArray[np.int64],  # [column]: what a unit of its symbol adds to a bucket; 0 outside the prefix
    bucket_marks: NDArray[np.uint8],
    unseen: Words,  # [word of the run * buckets + bucket]
    tally: NDArray[np.int64],
    entries: NDArray[np.int64],
) -> int:
    """Returns the number of entries."""
    size, rows, count = runs.shape[1] - 2, columns.shape[1], 0
    for run in range(len(runs)):
        buckets, bucket_marks[0], is_sorted = 1, 0, run > 0
        for position in range(size):
            column = runs[run, position]
            is_sorted = is_sorted and column == runs[run - 1, position]
            if not is_sorted:
                for row in range(unsigned(rows)):
                    step = unsigned(buckets) * columns[column, row]
                    bucket_of[position + 1, row] = bucket_of[position, row] + step
            level = first_pair[column + 1] - first_pair[column]
            for symbol in range(level - 1, -1, -1):
                for bucket in range(buckets):
                    total = bucket_marks[bucket] + marks[first_pair[column] + symbol]
                    bucket_marks[symbol * buckets + bucket] = total if total < 2 else 2
            weights[column] = buckets
            buckets *= level

        low, high = first_pair[runs[run, size]], first_pair[runs[run, size + 1]]
        first_word, words = low >> 6, ((high + 63) >> 6) - (low >> 6)
        asked = required = 0
        for word in range(first_word, first_word + words):
            within = _bits_between(low, high, word)
            for bucket in range(buckets):
                bits = wanted[bucket_marks[bucket], word] & within
                unseen[(word - first_word) * buckets + bucket] = bits & alive[word]
                asked += bit_count(bits)
        for position in range(size):
            for cause in range(causes_from[runs[run, position]], causes_from[runs[run, position] + 1]):
                _strike_cause(causes[cause], first_pair, column_of, weights, buckets, low, high, unseen)
        for position in range(size):
            weights[runs[run, position]] = 0
        for place in range(unsigned(words * buckets)):
            required += bit_count(unseen[place])
        tally[REQUIRED] += required
        tally[IMPOSSIBLE] += asked - required

        for column in range(unsigned(runs[run, size]), unsigned(runs[run, size + 1])):
            start, end, in_set = first_pair[column], first_pair[column + 1], 0
            if buckets * (end - start) > tally[MOST_IN_A_SET]:
                for word in range(start >> 6, (end + 63) >> 6):
                    within = _bits_between(start, end, word)
                    for bucket in range(buckets):
                        in_set += bit_count(unseen[(word - first_word) * buckets + bucket] & within)
                if in_set > tally[MOST_IN_A_SET]:
                    tally[MOST_IN_A_SET] = in_set

        is_covered = True
        for word in range(words):
            here = unseen[word * buckets : (word + 1) * buckets]
            is_covered &= _strike_rows(bucket_of[size], lacking[first_word + word], here)
        if is_covered:
            continue
        for bucket in range(buckets):
            for word in range(words):
                bits = unseen[word * buckets + bucket]
                if bits:
                    entries[count, 0], entries[count, 1] = run, bucket
                    entries[count, 2], entries[count, 3] = first_word + word, signed(bits)
                    tally[MISSING] += bit_count(bits)
                    count += 1
    return count


@inlined
def _bits_between(low: int, high: int, word: int) -> np.uint64:
    bits = ~np.uint64(0)
    if low > 64 * word:
        bits = ~(bit(low) - np.uint64(1))
    if high < 64 * word + 64:
        bits &= bit(high) - np.uint64(1)
    return bits


@inlined
def _strike_cause(
    cause: NDArray[np.int64],
    first_pair: NDArray[np.int64],
    column_of: NDArray[np.int64],
    weights: NDArray[np.int64],
    buckets: int,
    low: int,
    high: int,
    unseen: Words,
) -> None:
    """Take out the run's tuples that hold the cause. Its pairs are in the order of the prefix."""
    inside, choices = 0, 1
    while cause[inside] >= 0 and weights[column_of[cause[inside]]]:
        choices *= first_pair[column_of[cause[inside]] + 1] - first_pair[column_of[cause[inside]]]
        inside += 1
    last, first_word, end_word, kept = cause[inside], 0, ((high + 63) >> 6) - (low >> 6), np.uint64(0)
    if last >= 0:
        if last < low or last >= high or cause[inside + 1] >= 0:
            return
        first_word = (last >> 6) - (low >> 6)
        end_word, kept = first_word + 1, ~bit(last)
    for other_symbols in range(buckets // choices):
        bucket = other_symbols
        for position in range(inside):  # put each symbol in as a digit
            column = column_of[cause[position]]
            level, lower = first_pair[column + 1] - first_pair[column], bucket % weights[column]
            symbol = cause[position] - first_pair[column]
            bucket = (bucket - lower) * level + symbol * weights[column] + lower
        for word in range(first_word, end_word):
            unseen[word * buckets + bucket] &= kept


@inlined
def _strike_rows(bucket_of: NDArray[np.uint32], lacking: Words, unseen: Words) -> bool:
    """Returns whether the rows leave nothing unseen."""
    first = 0
    while True:
        left = np.uint64(0)
        for bucket in range(len(unseen)):
            left |= unseen[bucket]
        if not left or first == len(lacking):
            return not left
        end = first + _ROWS_BETWEEN_LOOKS * len(unseen)
        end = end if end < len(lacking) else len(lacking)
        for row in range(unsigned(first), unsigned(end)):
            unseen[bucket_of[row]] &= lacking[row]
        first = end
