"""The constraints, as one decision diagram for each group of columns that they link."""

from collections.abc import Sequence
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from psa.problems.suites.circuit import ALL, FALSE, TRUE, Circuit
from psa.problems.suites.parsed import ParsedModel

_MOST_BRANCHES = 3_000_000  # looked at for one diagram

Layer = dict[int, tuple[int, ...]]  # for each state, the next one for each symbol; FALSE leads nowhere


class Linked(NamedTuple):
    """A legal row leads from `root` to TRUE, through a layer for each column."""

    columns: list[int]
    root: int
    layers: list[Layer] | None  # None if they would be too large


def linked_groups(parsed: ParsedModel) -> list[Linked]:
    builder = _Builder(parsed)
    circuit = builder.circuit
    groups: dict[int, list[int]] = {}  # the rules, by their columns as a bit set
    for rule in circuit.parts(ALL, circuit.join(ALL, (one.node for one in parsed.constraints))):
        scope = builder.scope(rule)
        touched = [other for other in groups if other & scope]
        rules = [earlier for other in touched for earlier in groups.pop(other)]
        groups[reduce(or_, touched, scope)] = [*rules, rule]
    return [builder.linked(rules) for rules in groups.values()]


class _TooLarge(Exception):
    pass


class _Builder:
    """A state is the node for what is left of the rules once the earlier columns have their symbols."""

    def __init__(self, parsed: ParsedModel) -> None:
        self.circuit, self._levels = Circuit(parsed.circuit.nodes), parsed.levels
        self._scopes: list[int] = []
        self._branches_seen = 0

    def scope(self, node: int) -> int:
        """The columns that it looks at, as a bit set."""
        scopes = self._scopes
        for kind, children in self.circuit.nodes[len(scopes) : node + 1]:
            scopes.append(reduce(or_, map(scopes.__getitem__, children), 0 if kind < 0 else 1 << kind))
        return scopes[node]

    def linked(self, rules: list[int]) -> Linked:
        root, self._branches_seen = self.circuit.join(ALL, rules), 0
        columns = _depth_first(list(map(self.scope, rules)))
        layers, states = [], {root}
        try:
            for column in columns:
                layers.append(self._layer(column, states))
                states = {state for following in layers[-1].values() for state in following}
        except (_TooLarge, RecursionError):
            return Linked(columns, root, None)
        return _reduced(columns, root, layers)

    def _layer(self, column: int, states: set[int]) -> Layer:
        circuit, level = self.circuit, self._levels[column]

        @cache
        def branches(node: int) -> tuple[int, ...]:
            if not self.scope(node) >> column & 1:
                return (node,) * level
            kind, children = circuit.nodes[node]
            self._branches_seen += level * (1 if kind == column else len(children))
            if self._branches_seen > _MOST_BRANCHES:
                raise _TooLarge
            if kind == column:
                return children  # no switch leads to another on the same column
            by_symbol = list(zip(*map(branches, children), strict=True))
            make = self._joined if kind < 0 else circuit.switch
            made = {left: make(kind, left) for left in dict.fromkeys(by_symbol)}
            return tuple(map(made.__getitem__, by_symbol))

        return {state: branches(state) for state in sorted(states)}

    def _joined(self, kind: int, children: Sequence[int]) -> int:
        """Sorted, so that the same rest is the same node however it came about."""
        parts = {part for child in children for part in self.circuit.parts(kind, child)}
        return self.circuit.join(kind, sorted(parts))


def _depth_first(scopes: list[int]) -> list[int]:
    """The columns, each soon after those that share a rule with it. That keeps a diagram narrow."""
    left, order, path = reduce(or_, scopes), [], [-1]  # for each column on the path, its neighbours
    while left:
        if choices := path[-1] & left:
            bit = choices & -choices
            left ^= bit
            order.append(bit.bit_length() - 1)
            path.append(reduce(or_, (scope for scope in scopes if scope & bit)))
        else:
            path.pop()
    return order


def _reduced(columns: list[int], root: int, layers: list[Layer]) -> Linked:
    """States that allow the same become one, and those that allow nothing become FALSE."""
    merged, smaller = {FALSE: FALSE, TRUE: TRUE}, []
    for layer in reversed(layers):
        renamed = {state: tuple(map(merged.__getitem__, following)) for state, following in layer.items()}
        first = {following: state for state, following in renamed.items() if any(following)}
        merged = {state: first.get(following, FALSE) for state, following in renamed.items()}
        smaller.append({state: following for following, state in first.items()})
    return Linked(columns, merged[root], smaller[::-1])
