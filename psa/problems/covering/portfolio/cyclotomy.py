"""Cyclotomic matrices (Colbourn, 2010), which for two symbols are Paley's. Only some are covering arrays.

Rows and columns are the elements of a field, and an entry is the logarithm of their difference, modulo v.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution
from psa.problems.covering.portfolio.fields import field, is_prime_power, smallest_factor
from psa.problems.covering.portfolio.leftovers import find_leftovers
from psa.problems.covering.portfolio.members import Member
from psa.problems.covering.portfolio.tasks import WORTH_SHRINKING, Complete, Owner, SetUp, Task
from psa.problems.covering.spec import Array, ArraySpec

_LARGEST_PRIME, _LARGEST_POWER = 2000, 256
_SAMPLED_PREFIXES = 100
_SCREENED_AT_ONCE = 25


class Cyclotomic(NamedTuple):
    rows: int
    order: int
    copies: int  # 1, or v with every constant added: for two symbols, the matrix and its complement
    corner: int | None  # if there is a constant row: what it has in the column beyond the field

    def array(self, symbols: int, columns: int) -> Array:
        matrix = np.zeros((self.rows // self.copies, columns), np.int64)
        differences = _differences(self.order, min(columns, self.order))
        matrix[: self.order, : self.order] = _logarithms(self.order)[differences]
        if self.corner is not None:
            matrix[-1, : self.order], matrix[-1, self.order :] = 1, self.corner
        return np.concatenate([(matrix + shift) % symbols for shift in range(self.copies)]).astype(np.uint8)


def _differences(order: int, columns: int) -> NDArray[np.integer]:
    if smallest_factor(order) == order:
        return (np.arange(columns) - np.arange(order)[:, None]) % order
    return field(order).plus[field(order).negative, :columns]


@lru_cache(maxsize=4)
def _logarithms(order: int) -> NDArray[np.int64]:
    """To a primitive element; 0 for zero."""
    logarithms = np.zeros(order, np.int64)
    powers = _primitive_powers(order) if smallest_factor(order) == order else field(order).powers
    logarithms[powers] = np.arange(order - 1)
    return logarithms


def _primitive_powers(prime: int) -> list[int]:
    proper = [exponent for exponent in range(1, prime - 1) if (prime - 1) % exponent == 0]
    root = next(root for root in range(1, prime) if all(pow(root, one, prime) != 1 for one in proper))
    return [pow(root, exponent, prime) for exponent in range(prime - 1)]


def _matrices(spec: ArraySpec) -> Iterator[Cyclotomic]:
    symbols = spec.levels[0]
    for order in range(symbols + 1, _LARGEST_PRIME, symbols):
        has_field = smallest_factor(order) == order or (order <= _LARGEST_POWER and is_prime_power(order))
        if order >= spec.columns - 1 and has_field:
            for copies in (1, symbols):
                yield Cyclotomic(order * copies, order, copies, None)
                for corner in range(symbols if order < spec.columns else 1):
                    yield Cyclotomic((order + 1) * copies, order, copies, corner)


@lru_cache(maxsize=32)
def candidates(spec: ArraySpec) -> list[Cyclotomic]:
    """From the fewest rows up."""
    return sorted((one for one in _matrices(spec) if one.rows >= 1.5 * spec.bound), key=lambda one: one.rows)


@dataclass(kw_only=True)
class ScreenCyclotomic(Task):
    """Look at a sample of each matrix's sets of columns, until one misses next to nothing."""

    kind = "cyclotomy"
    saved = {"first": "first", "most_rows": "most_rows", "exact": "exact"}
    first: int  # of the candidates
    most_rows: float
    exact: bool  # whether it may miss nothing at all

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        self._next, self._found = self.first, None
        draws = generator.random((_SAMPLED_PREFIXES, spec.columns - 1))
        prefixes = np.sort(draws.argsort(axis=1)[:, : spec.strength - 1], axis=1)
        # The share of all sets that the sample has, times the tuples that a few more rows can take.
        sampled = (spec.columns - 1 - prefixes[:, -1]).sum() / spec.sets
        for matrix in candidates(spec)[self.first : self.first + _SCREENED_AT_ONCE]:
            if matrix.rows > self.most_rows:
                break
            array, self._next = matrix.array(spec.levels[0], spec.columns), self._next + 1
            self.set_up_seconds += 5e-4 + array.size * 3e-8
            bearable = int(sampled * spec.columns * min(self.most_rows - matrix.rows, 0.2 * matrix.rows))
            if (
                yield from find_leftovers(
                    array, spec.levels, spec.strength, [prefixes], 0 if self.exact else bearable
                )
            ):
                self._found = array, f"the cyclotomic matrix of order {matrix.order}"
                break
            yield
        return None

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        owner.memory["exact" if self.exact else "near"] = self._next
        if not self._found:
            return None
        array, origin = self._found
        return Complete(fixed=array, most_rows=self.most_rows, origin=origin, effort=self.effort)


class CyclotomyMember(Member):
    """Goes through the matrices that have few enough rows twice: for valid ones, and for near misses."""

    name, prior_weight = "cyclotomy", 3.0

    def weight(self) -> float:
        return self.prior_weight if self._has_untried("exact") else 0.2 * self._has_untried("near")

    def least_effort(self) -> float:
        return 0.02

    def propose(self, effort: float, generator: Generator) -> Task | None:
        exact = self._has_untried("exact")
        first = self.memory.get("exact" if exact else "near", 0)
        return ScreenCyclotomic(
            first=first, most_rows=self._most_rows(), exact=exact, effort=self.least_effort()
        )

    def _has_untried(self, kind: str) -> bool:
        matrices, tried = candidates(self.spec), self.memory.get(kind, 0)
        return tried < len(matrices) and matrices[tried].rows <= self._most_rows() < math.inf

    def _most_rows(self) -> float:
        """One that is a little too large may yet be shrunk."""
        return self.best_rows * (WORTH_SHRINKING if self.spec.has_table and self.rows == math.inf else 1) - 1
