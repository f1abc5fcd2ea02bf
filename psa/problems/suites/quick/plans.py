"""Arrays that IPOG starts from. A plan knows nothing of constraints, and may leave cells open."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from psa.problems.covering.portfolio.constructions import direct
from psa.problems.covering.portfolio.fields import Symbols, field, next_prime_power
from psa.problems.covering.portfolio.products import polynomial_values
from psa.problems.covering.spec import MAX_LEVELS, MAX_STRENGTH, uniform
from psa.problems.suites.quick.demand import Demand
from psa.problems.suites.quick.rules import OPEN, Rows

_MOST_LINEAR_COLUMNS = 16
_TRIES = 500  # for a column's vector, and for the order of a copy's columns

# A greedy suite ends where as many random rows would miss about 5 tuples for each row.
_SURELY_ABOVE_GREEDY, _SURELY_BELOW_GREEDY = 1, 7
_MOSTLY_LEGAL = 0.7  # below this share of legal rows, too little of a plan survives to judge by its size


class Plan(NamedTuple):
    start: Rows  # the kept rows come first. No cell that is filled here will change
    wishes: Rows  # for the open cells of `start`, where the constraints allow them


def every_tuple(demand: Demand) -> Plan:
    """A row for each legal tuple of the largest set, with the sum of its symbols in the next column."""
    columns, kept = demand.largest_set, demand.kept.copy()
    symbols = np.indices(demand.levels[columns].tolist(), np.int32).reshape(len(columns), -1).T
    symbols = symbols[demand.rules.allow_tuples(np.broadcast_to(columns, symbols.shape), symbols)]
    unclaimed = np.ones(len(symbols), bool)
    for number in np.argsort((kept[:, columns] == OPEN).sum(axis=1), kind="stable"):
        row, matching = kept[number].copy(), np.flatnonzero(unclaimed)
        for position in np.flatnonzero(row[columns] != OPEN):
            matching = matching[symbols[matching, position] == row[columns[position]]]
        for match in matching:
            row[columns] = symbols[match]
            if demand.rules.fits(row.tolist()):
                kept[number], unclaimed[match] = row, False
                break
    start = np.concatenate([kept, demand.blank_rows(int(unclaimed.sum()))])
    start[len(kept) :, columns] = symbols[unclaimed]
    wishes = demand.blank_rows(len(start))
    # The sums cover one more column perfectly, but only if no row is missing or changed.
    is_whole = not len(kept) and not demand.rules.groups_of(demand.order[: len(columns) + 1])
    if is_whole and len(demand.order) > len(columns):
        following = demand.order[len(columns)]
        wishes[:, following] = symbols.sum(axis=1) % demand.levels[following]
    return Plan(start, wishes)


def after_kept_rows(demand: Demand, columns: list[int], array: np.ndarray) -> Plan:
    """A symbol that its column does not have leaves the cell open."""
    start = np.concatenate([demand.kept, demand.blank_rows(len(array))])
    wishes = demand.blank_rows(len(start))
    wishes[len(demand.kept) :, columns] = np.where(
        array < demand.levels[columns], array.astype(np.int32), OPEN
    )
    return Plan(start, wishes)


def constructed(demand: Demand, generator: Generator) -> Plan | None:
    """An array over a finite field, unless a greedy suite is sure to be smaller."""
    strength, widest, columns = len(demand.largest_set), int(demand.levels.max()), demand.order
    if strength == 1:
        return after_kept_rows(demand, columns, np.arange(widest)[:, None] % demand.levels[columns])
    order = next_prime_power(widest)
    if len(columns) < strength + 2 or order > MAX_LEVELS or strength > MAX_STRENGTH:
        return None
    if _missed_per_random_row(demand, order**strength) < _SURELY_ABOVE_GREEDY:
        return None
    if strength == 2:
        if order > 2 and len(columns) <= 2 * order:
            columns = columns[: order + 1]
        found = direct(uniform(2, len(columns), order))
        return after_kept_rows(demand, columns, found[0]) if found else None
    columns = columns[: max(order + 1, _MOST_LINEAR_COLUMNS)]
    array = _linear_code(strength, order, len(columns), generator)
    if len(columns) > order + 1 and is_below_greedy(demand, 2 * len(array)):
        array = np.concatenate([array, array[1:, _least_overlapping_order(array, strength, generator)]])
    return after_kept_rows(demand, columns, array)


def is_below_greedy(demand: Demand, rows: int) -> bool:
    """Whether a plan of so many rows is sure to give the smaller suite."""
    return demand.legal_share > _MOSTLY_LEGAL and _missed_per_random_row(demand, rows) > _SURELY_BELOW_GREEDY


def _missed_per_random_row(demand: Demand, rows: int) -> float:
    sizes = demand.numbering.sizes
    return float((sizes * np.exp(-rows / sizes)).sum() / rows)


def _linear_code(strength: int, order: int, columns: int, generator: Generator) -> Symbols:
    """A cell is the dot product of its row's and its column's vector. Independent columns cover all tuples.

    The first `order + 1` are those of Bush's orthogonal array. Each further one is in few dependent sets.
    """
    numbers, array = field(order), polynomial_values(strength, order, columns)
    vectors = numbers.vectors(strength)
    subsets = np.array([comb(count, strength - 1) for count in range(columns)])
    while array.shape[1] < columns:
        # A set is dependent if a row other than the first is zero in all its columns.
        dependent_if_zero = subsets[(array == 0).sum(axis=1)]
        rows = np.flatnonzero(dependent_if_zero)[1:]
        tried = vectors[1 + generator.permutation(len(vectors) - 1)[:_TRIES]]
        best = (dependent_if_zero[rows] @ (numbers.products(vectors[rows], tried) == 0)).argmin()
        array = np.c_[array, numbers.products(vectors, tried[best, None])]
    return array


def _least_overlapping_order(code: Symbols, strength: int, generator: Generator) -> np.ndarray:
    """For the columns of a copy, so that few sets are dependent in both: a CPHF of two rows, or nearly."""
    zeros = code[1:][(code[1:] == 0).sum(axis=1) >= strength] == 0
    found = {one for row in zeros for one in combinations(np.flatnonzero(row).tolist(), strength)}
    dependent = np.array(sorted(found), int).reshape(-1, strength)
    orders = generator.random((_TRIES, code.shape[1])).argsort(axis=1)
    overlaps = np.isin((1 << orders)[:, dependent].sum(axis=2), (1 << dependent).sum(axis=1)).sum(axis=1)
    return orders[overlaps.argmin()]
