"""Arrays that take no search: direct ones, and ones that are put together from smaller arrays."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, islice
from math import ceil, isqrt
from statistics import mode
from typing import NamedTuple

import numpy as np

from psa.problems.covering.portfolio.fields import digits, field, is_prime_power, next_prime_power
from psa.problems.covering.spec import MAX_LEVELS, MAX_ROWS, Array, ArraySpec, rows_for_binary_pairs, uniform


class Recipe(NamedTuple):
    name: str
    ingredients: tuple[ArraySpec, ...]
    build: Callable[..., Array]  # from an array for each ingredient; it may give spare columns
    complete: bool = True  # whether the array is valid as it comes


def direct(spec: ArraySpec) -> tuple[Array, str] | None:
    """An array and its origin, if one is known for this spec."""
    strength, columns, widest = spec.strength, spec.columns, max(spec.levels)
    order = next_prime_power(max(widest, 2))
    if strength == 1:
        return cut_to(spec.levels, np.repeat(np.arange(widest)[:, None], columns, axis=1)), "constant rows"
    if columns <= strength + 1:
        return _zero_sum(spec), "the zero-sum construction"
    if strength == 2 and widest == 2:
        return cut_to(spec.levels, _binary_pairs(columns)), "the construction of Kleitman and Spencer"
    if order > MAX_LEVELS or order**strength > min(MAX_ROWS, 3 * spec.likely_rows):
        return None
    if strength <= order and columns <= order + 1:
        return cut_to(spec.levels, _bush(strength, order, columns)), "Bush's orthogonal array"
    if strength == 2:
        array = factor = _bush(2, order, order + 1)
        while array.shape[1] < columns:
            array = _product(columns, array, factor)
        return cut_to(spec.levels, array[:, :columns]), "a product of orthogonal arrays"
    return None


def recipes(spec: ArraySpec) -> list[Recipe]:
    strength, columns, symbols = spec.strength, spec.columns, spec.symbols
    if strength == 1 or columns <= strength + 1:
        return []
    cut = partial(cut_to, spec.levels)
    found = []
    if symbols is None:
        widest, usual = max(spec.levels), mode(spec.levels)
        if widest**strength < 2 * spec.likely_rows:
            found.append(Recipe("fusion", (uniform(strength, columns, widest),), cut))
        if 1 < usual < widest:
            found.append(Recipe("more symbols", (uniform(strength, columns, usual),), cut, complete=False))
        return found

    order = next_prime_power(symbols)
    if symbols < order <= MAX_LEVELS:
        found.append(Recipe("fusion", (uniform(strength, columns, order),), cut))
    if strength == 2 and symbols > 2:
        for factor in sorted({symbols + (columns > 60), symbols + 1, isqrt(columns)}):
            if 3 <= factor < columns - 1:
                specs = uniform(2, ceil(columns / factor), symbols), uniform(2, factor, symbols)
                found.append(Recipe("product", specs, partial(_product, columns)))
    if strength == 3:
        for copies in sorted({2, symbols} if is_prime_power(symbols) else {2}):
            if columns > 3 * copies:
                width = ceil(columns / copies)
                specs = uniform(3, width, symbols), uniform(2, width, symbols)
                found.append(Recipe(f"{copies} copies (Roux)", specs, partial(_roux, symbols, copies)))
    return found


def cut_to(levels: tuple[int, ...], array: Array) -> Array:
    """Fusion: a symbol that its column does not have becomes one that it has."""
    widest = int(array.max())
    if widest >= max(levels):
        # A row of nothing but that symbol is not needed, and any row can be made so.
        array = np.where(array == array[0], widest, np.where(array == widest, array[0], array))[1:]
    return array.astype(np.uint8) % np.array(levels, np.uint8)


def cyclotomic(prime: int, symbols: int, columns: int, translated: bool) -> Array:
    """Colbourn's cyclotomy, which for two symbols is Paley's matrix. It is valid for some primes only."""
    residues = [pow(number, (prime - 1) // symbols, prime) for number in range(prime)]
    roots = next(
        powers
        for root in residues[1:]
        if len(set(powers := [pow(root, i, prime) for i in range(symbols)])) == symbols
    )
    classes = np.array([0, *map(roots.index, residues[1:])])
    matrix = classes[(np.arange(columns) - np.arange(prime)[:, None]) % prime]
    matrix[:, prime:] = 0
    matrix = np.r_[matrix, np.ones((int(columns > prime), columns), int)]
    shifts = range(symbols if translated else 1)
    return np.concatenate([(matrix + shift) % symbols for shift in shifts]).astype(np.uint8)


def _zero_sum(spec: ArraySpec) -> Array:
    by_width = np.argsort(spec.levels, kind="stable")[::-1]
    levels = np.array(spec.levels)[by_width]
    every_tuple = np.indices(levels[: spec.strength].tolist(), np.uint8).reshape(spec.strength, -1).T
    with_sums = np.c_[every_tuple, every_tuple.sum(axis=1) % levels[-1]][:, : spec.columns]
    return with_sums[:, np.argsort(by_width)].astype(np.uint8)


def _binary_pairs(columns: int) -> Array:
    rows = rows_for_binary_pairs(columns)
    array = np.zeros((rows, columns), np.uint8)
    for column, ones in enumerate(islice(combinations(range(1, rows), ceil(rows / 2)), columns)):
        array[ones, column] = 1
    return array


def _bush(strength: int, order: int, columns: int) -> Array:
    """The values of all polynomials of degree below t, and their leading coefficients."""
    numbers, powers = field(order), np.ones((order + 1, strength), np.uint8)
    for degree in range(1, strength):
        powers[:order, degree] = numbers.times[powers[:order, degree - 1], np.arange(order)]
    powers[order, :-1] = 0
    return numbers.products(digits(np.arange(order**strength), order, strength), powers[:columns])


def _product(columns: int, one: Array, other: Array) -> Array:
    """Strength 2. One factor covers pairs of equal symbols, so the other does without its constant rows."""
    first, second = max((one, other), (other, one), key=lambda pair: len(_disjoint_rows(pair[1])))
    constant = _disjoint_rows(second)
    every_column = np.arange(second.shape[1])
    ranks = np.full((int(second.max()) + 1, second.shape[1]), len(constant))
    ranks[second[constant], every_column] = np.arange(len(constant))[:, None]
    renamed = ranks.argsort(axis=0, kind="stable").argsort(axis=0).astype(np.uint8)[second, every_column]
    inner, outer = np.divmod(np.arange(columns), first.shape[1])
    inner, outer = inner[inner < second.shape[1]], outer[inner < second.shape[1]]
    return np.r_[first[:, outer], np.delete(renamed, constant, axis=0)[:, inner]].astype(np.uint8)


def _disjoint_rows(array: Array) -> list[int]:
    """Some rows of which no two agree in any column."""
    found: list[list[int]] = []
    for first in range(min(len(array), 6)):
        rows, candidates = [], np.arange(first, len(array))
        while len(candidates):
            rows.append(int(candidates[0]))
            candidates = candidates[(array[candidates] != array[rows[-1]]).all(axis=1)]
        found.append(rows)
    return max(found, key=len)


def _roux(symbols: int, copies: int, triples: Array, pairs: Array) -> Array:
    """Strength 3 (Chateauneuf and Kreher; Colbourn, Martirosyan, van Trung and Walker).

    The copies of a column show a constant in the rows of `triples`, a line through the symbol of `pairs`,
    or, if there are more than two of them, a parabola.
    """
    pairs = pairs[:, : triples.shape[1]]
    if copies == 2:
        lines = [np.c_[pairs, (pairs.astype(int) + slope) % symbols] for slope in range(1, symbols)]
        return np.concatenate([np.tile(triples, 2), *lines]).astype(np.uint8)
    numbers = field(symbols)
    lines = [np.hstack([numbers.plus[pairs, offset] for offset in offsets]) for offsets in numbers.times[1:]]
    parabolas = np.repeat(_bush(3, symbols, symbols)[symbols**2 :], triples.shape[1], axis=1)
    return np.concatenate([np.tile(triples, copies), *lines, parabolas])
