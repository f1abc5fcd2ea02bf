"""From a model to its suite.

A row with a negative value counts only for the tuples with that value. So the rows without any, and those of
each negative value, are separate parts of the suite.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.errors import InputError, log
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.parsed import KeptRow, ParsedModel
from psa.problems.suites.quick.covering import covering_rows, crossed_submodels, weighted
from psa.problems.suites.quick.demand import MAX_ROWS, MAX_SETS, MAX_TUPLES, Demand, Numbers
from psa.problems.suites.quick.linking import linked_groups
from psa.problems.suites.quick.rules import OPEN, Domains, Rows, Rules

MAX_SAT_COLUMNS = 300
_SLOW_FROM_TUPLES, _SLOW_FROM_CONSTRAINED = 3_000_000, 150
_WORK = 150_000  # for the shrinking of a whole suite
_ADVICE = "`psa solve ca` and psa.solve are made for large models"


class _Part(NamedTuple):
    negative_column: int | None
    domains: Domains
    rules: Rules


class QuickSearch:
    def __init__(self, parsed: ParsedModel, strength: int) -> None:
        self._parsed, self._strength = parsed, strength
        self._sets = _sets_to_cover(parsed, strength)
        self.tuple_count = _checked_tuple_count(np.array([*parsed.levels, 1]), self._sets)
        links = linked_groups(parsed)
        by_sat = sum(len(linked.columns) for linked in links if linked.layers is None)
        if by_sat > MAX_SAT_COLUMNS:
            raise _too_many(by_sat, "parameters linked by intricate constraints", MAX_SAT_COLUMNS)
        constrained = sum(len(linked.columns) for linked in links)
        if by_sat or constrained > _SLOW_FROM_CONSTRAINED or self.tuple_count > _SLOW_FROM_TUPLES:
            log.warning("this may take a while; %s, and find smaller suites", _ADVICE)
        parts = (_Part(column, own, Rules.of(parsed, links, own)) for column, own in _domains(parsed))
        self._parts = [part for part in parts if part.rules.fits([OPEN] * len(parsed.levels))]
        if not self._parts:
            raise InputError("no test is possible: the constraints contradict each other")

    def can_keep(self, kept: KeptRow) -> bool:
        return self._home_of(kept) is not None

    def suite(self, kept: list[KeptRow], seed: int = 0) -> NDArray[np.unsignedinteger]:
        """It begins with the kept rows, each of which `can_keep` must have passed."""
        generator, homes = np.random.default_rng(seed), list(map(self._home_of, kept))
        first, others = np.zeros((len(kept), len(self._parsed.levels)), np.int32), []
        for part in self._parts:
            own = [number for number, home in enumerate(homes) if home is part]
            rows = self._rows_of(part, [kept[number] for number in own], generator)
            first[own] = rows[: len(own)]
            others.append(rows[len(own) :])
        return np.concatenate([first, *others]).astype(self._parsed.symbol_type)

    def _home_of(self, kept: KeptRow) -> _Part | None:
        for part in self._parts:
            has_symbols = all(symbol in part.domains[column] for column, symbol in kept.pairs)
            if has_symbols and part.rules.fits(_cells(kept, part.domains)):
                return part
        return None

    def _rows_of(self, part: _Part, kept: list[KeptRow], generator: Generator) -> Rows:
        parsed, sets, work, plan = self._parsed, self._sets, float(_WORK), None
        if part.negative_column is not None:
            sets, work = sets[(sets == part.negative_column).any(axis=1)], work / 2 / len(self._parts)
        elif len(self._parts) > 1:
            work /= 2
        levels = np.array([*map(len, part.domains), 1])
        demand = Demand(levels, sets, part.rules, [[*_cells(row, part.domains), 0] for row in kept])
        if parsed.submodels:
            own = [(columns, min(size or self._strength, len(columns))) for columns, size in parsed.submodels]
            work /= 2
            plan = crossed_submodels(demand, own, self._strength, work, generator)
        rows = covering_rows(demand, work, generator, plan)
        in_use = zip(parsed.parameters, part.domains, strict=True)
        weights = [[parameter.values[symbol].weight for symbol in domain] for parameter, domain in in_use]
        if any(min(own) < max(own) for own in weights):
            rows = weighted(demand, rows, weights, generator)
        return np.column_stack([np.take(domain, rows[:, one]) for one, domain in enumerate(part.domains)])


def _cells(kept: KeptRow, domains: Domains) -> list[int]:
    given = zip(kept.symbols, domains, strict=True)
    return [OPEN if symbol == OPEN else domain.index(symbol) for symbol, domain in given]


def _domains(parsed: ParsedModel) -> Iterator[tuple[int | None, Domains]]:
    """For each part the column of its negative value, and the symbols that its rows may have."""
    flags = [parameter.negatives for parameter in parsed.parameters]
    positives = [[symbol for symbol, negative in enumerate(own) if not negative] for own in flags]
    yield None, positives
    for column, symbol in np.argwhere(parsed.is_negative).tolist():
        yield column, [*positives[:column], [symbol], *positives[column + 1 :]]


def _sets_to_cover(parsed: ParsedModel, strength: int) -> Numbers:
    """All as long as the longest, padded with the column after the last."""
    columns = len(parsed.parameters)
    if strength == columns and not parsed.submodels:
        return np.arange(columns)[None]
    by_size = column_sets(parsed, strength)
    if (count := sum(map(len, by_size))) > MAX_SETS:
        raise _too_many(count, "sets of parameters", MAX_SETS)
    padding = [np.full((len(sets), by_size[-1].shape[1] - sets.shape[1]), columns) for sets in by_size]
    return np.concatenate([np.hstack(pair) for pair in zip(by_size, padding, strict=True)])


def _checked_tuple_count(levels: Numbers, sets: Numbers) -> int:
    with np.errstate(over="ignore"):
        sizes = levels[sets].prod(axis=1, dtype=float)
    if sizes.max() > MAX_ROWS:
        raise InputError(f"one set of parameters has more combinations than the limit of {MAX_ROWS:,}")
    if sizes.sum() > MAX_TUPLES:
        raise _too_many(int(sizes.sum()), "tuples", MAX_TUPLES)
    return int(sizes.sum())


def _too_many(count: int, what: str, limit: int) -> InputError:
    return InputError(f"this model has {count:,} {what}, and the limit for cases is {limit:,}; {_ADVICE}")
