"""A model as the kernels see it: tuples, rules, and up to two hidden columns.

With negative values, a hidden column tells whether a row has one, and it joins every set. So a row with a
negative value cannot cover the tuples that have none. Sets of fewer columns than the largest are filled up
with a hidden column that has one symbol.
"""

import numpy as np
from numpy.typing import NDArray

from psa.core.phases import Phase
from psa.errors import InputError
from psa.problems.covering.spec import Array
from psa.problems.covering.tuples import index_sets
from psa.problems.suites.circuit import Circuit
from psa.problems.suites.column_sets import Sets
from psa.problems.suites.diagrams import RuleDiagrams, compile_rules, legal_rows
from psa.problems.suites.parsed import ParsedModel


class FlatModel:
    def __init__(self, parsed: ParsedModel, all_sets: list[Sets]) -> None:
        phase = Phase("listing the tuples")
        self.parsed, self.visible = parsed, len(parsed.parameters)
        self.levels, size = parsed.levels, max(sets.shape[1] for sets in all_sets)
        hidden = []
        if parsed.has_negatives:
            self.levels += (2,)
            hidden.append(self.visible)
        if len(all_sets) > 1:
            self.levels += (1,)
        width = size + len(hidden)
        hidden += [len(self.levels) - 1] * size
        filled = [np.c_[sets, np.tile(hidden[: width - sets.shape[1]], (len(sets), 1))] for sets in all_sets]
        phase.reach(0.1)
        self.index = index_sets(self.levels, np.concatenate(filled).astype(np.uint16), excusing=True)
        phase.reach(0.4)
        if parsed.has_negatives:
            self._excuse_other_kinds_of_row(phase)
        self.rules = rules_of(parsed, self.levels)

    def widened(self, rows: Array) -> Array:
        """With the hidden columns."""
        wide = np.zeros((len(rows), len(self.levels)), self.parsed.symbol_type)
        wide[:, : self.visible] = rows
        if self.parsed.has_negatives:
            wide[:, self.visible] = self.parsed.is_negative[np.arange(self.visible), rows].any(axis=1)
        return wide

    def legal(self, rows: Array) -> NDArray[np.bool_]:
        return legal_rows(self.rules, self.widened(rows))

    def _excuse_other_kinds_of_row(self, phase: Phase) -> None:
        """A tuple is needed only where the hidden column counts its own negative values."""
        index, sizes = self.index, np.diff(self.index.first_slot)
        surplus = np.zeros((len(self.levels), max(self.levels)), np.int8)
        surplus[: self.visible, : max(self.parsed.levels)] = self.parsed.is_negative
        surplus[self.visible, 1] = -1
        for sets in np.array_split(np.arange(len(sizes)), min(1 + index.tuple_count() // 10**6, len(sizes))):
            owners = np.repeat(sets, sizes[sets])
            slots = np.arange(index.first_slot[sets[0]], index.first_slot[sets[-1] + 1])
            columns, codes = index.columns[owners], slots - index.first_slot[owners]
            symbols = codes[:, None] // index.weights[owners] % index.levels[columns]
            index.excused[slots] = surplus[columns, symbols].sum(axis=1) != 0
            phase.reach(0.4 + 0.5 * sets[-1] / len(sizes))


def rules_of(parsed: ParsedModel, levels: tuple[int, ...]) -> RuleDiagrams:
    """`levels` are those of the flat model. Without negative values the model's own will do."""
    roots = [constraint.node for constraint in parsed.constraints]
    counts = parsed.negative_counts()
    circuit = Circuit(parsed.circuit.nodes)  # the model's own must not learn of hidden columns
    if parsed.has_negatives:
        roots.append(circuit.switch(len(parsed.parameters), counts))
    locked = np.zeros((len(parsed.kept), len(levels)), np.uint8)
    for row, kept in zip(locked, parsed.kept, strict=True):
        row[[column for column, _ in kept.pairs]] = 1
    try:
        return compile_rules(circuit, roots, levels, locked)
    except RecursionError:
        raise InputError(
            "one constraint, or the rule on negative values, spans too many parameters"
        ) from None
