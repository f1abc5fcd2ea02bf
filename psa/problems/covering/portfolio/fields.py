"""Finite fields, as tables. An element is the number whose digits are its coefficients."""

from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint8]


@dataclass(frozen=True)
class Field:
    order: int
    basis: Symbols  # generators of the additive group
    plus: Symbols  # [a, b]
    times: Symbols  # [a, b]
    negative: Symbols
    inverse: Symbols
    powers: Symbols  # of a primitive element

    def vectors(self, length: int) -> Symbols:
        """Every vector, in the order of `codes`."""
        return digits(np.arange(self.order**length), self.order, length)

    def codes(self, vectors: Symbols) -> NDArray[np.int64]:
        return vectors @ self.order ** np.arange(vectors.shape[-1])

    def products(self, left: Symbols, right: Symbols) -> Symbols:
        """[i, j]: the dot product of left[i] and right[j]."""
        if len(self.basis) == 1:
            sums = left.astype(np.float32) @ right.T.astype(np.float32)
            return (sums.astype(np.uint32) % self.order).astype(np.uint8)
        total = np.zeros((len(left), len(right)), np.uint8)
        for place in range(left.shape[1]):
            total = self.plus[total, self.times[:, right[:, place]][left[:, place]]]
        return total


def digits(numbers: NDArray[np.int64], base: int, length: int) -> Symbols:
    """The lowest digit comes first."""
    return (numbers[..., None] // base ** np.arange(length) % base).astype(np.uint8)


def smallest_factor(number: int) -> int:
    return next(factor for factor in count(2) if number % factor == 0)


def is_prime_power(number: int) -> bool:
    return number > 1 and smallest_factor(number) ** number.bit_length() % number == 0


def next_prime_power(number: int) -> int:
    return next(filter(is_prime_power, count(number)))


@cache
def field(order: int) -> Field:
    """For a prime power up to 256."""
    prime = smallest_factor(order)
    degree = next(degree for degree in count(1) if prime**degree == order)
    coefficients = digits(np.arange(order), prime, degree).astype(np.int64)
    weights = prime ** np.arange(degree)
    plus = (coefficients[:, None] + coefficients) % prime @ weights
    shifted = np.pad(coefficients[:, :-1], ((0, 0), (1, 0)))
    for overflow in coefficients[1:]:
        times_x = (shifted + coefficients[:, -1:] * overflow) % prime @ weights
        powers = [1]
        for _ in range(order - 2):
            powers.append(times_x[powers[-1]])
        if len(set(powers) - {0}) == order - 1 and times_x[powers[-1]] == 1:
            break
    exponents, times = np.arange(order - 1), np.zeros((order, order), np.int64)
    times[np.ix_(powers, powers)] = np.array(powers)[(exponents[:, None] + exponents) % (order - 1)]
    tables = weights, plus, times, (plus == 0).argmax(axis=1), (times == 1).argmax(axis=1), np.array(powers)
    return Field(order, *(table.astype(np.uint8) for table in tables))
