"""Whether a row with open cells can still become a legal one."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from psa.problems.suites.circuit import FALSE
from psa.problems.suites.parsed import UNSPECIFIED, ParsedModel
from psa.problems.suites.quick.linking import Linked

OPEN = UNSPECIFIED
_DEAD, _START, _UNKNOWN = 0, 1, -1
_SAMPLED_ROWS = 100
_LONGEST_TUPLE = 4  # `is_possible` remembers its answers, but looks up every subset of a question

Rows = NDArray[np.int32]  # [row, column]
Domains = list[list[int]]  # for each column the model's symbols that are in use; a cell is a place in that


class Automaton:
    """Walks a decision diagram. An open cell leads to a set of states, which is numbered when first met."""

    def __init__(self, linked: Linked, domains: Domains) -> None:
        self.columns, self._layers = linked.columns, linked.layers or []
        self._domains = [domains[column] for column in self.columns]
        self._sets = [(0, frozenset[int]()), (0, frozenset([linked.root]))]  # with their depths
        self._numbers: dict[tuple[int, frozenset[int]], int] = {}
        self._start = _DEAD if linked.root == FALSE else _START
        # [set, cell]. OPEN is -1, and so picks the last entry.
        self._next = np.full((16, 1 + max(map(len, self._domains), default=0)), _UNKNOWN, np.int32)
        self._next[_DEAD] = _DEAD

    def fits(self, row: Sequence[int]) -> bool:
        at = self._start
        for column in self.columns:
            following = self._next.item(at, row[column])
            at = self._step(at, row[column]) if following == _UNKNOWN else following
        return at != _DEAD

    def allows(self, cells: Iterable[Any]) -> NDArray[np.bool_]:
        """`fits` for many rows: an array for each of `columns`, which are broadcast together."""
        at, width = np.array([self._start]), self._next.shape[1]
        for symbols in cells:
            places = at * width + symbols % width
            at = self._next.take(places)
            if at.min(initial=_DEAD) == _UNKNOWN:
                for place in set(places[at == _UNKNOWN].tolist()):
                    self._step(place // width, OPEN if place % width == width - 1 else place % width)
                at = self._next.take(places)
        return np.asarray(at != _DEAD)

    def _step(self, at: int, cell: int) -> int:
        depth, states = self._sets[at]
        layer, domain = self._layers[depth], self._domains[depth]
        symbols = domain if cell == OPEN else [domain[cell]]
        reached = frozenset([layer[state][symbol] for state in states for symbol in symbols]) - {FALSE}
        number = self._numbers.setdefault((depth + 1, reached), len(self._sets)) if reached else _DEAD
        if number == len(self._sets):
            self._sets.append((depth + 1, reached))
        if number == len(self._next):
            self._next = np.concatenate([self._next, np.full_like(self._next, _UNKNOWN)])
        self._next[at, cell] = number
        return number


class SatQuestions:
    """Stands in for an automaton whose diagram would be too large."""

    def __init__(self, columns: list[int], domains: Domains, parsed: ParsedModel) -> None:
        from psa.problems.suites.reasoning import Reasoner

        self.columns, self._domains, self._reasoner = columns, domains, Reasoner(parsed)
        firsts = ((column, domain[0]) for column, domain in enumerate(domains))
        self._negative = tuple(pair for pair in firsts if parsed.is_negative[pair])

    def fits(self, row: Sequence[int]) -> bool:
        return self._is_possible([row[column] for column in self.columns])

    def allows(self, cells: Iterable[Any]) -> NDArray[np.bool_]:
        table = np.stack(np.broadcast_arrays(*cells), axis=-1)
        answers = [self._is_possible(row.tolist()) for row in table.reshape(-1, len(self.columns))]
        return np.array(answers, bool).reshape(table.shape[:-1])

    def _is_possible(self, cells: list[int]) -> bool:
        placed = zip(self.columns, cells, strict=True)
        pairs = tuple((column, self._domains[column][cell]) for column, cell in placed if cell != OPEN)
        ask = self._reasoner.is_possible if len(pairs) <= _LONGEST_TUPLE else self._reasoner.allows
        return ask(tuple(sorted({*pairs, *self._negative})), not self._negative)


Group = Automaton | SatQuestions


class Rules:
    """All constraints. No column is in two groups."""

    def __init__(self, groups: list[Group]) -> None:
        self._groups = groups
        self._group_of = {column: group for group in groups for column in group.columns}
        self.need_sat = any(isinstance(group, SatQuestions) for group in groups)

    @classmethod
    def of(cls, parsed: ParsedModel, links: list[Linked], domains: Domains) -> Self:
        """For rows that take their symbols from `domains`."""
        return cls(
            [
                SatQuestions(linked.columns, domains, parsed)
                if linked.layers is None
                else Automaton(linked, domains)
                for linked in links
            ]
        )

    def groups_of(self, columns: Iterable[int]) -> list[Group]:
        return list(dict.fromkeys(self._group_of[one] for one in columns if one in self._group_of))

    def fits(self, row: Sequence[int]) -> bool:
        return all(group.fits(row) for group in self._groups)

    def legal_shares(self, levels: NDArray[np.integer]) -> list[tuple[list[int], float]]:
        """For each group its columns, and about what share of all rows it allows."""
        cells = np.random.default_rng(0).integers(levels[:, None], size=(len(levels), _SAMPLED_ROWS))
        return [(group.columns, float(group.allows(cells[group.columns]).mean())) for group in self._groups]

    def allow_tuples(self, columns: NDArray[np.integer], symbols: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Both are [tuple, position]."""
        allowed, present = np.ones(len(symbols), bool), columns_in(columns)
        columns, symbols = np.ascontiguousarray(columns.T), np.ascontiguousarray(symbols.T)
        for group in self.groups_of(present):
            allowed &= group.allows(
                np.where(columns == column, symbols, OPEN).max(axis=0) if column in present else OPEN
                for column in group.columns
            )
        return allowed

    def allow_cells(self, rows: Rows, column: int, symbols: NDArray[np.integer]) -> NDArray[np.bool_]:
        """[row, choice]: whether rows that fit still do with `symbols` [row or 1, choice] in this column."""
        if (group := self._group_of.get(column)) is None:
            return np.broadcast_to(True, (len(rows), symbols.shape[1]))
        allowed = group.allows(symbols if one == column else rows[:, one, None] for one in group.columns)
        return np.broadcast_to(allowed, (len(rows), symbols.shape[1]))


def columns_in(sets: NDArray[np.integer]) -> list[int]:
    return np.flatnonzero(np.bincount(sets.ravel())).tolist()
