"""Which sets of columns a suite must cover."""

from itertools import combinations, product
from math import comb, prod

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.problems.suites.circuit import ALL
from psa.problems.suites.parsed import ParsedModel

MAX_SETS = 20_000_000
MAX_SUBMODEL_SETS = 500_000
MAX_SET_SIZE = 12

Sets = NDArray[np.uint16]  # [set, position], ascending


def column_sets(parsed: ParsedModel, strength: int) -> list[Sets]:
    """One array for each size of set."""
    if parsed.submodels:
        return further_sets(parsed, strength)
    columns = len(parsed.parameters)
    size = min(strength, columns)
    _require(comb(columns, size), MAX_SETS)
    return sorted([subsets(columns, size), *further_sets(parsed, strength)], key=lambda sets: sets.shape[1])


def further_sets(parsed: ParsedModel, strength: int) -> list[Sets]:
    """Those that relations add to the sets of the suite's strength or, with sub-models, all. By size."""
    groups = [(group.columns, group.strength or strength) for group in parsed.relations]
    if not parsed.submodels:
        groups = [(members, size) for members, size in groups if size != min(strength, len(parsed.levels))]
    groups = [(members, size) for members, size in groups if size <= len(members)]
    _require(sum(comb(len(members), size) for members, size in groups), MAX_SETS)
    found = [np.array(members, np.uint16)[subsets(len(members), size)] for members, size in groups]
    if parsed.submodels:
        found += _submodel_sets(parsed, strength)
    sizes = sorted({sets.shape[1] for sets in found})
    if sizes and sizes[-1] > MAX_SET_SIZE:
        raise InputError(
            f"this asks for every combination of {sizes[-1]} parameters; the limit is {MAX_SET_SIZE}"
        )
    of_size = [[sets for sets in found if sets.shape[1] == size] for size in sizes]
    return [parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts), axis=0) for parts in of_size]


def subsets(count: int, size: int) -> Sets:
    sets = np.arange(count - size + 1, dtype=np.uint16)[:, None]
    for position in range(1, size):
        last = sets[:, -1].astype(np.int64)
        choices = count - size + position - last
        following = np.arange(choices.sum()) + np.repeat(last + 1 - (np.cumsum(choices) - choices), choices)
        sets = np.c_[np.repeat(sets, choices, axis=0), following.astype(np.uint16)]
    return sets


def sets_meeting(some: list[int], count: int, size: int) -> Sets:
    """Those of the `subsets` that have one of some columns at least."""
    columns = np.r_[some, np.setdiff1d(range(count), some)].astype(np.uint16)
    if size == 1:
        return columns[: len(some), None]
    parts = [
        np.insert(columns[place + 1 :][subsets(count - place - 1, size - 1)], 0, column, axis=1)
        for place, column in enumerate(some[: count - size + 1])
    ]
    return np.sort(np.concatenate(parts))


def _submodel_sets(parsed: ParsedModel, strength: int) -> list[Sets]:
    """A sub-model acts as one parameter, whose values are its own tuples."""
    own = [(group.columns, min(group.strength or strength, len(group.columns))) for group in parsed.submodels]
    grouped = {column for members, _ in own for column in members}
    units = [
        (members, 1 if size < len(members) and _is_tied(parsed, members) else size) for members, size in own
    ]
    units += [((column,), 1) for column in range(len(parsed.parameters)) if column not in grouped]
    outer = min(strength, len(units))
    _require(comb(len(units), outer), MAX_SUBMODEL_SETS)
    crossings = [*combinations(units, outer), *((unit,) for unit in own if unit not in units)]
    set_count = sum(prod(comb(len(members), size) for members, size in some) for some in crossings)
    _require(set_count, MAX_SUBMODEL_SETS)
    sets = {
        tuple(sorted({column for piece in pieces for column in piece}))
        for some in crossings
        for pieces in product(*(combinations(members, size) for members, size in some))
    }
    sizes = sorted(set(map(len, sets)))
    return [np.array(sorted(one for one in sets if len(one) == size), np.uint16) for size in sizes]


def _is_tied(parsed: ParsedModel, members: tuple[int, ...]) -> bool:
    """Whether a constraint or another sub-model reaches both into this one and out of it.

    PICT then crosses only some of its tuples with the rest, and which ones is chance. So psa crosses its
    single values instead.
    """
    circuit = parsed.circuit
    rules = (part for constraint in parsed.constraints for part in circuit.parts(ALL, constraint.node))
    scopes = [set(circuit.columns_of([rule])) for rule in rules]
    others = [set(group.columns) for group in parsed.submodels if group.columns != members]
    inside = set(members)
    return any(scope & inside and scope - inside for scope in scopes) or any(one & inside for one in others)


def _require(sets: int, most: int) -> None:
    if sets > most:
        raise InputError(f"this asks for {sets:,} sets of parameters to be covered; the limit is {most:,}")
