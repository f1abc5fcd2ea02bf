"""Arrays that take no search: direct ones, and ones that are put together from smaller arrays."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, islice
from math import ceil, isqrt
from statistics import mode
from typing import NamedTuple

import numpy as np

from psa.problems.covering.portfolio.copies import roux, shokri_moura, singer_blocks
from psa.problems.covering.portfolio.fields import digits, is_prime_power, next_prime_power
from psa.problems.covering.portfolio.geometry import point_count
from psa.problems.covering.portfolio.products import (
    partitioned_product,
    polynomial_values,
    power,
    power_blocks,
    product,
)
from psa.problems.covering.spec import (
    MAX_LEVELS,
    MAX_ROWS,
    MAX_STRENGTH,
    Array,
    ArraySpec,
    rows_for_binary_pairs,
    uniform,
)

_MOST_DIRECT_CELLS = 30_000_000
_MOST_TUPLES_TO_DERIVE = 5_000_000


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
        return cut_to(spec.levels, polynomial_values(strength, order, columns)), "Bush's orthogonal array"
    if strength == 2:
        return cut_to(spec.levels, _orthogonal_product(order, columns)), "a product of orthogonal arrays"
    return _from_geometry(spec) if spec.symbols == order else None


def _from_geometry(spec: ArraySpec) -> tuple[Array, str] | None:
    strength, columns, order = spec.strength, spec.columns, spec.levels[0]
    if 3 * order**strength * columns > _MOST_DIRECT_CELLS:
        return None
    if columns == order + 2 and strength <= order:
        return _one_column_more(strength, order), "Jeserigk's construction"
    if strength == 3 and order > 2 and columns <= point_count(order, 3):
        return _singer_family(order, 3, (1, -1), columns), "the construction of Raaphorst, Moura and Stevens"
    if strength == 4 and order % 2 and order > 7 and order**2 / 4 < columns <= (order**2 + 1) / 2:
        steps = order + 1, 2 * (order + 1), 4 * (order + 1)
        return _singer_family(order, 4, steps, columns), "three Moebius planes"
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
        found += _products(columns, symbols)
    if strength == 3:
        found += _copies(columns, symbols)
    return found + _powers(spec) if strength > 2 else found


def derivation(spec: ArraySpec) -> list[Recipe]:
    """It pays only where a narrow array of the next strength is uncommonly good."""
    strength, columns, symbols = spec.strength, spec.columns, spec.levels[0]
    wider = uniform(strength + 1, columns + 1, symbols)
    narrow = strength + 1 < columns <= 2 * strength + 2 + max(symbols, 6 - symbols)
    suits = spec.symbols and is_prime_power(symbols) and 3 < strength < MAX_STRENGTH and narrow
    return (
        [Recipe("derivation", (wider,), _derived)] if suits and wider.tuples <= _MOST_TUPLES_TO_DERIVE else []
    )


def _products(columns: int, symbols: int) -> list[Recipe]:
    found = []
    # The widest factors that have about v^2 rows, and two equal ones.
    for factor in sorted({symbols + (columns > 60), next_prime_power(symbols) + 1, isqrt(columns)}):
        if 3 <= factor < columns - 1:
            specs = uniform(2, ceil(columns / factor), symbols), uniform(2, factor, symbols)
            found.append(Recipe("product", specs, partial(product, columns)))
            specs = uniform(2, ceil((columns + 1) / factor), symbols), specs[1]
            found.append(Recipe("partitioned product", specs, partial(partitioned_product, columns), False))
    return found


def _copies(columns: int, symbols: int) -> list[Recipe]:
    found, has_field = [], is_prime_power(symbols)
    for copies in sorted({2, symbols} if has_field else {2}):
        width = ceil(columns / copies)
        if columns > 3 * copies:
            specs = uniform(3, width, symbols), uniform(2, width, symbols)
            found.append(Recipe(f"{copies} copies (Roux)", specs, partial(roux, symbols, copies)))
            if has_field and 2 * symbols < width <= point_count(symbols, 3):
                name = f"{copies} sloped copies (Shokri and Moura)"
                found.append(Recipe(name, specs[1:], partial(shokri_moura, symbols, copies)))
    return found


def _powers(spec: ArraySpec) -> list[Recipe]:
    found, strength, symbols = [], spec.strength, spec.levels[0]
    for terms in (2, 3):
        blocks = power_blocks(strength, symbols, terms)
        order = next_prime_power(max(ceil(spec.columns ** (1 / terms) - 1e-9), blocks - 1, strength))
        base = uniform(strength, order, symbols)
        if (
            2 * order < spec.columns
            and order <= MAX_LEVELS
            and blocks * base.likely_rows < 2 * spec.likely_rows
        ):
            found.append(Recipe(f"power {terms}", (base,), partial(power, strength, terms)))
    return found


def cut_to(levels: tuple[int, ...], array: Array) -> Array:
    """Fusion: a symbol that its column does not have becomes one that it has."""
    widest = int(array.max())
    if widest >= max(levels):
        # A row of nothing but that symbol is not needed, and any row can be made so.
        array = np.where(array == array[0], widest, np.where(array == widest, array[0], array))[1:]
    return array.astype(np.uint8) % np.array(levels, np.uint8)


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


def _orthogonal_product(order: int, columns: int) -> Array:
    """Each further factor costs q^2 - q rows."""
    array = factor = polynomial_values(2, order, order + 1)
    constant_in, zero_in = order, 1  # the columns of each kind
    while array.shape[1] < columns:
        constant_in, zero_in = constant_in * order, constant_in + zero_in * order
        array = partitioned_product(min(constant_in + zero_in, columns), array, factor)
    return array[:, :columns]


def _one_column_more(strength: int, order: int) -> Array:
    """q + 2 columns: Bush's array with both leading coefficients, in whichever order they need (Jeserigk)."""
    values = polynomial_values(strength, order, order)
    second, first = digits(np.arange(len(values)), order, strength)[:, -2:].T
    swapped = second < first
    return np.r_[np.c_[values, first, np.minimum(first, second)], np.c_[values, second, first][swapped]]


def _singer_family(order: int, strength: int, steps: tuple[int, ...], columns: int) -> Array:
    first, *others = singer_blocks(order, strength, steps, columns)
    return np.concatenate([first, *(block[1:] for block in others)])


def _derived(wider: Array) -> Array:
    """The rows with the rarest symbol of any column have one strength less in the other columns."""
    counts = np.array([(wider == symbol).sum(axis=0) for symbol in range(wider.max() + 1)])
    symbol, column = np.unravel_index(counts.argmin(), counts.shape)
    return np.delete(wider[wider[:, column] == symbol], column, axis=1)
