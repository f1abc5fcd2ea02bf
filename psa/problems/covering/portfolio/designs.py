"""Designs: a group together with a choice of starter rows, whose orbits make up an array."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import StateDict
from psa.problems.covering.portfolio.groups import (
    Symmetries,
    SymmetryGroup,
    elements_of,
    projective_group,
    random_group,
)

_LARGEST_GROUP = 3000
_MOST_STARTERS = 400
_STABILISERS_TRIED = 4
_PLAIN_SHARE = 0.45  # of designs that have no more than a plain group, full orbits and constant rows


@dataclass(frozen=True)
class Design:
    symbols: int
    generators: Symmetries
    description: str
    # [starter, pair]: a starter with a short orbit holds all pairs with the same number or none of them.
    # It cannot hold a pair whose number is -1.
    ties: NDArray[np.int64]
    orbit_lengths: NDArray[np.int64]  # [starter]

    def to_dict(self) -> StateDict:
        group = {"symbols": self.symbols, "generators": self.generators, "description": self.description}
        return group | {"ties": self.ties, "orbit_lengths": self.orbit_lengths}

    @classmethod
    def from_dict(cls, saved: StateDict) -> Self:
        symbols, generators, ties = saved["symbols"], saved["generators"], saved["ties"]
        pairs, columns = np.arange(generators.shape[1]), generators.reshape(-1, symbols) // symbols
        permutes = (np.sort(generators) == pairs).all() and (columns == columns[:, :1]).all()
        if not permutes or ties.shape[1:] != pairs.shape:
            raise ValueError("not a design")
        return cls(symbols, generators, saved["description"], ties, saved["orbit_lengths"])

    @property
    def columns(self) -> int:
        return int(self.generators.shape[1] // self.symbols)

    @property
    def rows(self) -> int:
        return int(self.orbit_lengths.sum())

    def open_pairs(self) -> NDArray[np.bool_]:
        """[starter, pair]: those that a move may write, as their column has a choice."""
        allowed = (self.ties >= 0).reshape(len(self.ties), -1, self.symbols)
        choices = allowed & (allowed.sum(axis=2, keepdims=True) > 1)
        return (choices if choices.any() else allowed).reshape(self.ties.shape)

    def within(self, most_rows: int) -> Self | None:
        """The same design, with as many of its longest orbits left out as it takes."""
        order = np.argsort(self.orbit_lengths, kind="stable")
        kept = order[np.cumsum(self.orbit_lengths[order]) <= most_rows]
        fewer = replace(self, ties=self.ties[kept], orbit_lengths=self.orbit_lengths[kept])
        return fewer if fewer.rows > 0.75 * most_rows else None

    def random_starters(self, generator: Generator) -> NDArray[np.uint8]:
        # Tied columns agree on which of their choices draws the highest number.
        draws = np.take_along_axis(generator.random(self.ties.shape), self.ties, axis=1) * (self.ties >= 0)
        return draws.reshape(len(draws), -1, self.symbols).argmax(axis=2).astype(np.uint8)

    def expand(self, starters: NDArray[np.uint8]) -> NDArray[np.uint8]:
        elements = elements_of(self.generators, _LARGEST_GROUP)
        assert elements is not None
        pairs = np.arange(self.columns) * self.symbols + starters.reshape(-1, self.columns)
        images = np.sort(elements[:, pairs].reshape(-1, self.columns), axis=1)
        return np.unique(images % self.symbols, axis=0).astype(np.uint8)


def random_design(
    strength: int, columns: int, symbols: int, most_rows: int, generator: Generator
) -> Design | None:
    """A design with nearly `most_rows` rows, unless the group that is drawn has none."""
    plain = generator.random() < _PLAIN_SHARE
    group = random_group(strength, columns, symbols, plain, generator)
    generators = group.generators(columns * symbols)
    elements = elements_of(generators, min((1 if plain else 4) * most_rows, _LARGEST_GROUP))
    if elements is None or len(elements) == 1 or most_rows > _MOST_STARTERS * len(elements):
        return None

    kinds = [(len(elements), np.arange(columns * symbols))]
    for stabiliser in _stabilisers(group, elements, 0 if plain else _STABILISERS_TRIED, generator):
        if kind := _short_orbit(stabiliser, len(elements), symbols):
            kinds.append(kind)
    kinds.sort(key=lambda kind: kind[0])
    # One of each very short orbit comes first. Then the longest that fit, though not always all of those.
    chosen = [kind for kind in kinds[:-1] if kind[0] <= most_rows // 8 and generator.random() < 0.8]
    for length, ties in reversed(kinds):
        count = (most_rows - sum(length for length, _ in chosen)) // length
        if not plain and ties is not kinds[0][1] and generator.random() < 0.25:
            count = int(count * generator.random() ** 0.3)
        chosen += [(length, ties)] * min(count, _most_useful(ties, symbols))
    if not 0.7 * most_rows < sum(length for length, _ in chosen) <= most_rows:
        return None
    lengths, all_ties = zip(*chosen, strict=True)
    description = f"a group of order {len(elements)} ({group.description})"
    return Design(symbols, generators, description, np.array(all_ties), np.array(lengths))


def projective_design(columns: int, symbols: int, most_rows: int, generator: Generator) -> Design | None:
    """Under a group of the projective line: constant rows, starters with two symbols, and free starters."""
    group = projective_group(columns, symbols, generator)
    generators = group.generators(columns * symbols)
    elements = elements_of(generators, min(most_rows, _LARGEST_GROUP))
    if elements is None or most_rows > _MOST_STARTERS * len(elements):
        return None
    pairs, on_symbols = np.arange(columns * symbols), np.sum(elements[:, 0] < symbols)
    two_symbols = (
        len(elements) // on_symbols * symbols * (symbols - 1),
        np.where(pairs % symbols < 2, pairs, -1),
    )
    free_count = int((most_rows - symbols) * generator.uniform(0.5, 0.9) / len(elements) + 0.5)
    room = most_rows - symbols - free_count * len(elements)
    if not free_count or room < 0:
        return None
    chosen = [(symbols, np.where(pairs % symbols, -1, 0)), *[two_symbols] * (room // two_symbols[0])]
    lengths, all_ties = zip(*chosen, *[(len(elements), pairs)] * free_count, strict=True)
    description = f"a group of order {len(elements)} ({group.description})"
    return Design(symbols, generators, description, np.array(all_ties), np.array(lengths))


def frozen_design(core: NDArray[np.integer], rows: int, columns: int, symbols: int) -> Design:
    """With no symmetry: every row is a starter, and the top left corner must be `core`."""
    pairs = np.arange(columns * symbols)
    ties = np.tile(pairs, (rows, 1)).reshape(rows, columns, symbols)
    ties[: len(core), : core.shape[1]][core[..., None] != np.arange(symbols)] = -1
    return Design(symbols, pairs[None], "no symmetry", ties.reshape(rows, -1), np.ones(rows, np.int64))


def _stabilisers(
    group: SymmetryGroup, elements: Symmetries, most_random: int, generator: Generator
) -> list[Symmetries]:
    """Generators of some subgroups that might leave a row as it is."""
    natural = [group.on_columns, group.on_columns[:1], group.on_columns + group.on_symbols]
    found = [np.array(generators) for generators in natural if generators]
    for _ in range(generator.integers(most_random + 1)):
        element = power = elements[generator.integers(1, len(elements))]
        for _ in range(generator.choice([0, 0, 1, 2, 3])):
            power = element[power]
        found.append(power[None])
    return list({generators.tobytes(): generators for generators in found}.values())


def _short_orbit(stabiliser: Symmetries, order: int, symbols: int) -> tuple[int, NDArray[np.int64]] | None:
    """The length and the ties of an orbit of rows that the stabiliser fixes, if there are such rows."""
    subgroup = elements_of(stabiliser, order)
    assert subgroup is not None
    pairs = np.arange(subgroup.shape[1])
    clashes = ((subgroup // symbols == pairs // symbols) & (subgroup != pairs)).any(axis=0)
    if len(subgroup) == 1 or clashes.reshape(-1, symbols).all(axis=1).any():
        return None
    return order // len(subgroup), np.where(clashes, -1, subgroup.min(axis=0))


def _most_useful(ties: NDArray[np.int64], symbols: int) -> int:
    """Starters with hardly any freedom would only repeat each other."""
    is_first = (ties == np.arange(len(ties))).reshape(-1, symbols)
    rows = np.prod(np.maximum(is_first.sum(axis=1), 1), dtype=np.float64)
    return int(min(rows / symbols + 0.99, _MOST_STARTERS))
