"""What is worked out once for a model before any search: a first suite, a bound, and what is impossible."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from psa.core.memory import require_memory
from psa.errors import InputError, log
from psa.problems.covering.spec import Array, tuple_count
from psa.problems.suites.building import Builder
from psa.problems.suites.diagrams import legal_rows
from psa.problems.suites.flat import FlatModel, rules_of
from psa.problems.suites.keeping import require_legal_kept_rows
from psa.problems.suites.parsed import ParsedModel, show_notices
from psa.problems.suites.reasoning import Reasoner
from psa.problems.suites.tables import TableSize, excuse_uncovered, fits_bit_sets
from psa.problems.suites.weighting.first_suite import BitSetBuilder

MAX_BIT_SET_TUPLES = 10**11
_CAUSES_SHOWN = 5
_SETS_TRIED_FOR_BOUND = 5000


def analyse(parsed: ParsedModel, strength: int) -> "Analysis":
    return (BitSetAnalysis if fits_bit_sets(parsed, strength) else TableAnalysis)(parsed, strength)


class Analysis(ABC):
    first_suite: Array
    witnesses: Array  # the same, with the hidden columns
    bound: int
    causes: list[str]  # of the impossible tuples; at least the first few

    def __init__(self, parsed: ParsedModel, strength: int) -> None:
        self.parsed, self.strength = parsed, strength
        require_legal_kept_rows(parsed)
        self._reasoner = Reasoner(parsed)

    @cached_property
    def table_size(self) -> TableSize:
        return TableSize(self.parsed, self.strength)

    @cached_property
    def flat(self) -> FlatModel:
        """With a table of all tuples, in which the impossible ones are excused."""
        require_memory(*self.table_size.bytes_needed(), ranks_on_node=1)
        return FlatModel(self.parsed, self.table_size.all_sets)

    @abstractmethod
    def completed(self, rows: Array) -> Array:
        """These legal rows, and as many more as a valid suite takes."""

    @abstractmethod
    def _legal(self, rows: Array) -> NDArray[np.bool_]: ...

    def report(self) -> None:
        unused = [
            self.parsed.in_words([(column, symbol)])
            for column, level in enumerate(self.parsed.levels)
            for symbol in sorted(set(range(level)).difference(self.first_suite[:, column].tolist()))
        ]
        show_notices([f"{pair} can never occur" for pair in unused], "warning: ")
        if self.causes:
            more = "; `psa verify` lists more" if len(self.causes) > _CAUSES_SHOWN else ""
            log.info(
                "the constraints rule out the tuples with %s%s", "; ".join(self.causes[:_CAUSES_SHOWN]), more
            )

    def legalised(self, rows: Array) -> Array:
        """A row that breaks a rule, or is not the kept row of its place, is taken from the first suite."""
        legal = self._legal(rows)
        for number, kept in enumerate(self.parsed.kept):
            legal[number] &= kept.is_in(rows[number])
        return np.where(legal[:, None], rows, np.resize(self.first_suite, rows.shape))

    def with_kept_rows_first(self, rows: Array) -> Array:
        """The legal ones of these rows. Those that match kept rows take their places."""
        unused, first = self._legal(rows), []
        if not unused.all():
            log.warning(
                "%d rows of the start break a constraint, and are left out", np.count_nonzero(~unused)
            )
        for number, kept in enumerate(self.parsed.kept):
            matches = np.flatnonzero(unused & kept.is_in(rows))[:1]
            first.append(rows[matches[0]] if len(matches) else self.first_suite[number])
            unused[matches] = False
        return np.array([*first, *rows[unused]] or self.first_suite[:1])


class TableAnalysis(Analysis):
    """For any model whose table of tuples fits the memory."""

    def __init__(self, parsed: ParsedModel, strength: int) -> None:
        super().__init__(parsed, strength)
        index = self.flat.index
        self.witnesses = Builder(self.flat, self._reasoner).build()
        self.first_suite = np.ascontiguousarray(self.witnesses[:, : self.flat.visible])
        excused = np.add.reduceat(index.excused, index.first_slot[:-1], dtype=np.int64)
        self.bound = max(int((np.diff(index.first_slot) - excused).max()), len(parsed.kept))
        self.causes = self._reasoner.causes_in_words()

    def completed(self, rows: Array) -> Array:
        return Builder(self.flat, self._reasoner).build(rows)[:, : self.flat.visible]

    def _legal(self, rows: Array) -> NDArray[np.bool_]:
        return self.flat.legal(rows)


class BitSetAnalysis(Analysis):
    """For the models that `fits_bit_sets`. It makes the table only if a method asks for it."""

    def __init__(self, parsed: ParsedModel, strength: int) -> None:
        if (tuples := tuple_count(parsed.levels, strength)) > MAX_BIT_SET_TUPLES:
            raise InputError(f"this suite has {tuples:,} tuples; the limit is {MAX_BIT_SET_TUPLES:,}")
        super().__init__(parsed, strength)
        self.rules = rules_of(parsed, parsed.levels)
        builder = BitSetBuilder(parsed, strength, self.rules, self._reasoner)
        self.first_suite = self.witnesses = builder.build()
        self.bound = max(_most_tuples_of_a_set(self.first_suite, strength), len(parsed.kept))
        self.causes = list(map(parsed.in_words, builder.causes))

    @cached_property
    def flat(self) -> FlatModel:
        flat = super().flat
        excuse_uncovered(flat.index, self.first_suite)
        return flat

    def completed(self, rows: Array) -> Array:
        return BitSetBuilder(self.parsed, self.strength, self.rules, self._reasoner).build(rows)

    def _legal(self, rows: Array) -> NDArray[np.bool_]:
        return legal_rows(self.rules, rows)


def _most_tuples_of_a_set(suite: Array, strength: int) -> int:
    """By branch and bound over the columns with most symbols. Cut short, it is still a lower bound."""
    symbols = np.array([len(set(column)) for column in suite.T.tolist()])
    order, most = np.argsort(-symbols, kind="stable"), 0

    def counts(codes: NDArray[np.int64], first: int, left: int) -> Iterator[int]:
        distinct, codes = np.unique(codes, return_inverse=True)
        yield len(distinct)
        for place in range(first, len(order) - left + 1) if left else ():
            if len(distinct) * math.prod(symbols[order[place : place + left]].tolist()) <= most:
                return
            yield from counts(
                codes + len(suite) * suite[:, order[place]].astype(np.int64), place + 1, left - 1
            )

    for count in islice(counts(np.zeros(len(suite), np.int64), 0, strength), _SETS_TRIED_FOR_BOUND):
        most = max(most, count)
    return most
