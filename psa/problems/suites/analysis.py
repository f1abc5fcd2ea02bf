"""What is worked out once for a model before any search: the impossible tuples, a bound, a first suite."""

import numpy as np

from psa.errors import log
from psa.problems.covering.spec import Array
from psa.problems.suites.building import Builder
from psa.problems.suites.column_sets import Sets
from psa.problems.suites.flat import FlatModel
from psa.problems.suites.parsed import ParsedModel, show_notices
from psa.problems.suites.reasoning import Reasoner

_CAUSES_SHOWN = 5


class Analysis:
    def __init__(self, parsed: ParsedModel, all_sets: list[Sets]) -> None:
        self.flat, self._reasoner = FlatModel(parsed, all_sets), Reasoner(parsed)
        builder, index = Builder(self.flat, self._reasoner), self.flat.index
        self.witnesses = builder.build()
        self.first_suite = np.ascontiguousarray(self.witnesses[:, : self.flat.visible])
        excused = np.add.reduceat(index.excused, index.first_slot[:-1], dtype=np.int64)
        self.bound = max(int((np.diff(index.first_slot) - excused).max()), len(parsed.kept))
        self._impossible = builder.impossible

    def report(self) -> None:
        parsed = self.flat.parsed
        unused = [
            parsed.in_words([(column, symbol)])
            for column, level in enumerate(parsed.levels)
            for symbol in np.setdiff1d(range(level), self.first_suite[:, column]).tolist()
        ]
        show_notices([f"{pair} can never occur" for pair in unused], "warning: ")
        if self._impossible:
            causes = self._reasoner.causes_in_words()
            shown = causes[:_CAUSES_SHOWN]
            if len(causes) > _CAUSES_SHOWN:
                shown.append("`psa verify` lists them all")
            log.info(
                "the constraints rule out %s tuples: those with %s", f"{self._impossible:,}", "; ".join(shown)
            )

    def completed(self, rows: Array) -> Array:
        return Builder(self.flat, self._reasoner).build(rows)[:, : self.flat.visible]

    def legalised(self, rows: Array) -> Array:
        """A row that breaks a rule, or is not the kept row of its place, is taken from the first suite."""
        parsed, stand_ins = self.flat.parsed, np.resize(self.first_suite, rows.shape)
        legal = self.flat.legal(rows)
        for number, kept in enumerate(parsed.kept):
            legal[number] &= kept.is_in(rows[number])
        return np.where(legal[:, None], rows, stand_ins)

    def with_kept_rows_first(self, rows: Array) -> Array:
        """The legal ones of these rows. Those that match kept rows take their places."""
        unused, first = self.flat.legal(rows), []
        if not unused.all():
            log.warning(
                "%d rows of the start break a constraint, and are left out", np.count_nonzero(~unused)
            )
        for number, kept in enumerate(self.flat.parsed.kept):
            matches = np.flatnonzero(unused & kept.is_in(rows))[:1]
            first.append(rows[matches[0]] if len(matches) else self.first_suite[number])
            unused[matches] = False
        return np.array([*first, *rows[unused]] or self.first_suite[:1])
