"""The orders in which partners run through the parabolas; see `partners`.

Take away the slope of the partnership. Wherever two copies of one partner then show the same symbol x, the
block of that slope has shown only x in the other partner. So over the q - 1 parabolas with that x in those
two copies, each copy of the other must show every other symbol. That holds if, in odd characteristic, the
parabola is stretched about its vertex by a non-square; and in GF(4), if a x^2 + b x + c is raised by
w b^2 / a, where w^2 = w + 1. It still holds after an affine map of the copies, and after one of the symbols,
which the block then needs as well.
"""

from collections.abc import Generator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.problems.covering.portfolio.copies import parabolas, sloped_copies
from psa.problems.covering.portfolio.fields import Field, Symbols, digits, field
from psa.problems.covering.portfolio.geometry import space
from psa.problems.covering.portfolio.partners import BLOCKS
from psa.problems.covering.portfolio.relabelling import symbol_maps
from psa.problems.covering.spec import Array

ORDERS = (3, 4, 5)  # of the fields; beyond them the tables grow too large
_MOST_GUESSES = 300

Domains = NDArray[np.bool_]  # [column, order]


class Partnership(NamedTuple):
    even: int
    odd: int
    slope: int


class _Table(NamedTuple):
    orders: NDArray[np.int64]  # [order, test]: a parabola
    suited: NDArray[np.int64]  # [slope, option, order]: the odd partner's, given the even one's
    relabelled: Symbols  # [option, symbol]: what the odd partner then shows in the block


def _reshaped(numbers: Field) -> list[Symbols]:
    """[test, copy], for each way to turn the parabolas into those of a partner of slope 0."""
    plus, times, order = numbers.plus, numbers.times, numbers.order
    constant, linear, leading = digits(np.arange(order**2, order**3), order, 3).T[..., None]
    curves, ratio = parabolas(order), times[times[linear, linear], numbers.inverse[leading]]
    if order == 4:
        return [plus[curves, times[root, ratio]] for root in numbers.powers[1:]]
    vertex = plus[constant, numbers.negative[times[ratio, numbers.inverse[4 % order]]]]
    heights = plus[curves, numbers.negative[vertex]]
    return [plus[vertex, times[non_square, heights]] for non_square in numbers.powers[1::2]]


@cache
def _table(order: int) -> _Table:
    numbers, curves = field(order), parabolas(order)
    number_of = np.zeros(order**order, np.int64)
    number_of[numbers.codes(curves)] = np.arange(len(curves))
    affine = symbol_maps(numbers)[: None if order == 3 else 1]  # they help only where they add few orders
    options = list(product(_reshaped(numbers), affine, affine))
    steps = []
    for line in numbers.times[:BLOCKS]:
        level = number_of[numbers.codes(numbers.plus[curves, numbers.negative[line]])]
        for shapes, symbols, copies in options:
            steps.append(number_of[numbers.codes(numbers.plus[symbols[shapes[level][:, copies]], line])])
    every_step, orders, suited = (
        np.array(steps, np.uint8),
        [np.arange(len(curves), dtype=np.uint8).tobytes()],
        [],
    )
    known = {orders[0]: 0}
    for one in orders:
        images = [image.tobytes() for image in every_step[:, np.frombuffer(one, np.uint8)]]
        for image in images:
            if image not in known:
                known[image] = len(orders)
                orders.append(image)
        suited.append([known[image] for image in images])
    as_array = np.array([np.frombuffer(one, np.uint8) for one in orders], np.int64)
    relabelled = np.array([symbols for _, symbols, _ in options])
    return _Table(as_array, np.array(suited).T.reshape(BLOCKS, len(options), -1), relabelled)


def partnerships(family: NDArray[np.int64]) -> list[Partnership]:
    found = np.argwhere(family[::2, None] == family[1::2]).tolist()
    return [Partnership(2 * even, 2 * odd + 1, slope) for even, odd, slope in found]


def _made_arc_consistent(domains: Domains, changed: int, edges: list[Partnership], table: _Table) -> bool:
    waiting = {changed}
    while waiting:
        column = waiting.pop()
        for even, odd, slope in edges:
            if column == even:
                other, allowed = odd, np.zeros(domains.shape[1], bool)
                allowed[table.suited[slope][:, domains[even]]] = True
            elif column == odd:
                other, allowed = even, domains[odd][table.suited[slope]].any(axis=0)
            else:
                continue
            if (domains[other] & ~allowed).any():
                domains[other] &= allowed
                waiting.add(other)
                if not domains[other].any():
                    return False
    return True


def assign_orders(order: int, family: NDArray[np.int64]) -> Generator[None, None, list[int] | None]:
    """An order for each column, by backtracking. Yields after each guess."""
    table, edges = _table(order), partnerships(family)
    degrees = np.bincount([column for edge in edges for column in edge[:2]], minlength=len(family))
    guesses = [(np.ones((len(family), len(table.orders)), bool), int(degrees.argmax()), 0)]
    for _ in range(_MOST_GUESSES):
        if not guesses:
            break
        before, column, choice = guesses.pop()
        domains = before.copy()
        domains[column] = np.arange(len(table.orders)) == choice
        if _made_arc_consistent(domains, column, edges, table):
            sizes = domains.sum(axis=1)
            if sizes.max() == 1:
                return list(domains.argmax(axis=1))
            column = int(np.where(sizes > 1, sizes / (0.1 + degrees) ** 3, np.inf).argmin())
            guesses += [(domains, column, int(choice)) for choice in np.flatnonzero(domains[column])]
        yield
    return None


def three_sloped_blocks(order: int, family: NDArray[np.int64], chosen: list[int], pairs: Array) -> Array:
    numbers, table = field(order), _table(order)
    blocks = [numbers.products(numbers.vectors(3), space(order, 3).pool[points]) for points in family.T]
    for even, odd, slope in partnerships(family):
        option = table.suited[slope, :, chosen[even]].tolist().index(chosen[odd])
        blocks[slope][:, odd] = table.relabelled[option][blocks[slope][:, even]]
    curves = parabolas(order)[table.orders[chosen]].transpose(1, 2, 0)
    return sloped_copies(order, order, blocks, pairs, curves)
