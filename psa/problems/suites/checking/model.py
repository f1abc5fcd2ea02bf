"""A model as the checker sees it: numbered (column, symbol) pairs, and constraints on many rows at once.

A hidden last column has symbol 0 in rows without a negative value. That pair and the negative values are
*marked*. So a legal row has one mark at most, and a tuple, with its hidden pair, is needed if it has one.
"""

from functools import cache, reduce
from operator import and_, or_

import numpy as np
from numpy.typing import NDArray

from psa.problems.suites.circuit import ALL, ANY, FALSE, TRUE, Circuit
from psa.problems.suites.parsed import ParsedModel

Rows = NDArray[np.uint16]  # [row, column], with the hidden one
Tuples = NDArray[np.int64]  # [tuple, position]: the numbers of pairs


class CheckedModel:
    def __init__(self, parsed: ParsedModel) -> None:
        self.parsed, self.hidden = parsed, len(parsed.parameters)
        marks = [parameter.negatives for parameter in parsed.parameters]
        marks.append([True, False] if parsed.has_negatives else [True])
        self.levels = np.array([len(marked) for marked in marks])
        self.marks = np.concatenate(marks).astype(np.uint8)  # [pair]
        self.first_pair = np.r_[0, np.cumsum(self.levels)]
        self.column_of = np.repeat(np.arange(len(marks)), self.levels)
        self.symbol_of = np.arange(len(self.marks)) - self.first_pair[self.column_of]

        circuit, no_mark, one_at_most = Circuit(parsed.circuit.nodes), TRUE, TRUE
        for column, marked in enumerate(marks):
            one_at_most = circuit.switch(column, [no_mark if mark else one_at_most for mark in marked])
            no_mark = circuit.switch(column, [FALSE if mark else no_mark for mark in marked])
        self.roots = [one_at_most, *(constraint.node for constraint in parsed.constraints)]
        self.nodes = {number: circuit.nodes[number] for number in circuit.below(self.roots)}
        # Any symbol will do in the other columns.
        self.constrained = np.isin(np.arange(len(marks)), [node.kind for node in self.nodes.values()])

    def widened(self, rows: NDArray[np.integer]) -> Rows:
        wide = np.zeros((len(rows), len(self.levels)), np.uint16)
        wide[:, : self.hidden] = rows
        if self.parsed.has_negatives:
            wide[:, self.hidden] = self.parsed.is_negative[np.arange(self.hidden), rows].any(axis=1)
        return wide

    def obeying(self, rows: Rows) -> list[int]:
        """For each root, the rows in which it holds, as a bit set."""
        columns, every_row = np.ascontiguousarray(rows.T), (1 << len(rows)) - 1

        @cache
        def rows_with(column: int, symbol: int) -> int:
            return int.from_bytes(np.packbits(columns[column] == symbol, bitorder="little"), "little")

        holders: dict[int, int] = {}
        for number, (kind, children) in self.nodes.items():
            parts = map(holders.__getitem__, children)
            if kind == ALL:
                holders[number] = reduce(and_, parts, every_row)
            elif kind == ANY:
                holders[number] = reduce(or_, parts, 0)
            else:
                branches = (rows_with(kind, symbol) & part for symbol, part in enumerate(parts) if part)
                holders[number] = reduce(or_, branches, 0)
        return [holders[root] for root in self.roots]

    def legal(self, rows: Rows) -> NDArray[np.bool_]:
        packed = reduce(and_, self.obeying(rows)).to_bytes(len(rows) // 8 + 1, "little")
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=len(rows), bitorder="little").view(bool)

    def in_words(self, pairs: NDArray[np.int64]) -> str:
        visible = pairs[pairs < self.first_pair[self.hidden]]
        return self.parsed.in_words(zip(self.column_of[visible], self.symbol_of[visible], strict=True))
