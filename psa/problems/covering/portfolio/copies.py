"""Strength 3 from copies of every column. The copies are numbered by field elements, and in each test they
show the values of a polynomial: a line of some slope, or, if there are more than two copies, a parabola.
"""

import numpy as np

from psa.problems.covering.portfolio.fields import field
from psa.problems.covering.portfolio.geometry import points_of, singer_cycle
from psa.problems.covering.portfolio.products import polynomial_values
from psa.problems.covering.spec import Array


def roux(symbols: int, copies: int, triples: Array, pairs: Array) -> Array:
    """An array of strength 3 has slope 0 (Chateauneuf and Kreher; Colbourn and others, 2006)."""
    pairs = pairs[:, : triples.shape[1]]
    if copies > 2:
        return sloped_copies(symbols, copies, [triples], pairs)
    lines = [np.c_[pairs, (pairs.astype(int) + slope) % symbols] for slope in range(1, symbols)]
    return np.concatenate([np.tile(triples, 2), *lines]).astype(np.uint8)


def shokri_moura(order: int, copies: int, pairs: Array) -> Array:
    """The two rows of the family of Raaphorst, Moura and Stevens have slopes 0 and 1."""
    return sloped_copies(order, copies, singer_blocks(order, 3, (1, -1), pairs.shape[1]), pairs)


def singer_blocks(order: int, strength: int, steps: tuple[int, ...], columns: int) -> list[Array]:
    """The tests of a hash family whose rows walk along a Singer cycle. Each block begins with zeros."""
    numbers, cycle = field(order), singer_cycle(order, strength)
    points, tests = points_of(numbers, strength)[0], numbers.vectors(strength)
    return [numbers.products(tests, points[cycle[np.arange(columns) * step % len(cycle)]]) for step in steps]


def parabolas(order: int) -> Array:
    """[test, copy]. Test number n has the coefficients of n + q^2 in base q."""
    return polynomial_values(3, order, order)[order**2 :]


def sloped_copies(
    order: int, copies: int, blocks: list[Array], pairs: Array, curves: Array | None = None
) -> Array:
    """The blocks cover all triples together, and take the first slopes. `pairs` takes each of the others.

    Every column runs through the parabolas in the same order, unless `curves` [test, copy, column] is given.
    """
    numbers, width = field(order), blocks[0].shape[1]
    sloped = zip(blocks + [pairs] * (order - len(blocks)), numbers.times[:, :copies], strict=True)
    parts = [np.hstack([numbers.plus[block, offset] for offset in offsets]) for block, offsets in sloped]
    if copies > 2:
        curves = np.repeat(parabolas(order)[..., None], width, axis=2) if curves is None else curves
        parts.append(curves[:, :copies].reshape(len(curves), -1))
    return np.concatenate(parts)
