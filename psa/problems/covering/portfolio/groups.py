"""Random symmetry groups for arrays with v symbols in every column.

A symmetry permutes the pairs column * v + symbol, and keeps the pairs of a column together.
"""

from math import gcd
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.problems.covering.portfolio.fields import field, is_prime_power

Images = NDArray[np.int64]
Symmetries = NDArray[np.int64]  # [i, pair]

_TRANSLATION_SHARE = 0.25


class SymmetryGroup(NamedTuple):
    """Generators, by what they do."""

    on_columns: list[Images]
    on_symbols: list[Images]
    description: str

    def generators(self, pair_count: int) -> Symmetries:
        return np.array([*self.on_columns, *self.on_symbols] or [np.arange(pair_count)])


def random_group(
    strength: int, columns: int, symbols: int, plain: bool, generator: Generator
) -> SymmetryGroup:
    """A `plain` group moves the columns and the symbols apart from each other."""
    # Cosets of a code do well only while a good share of the column sets can be independent in it.
    suits_codes = is_prime_power(symbols) and columns <= 2 * strength + symbols + 2
    if suits_codes and generator.random() < _TRANSLATION_SHARE:
        return _translations(strength, columns, symbols, generator)
    return _rotations(columns, symbols, 0.0 if plain else 1.0, generator)


def projective_group(columns: int, symbols: int, generator: Generator) -> SymmetryGroup:
    """PSL(2, v - 1) or PGL(2, v - 1) on the symbols, and now and then one cycle of the columns."""
    numbers, every_column = field(symbols - 1), np.arange(columns)
    is_special = generator.random() < 0.6
    factor = numbers.powers[(1 + is_special) % len(numbers.powers)]
    maps = [np.r_[image, symbols - 1] for image in (*numbers.plus[numbers.basis], numbers.times[factor])]
    maps.append(np.r_[symbols - 1, numbers.negative[numbers.inverse[1:]], 0])
    on_symbols = [_symmetry(every_column, image.astype(np.int64)) for image in maps]
    description = f"{'PSL' if is_special else 'PGL'}(2, {symbols - 1}) on the symbols"
    if generator.random() < 0.6:
        return SymmetryGroup([], on_symbols, description)
    moved = columns - int(generator.integers(2))
    cycle = _symmetry(np.r_[np.roll(every_column[:moved], -1), moved:columns], np.arange(symbols))
    return SymmetryGroup([cycle], on_symbols, f"{description}, {moved} columns in a cycle")


def elements_of(generators: Symmetries, most: int) -> Symmetries | None:
    """Every element of the group, or None if there are more than `most`."""
    elements = [np.arange(generators.shape[1])]
    known = {elements[0].tobytes()}
    for element in elements:
        for product in generators[:, element]:
            if (key := product.tobytes()) not in known:
                known.add(key)
                elements.append(product)
        if len(elements) > most:
            return None
    return np.array(elements)


def _symmetry(column_images: Images, symbol_images: Images) -> Images:
    """`symbol_images` is one permutation, or one for each column."""
    return (column_images[:, None] * symbol_images.shape[-1] + symbol_images).ravel()


def _divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]


def _symbol_group(symbols: int, generator: Generator) -> list[Images]:
    """Generators of a cyclic, affine or projective group that leaves up to two symbols alone."""
    moved = symbols - generator.choice(3, p=[0.6, 0.33, 0.07])
    if moved < 2 or generator.random() < 0.12:
        return []
    if not is_prime_power(moved) or generator.random() < 0.15:
        maps = [np.roll(np.arange(moved), 1)]
    else:
        numbers = field(moved)
        step = generator.choice(_divisors(moved - 1))
        maps = list(numbers.plus[numbers.basis])
        if step < moved - 1:
            maps.append(numbers.times[numbers.powers[step]])
        if moved == symbols - 1 and generator.random() < 0.1:
            maps.append(np.r_[moved, numbers.negative[numbers.inverse[1:]], 0])
    return [np.r_[image, len(image) : symbols].astype(np.int64) for image in maps]


def _twist(symbols: int, chance: float, generator: Generator) -> Images:
    """A permutation of the symbols to go with a move of the columns; usually the identity."""
    maps = _symbol_group(symbols, generator) if generator.random() < chance else []
    return maps[generator.integers(len(maps))] if maps else np.arange(symbols)


