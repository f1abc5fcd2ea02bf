"""Which coordinates the rows of a restricted hash family share, and what follows from that alone."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.problems.covering.portfolio.fields import Symbols, field
from psa.problems.covering.spec import Array


class Sharing(NamedTuple):
    order: int
    strength: int
    rows: int
    shared: tuple[int, ...]  # [pair]: how many coordinates. With an odd number of rows the last is in no pair

    @property
    def key(self) -> str:
        return f"{self.rows}:{','.join(map(str, self.shared))}"

    @property
    def class_sizes(self) -> list[int]:
        """For each pair, and a single row: how many points may go with a given one."""
        return [self.order ** (self.strength - count) for count in self.shared] + [1] * (self.rows % 2)

    @property
    def repeated_tests(self) -> list[int]:
        """For each row: how many of its first tests an earlier row has too."""
        later = [self.shared[row // 2] if row % 2 else 1 for row in range(1, self.rows)]
        return [0, *(self.order**count for count in later)]

    @property
    def tests(self) -> int:
        return int(self.rows * self.order**self.strength - sum(self.repeated_tests))

    @property
    def entropy(self) -> float:
        """Of one column."""
        coordinates = self.rows * (self.strength - 1) - sum(count - 1 for count in self.shared)
        return coordinates * math.log(self.order)

    def failure_chance(self) -> float:
        """That random points leave a set uncovered."""

        def independent(first: int, end: int) -> float:
            return math.prod(1 - self.order ** (rank - self.strength) for rank in range(first, end))

        chance = (1 - independent(1, self.strength)) ** (self.rows % 2)
        for count in self.shared:
            chance *= 1 - independent(1, count) * (1 - (1 - independent(count, self.strength)) ** 2)
        return chance

    def vectors(self) -> Symbols:
        """[point, coordinate], in lexicographic order."""
        tails = field(self.order).vectors(self.strength - 1)[:, ::-1]
        return np.ascontiguousarray(np.pad(tails, ((0, 0), (1, 0)), constant_values=1))

    def random_family(self, columns: int, generator: Generator) -> NDArray[np.int64]:
        points = generator.integers(self.order ** (self.strength - 1), size=(columns, self.rows))
        sizes, firsts = np.array(self.class_sizes[: len(self.shared)]), points[:, : self.rows - 1 : 2]
        points[:, 1::2] = firsts - firsts % sizes + points[:, 1::2] % sizes
        return points

    def expand(self, points: NDArray[np.integer]) -> Array:
        numbers, vectors = field(self.order), self.vectors()[points.reshape(-1, self.rows)]
        tests, repeated = numbers.vectors(self.strength), self.repeated_tests
        return np.concatenate(
            [numbers.products(tests[n:], vectors[:, row]) for row, n in enumerate(repeated)]
        )

    def random_symmetry(self, longest: int, generator: Generator) -> tuple[NDArray[np.int32], int] | None:
        """[row, point]: an affine map for each row, alike on shared coordinates; and their small order."""
        maps, shape = [], (self.strength, self.strength)
        for count in (*self.shared, 1)[: len(self.class_sizes)]:
            first, second = generator.integers(self.order, size=(2, *shape), dtype=np.uint8)
            first[:count, count:], first[0, 0] = 0, 1
            second[:count] = first[:count]
            maps += [first, second]
        numbers, vectors = field(self.order), self.vectors()
        images = np.array(
            [numbers.codes(numbers.products(vectors, one)[:, :0:-1]) for one in maps[: self.rows]]
        )
        if (np.sort(images) != np.arange(len(vectors))).any():
            return None
        period = math.lcm(*(_period(image.tolist(), self.order) for image in images))
        lengths = [length for length in range(2, longest + 1) if period % length == 0]
        if not lengths:
            return None
        length = int(generator.choice(lengths))
        return _power(images, period // length).astype(np.int32), length


def sharings(order: int, strength: int, rows: int) -> Iterator[Sharing]:
    for shared in combinations_with_replacement(range(strength - 1, 0, -1), rows // 2):
        yield Sharing(order, strength, rows, shared)


def _period(image: list[int], order: int) -> int:
    """Of an affine map, which is known by what it does to the origin and the unit vectors."""
    period, start = 1, 0
    while start < len(image):
        point, steps = image[start], 1
        while point != start:
            point, steps = image[point], steps + 1
        period, start = math.lcm(period, steps), max(start * order, 1)
    return period


def _power(images: NDArray[np.int64], exponent: int) -> NDArray[np.int64]:
    if exponent == 1:
        return images
    half = _power(images, exponent // 2)
    square = np.take_along_axis(half, half, axis=1)
    return np.take_along_axis(images, square, axis=1) if exponent % 2 else square
