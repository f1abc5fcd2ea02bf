"""Constraints over symbols, as one shared graph. Every node comes after its children."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FALSE, TRUE = 0, 1
ALL, ANY = -1, -2


class Node(NamedTuple):
    """ALL or ANY of its children or, for a column's number, the child that the row's symbol there picks."""

    kind: int
    children: tuple[int, ...]


class Circuit:
    def __init__(self, nodes: Iterable[Node] = (Node(ANY, ()), Node(ALL, ()))) -> None:
        self.nodes = list(nodes)
        self._numbers = {node: number for number, node in enumerate(self.nodes)}

    def switch(self, column: int, children: Sequence[int]) -> int:
        return children[0] if len(set(children)) == 1 else self._number(Node(column, tuple(children)))

    def among(self, column: int, allowed: Iterable[bool]) -> int:
        return self.switch(column, [TRUE if is_allowed else FALSE for is_allowed in allowed])

    def join(self, kind: int, children: Iterable[int]) -> int:
        neutral, decisive = (TRUE, FALSE) if kind == ALL else (FALSE, TRUE)
        flat = tuple(dict.fromkeys(part for child in children for part in self.parts(kind, child)))
        if decisive in flat:
            return decisive
        if len(flat) < 2:
            return flat[0] if flat else neutral
        return self._number(Node(kind, flat))

    def parts(self, kind: int, node: int) -> tuple[int, ...]:
        """The node's children if it is of this kind, or else itself."""
        return self.nodes[node].children if self.nodes[node].kind == kind else (node,)

    def rules_of(self, roots: Iterable[int]) -> list[int]:
        """Nodes that all hold just if the roots do. Generated clauses often repeat, or cannot fail."""
        parts = (part for root in roots for part in self.parts(ALL, root))
        distinct = {frozenset(self.parts(ANY, part)): part for part in parts}
        return [rule for options, rule in distinct.items() if not self._exhaust_a_column(options)]

    def _exhaust_a_column(self, options: Iterable[int]) -> bool:
        unmet: dict[int, set[int]] = {}
        for column, children in map(self.nodes.__getitem__, options):
            if column >= 0:
                symbols = {symbol for symbol, child in enumerate(children) if child != TRUE}
                unmet[column] = symbols & unmet.get(column, symbols)
        return not all(unmet.values())

    def below(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they lead to, children first."""
        found = set(roots)
        pending = list(found)
        while pending:
            new = set(self.nodes[pending.pop()].children) - found
            found |= new
            pending += new
        return sorted(found)

    def columns_of(self, roots: Iterable[int]) -> list[int]:
        """Those that the roots depend on."""
        return sorted({self.nodes[node].kind for node in self.below(roots)} - {ALL, ANY})

    def holds(self, root: int, rows: NDArray[np.integer]) -> NDArray[np.bool_]:
        truth: dict[int, Any] = {}
        for number in self.below([root]):
            kind, children = self.nodes[number]
            table = np.array([truth[child] for child in children], bool).reshape(len(children), len(rows))
            if kind in (ALL, ANY):
                truth[number] = table.all(axis=0) if kind == ALL else table.any(axis=0)
            else:
                truth[number] = table[rows[:, kind], np.arange(len(rows))]
        return truth[root]

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]