def _rotations(columns: int, symbols: int, extras: float, generator: Generator) -> SymmetryGroup:
    """Blocks of columns that turn together, a few fixed columns, a multiplier, and a symbol group."""
    fixed = min(generator.choice(4, p=[0.5, 0.33, 0.11, 0.06]), columns - 2)
    moved, every_column = columns - fixed, np.arange(columns)
    lengths = np.array(_divisors(moved))
    length = int(generator.choice(lengths, p=lengths**0.7 / sum(lengths**0.7)))
    block, place = np.divmod(np.arange(moved), length)
    shifts, multipliers = _block_group(length, generator)

    def within_blocks(images: Images, block_step: int = 0) -> Images:
        return np.r_[(block + block_step) % (moved // length) * length + images[place], moved:columns]

    on_columns, description = [], f"{moved // length} x {length} columns in cycles"
    for shift in shifts:
        twists = np.tile(np.arange(symbols), (columns, 1))
        twists[:moved][shift[place] < place] = _twist(symbols, 0.25 * extras, generator)
        twists[moved:] = _twist(symbols, 0.4 * extras, generator)
        on_columns.append(_symmetry(within_blocks(shift), twists))
    if generator.random() < 0.5 * extras:
        multiplier, turn = multipliers[generator.integers(len(multipliers))], generator.random() < 0.4
        on_columns.append(_symmetry(within_blocks(multiplier, turn), _twist(symbols, 0.5, generator)))
        description += ", a multiplier"

    on_symbols, spare_fixed_columns = [], generator.random() < 0.3 * extras
    for image in _symbol_group(symbols, generator):
        images = np.where((every_column >= moved)[:, None] & spare_fixed_columns, np.arange(symbols), image)
        on_symbols.append(_symmetry(every_column, images))
    description += f", {fixed} fixed" if fixed else ""
    description += ", maps of the symbols" if on_symbols else ""
    return SymmetryGroup(on_columns, on_symbols, description)


def _block_group(length: int, generator: Generator) -> tuple[list[Images], list[Images]]:
    """Generators of an abelian group with `length` elements, and some of its automorphisms."""
    places, kind = np.arange(length), generator.random()
    if kind < 0.4 and is_prime_power(length) and length <= 256:
        numbers = field(length)
        factors = numbers.powers[np.array(_divisors(length - 1)) % (length - 1)]
        shifts = numbers.plus[numbers.basis].astype(np.int64)
        return list(shifts), list(numbers.times[factors].astype(np.int64))
    multipliers = [places * unit % length for unit in range(1, length + 1) if gcd(unit, length) == 1]
    squares = [side for side in _divisors(length)[1:] if length % side**2 == 0]
    if kind > 0.75 and squares:
        grid = places.reshape(generator.choice(squares), -1)
        return [np.roll(grid, -1, axis).ravel() for axis in (0, 1)], [grid[::-1, ::-1].ravel()]
    return [np.roll(places, -1)], multipliers


def _translations(strength: int, columns: int, symbols: int, generator: Generator) -> SymmetryGroup:
    """Adding the words of a linear code, and perhaps multiplying by scalars."""
    numbers, dimension = field(symbols), int(generator.integers(1, max(strength, 2)))
    while symbols**dimension > 1024:
        dimension -= 1
    vectors, chosen = numbers.vectors(dimension)[1:], np.zeros((0, dimension), np.uint8)
    for _ in range(columns):
        # The fewer ways there are to make a vector from two chosen ones, the more independent sets it joins.
        multiples = np.pad(numbers.times[1:, chosen].reshape(-1, dimension), ((1, 0), (0, 0)))
        sums = numbers.codes(numbers.plus[multiples[:, None], multiples]).ravel()
        ways = np.bincount(sums, minlength=len(vectors) + 1)[1:]
        chosen = np.r_[chosen, vectors[None, np.argmin(ways + generator.random(len(ways)))]]
    words = numbers.times[numbers.basis][:, chosen.T].reshape(-1, columns)
    images = [numbers.plus[word] for word in words]
    description = f"translations by a code of dimension {dimension}"
    if symbols > 2 and generator.random() < 0.5:
        images.append(numbers.times[numbers.powers[generator.choice(_divisors(symbols - 1)[:-1])]])
        description += ", scalars"
    symmetries = [_symmetry(np.arange(columns), image.astype(np.int64)) for image in images]
    return SymmetryGroup([], symmetries, description)
