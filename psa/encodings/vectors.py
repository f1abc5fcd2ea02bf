"""The encodings, with the operators that each brings. Of each, only the constructor is public."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from psa.core.parameters import Rule
from psa.core.state import StateDict
from psa.errors import InputError

MAX_SIZE = 1_000_000
_LARGEST_INTEGER = 2.0**50
_SPREAD = 15  # of simulated binary crossover and polynomial mutation

Vectors = NDArray[Any]  # [vector, place]


class Encoding:
    """Vectors between bounds. Operators work on many at once."""

    key: ClassVar[str]  # in run files
    dtype: type = np.int64
    is_real = False  # whether differences of vectors mean something, and steps can be as small as they like

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None) -> None:
        shape = () if size is None else (Rule(int, 1, MAX_SIZE).checked("size", size),)
        try:
            bounds = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float), np.empty(shape))
        except (TypeError, ValueError):
            raise InputError("the bounds must be numbers, or lists of numbers of the same size") from None
        self.lower, self.upper = (np.array(bound) for bound in bounds[:2])
        if self.lower.ndim != 1 or not 0 < len(self.lower) <= MAX_SIZE:
            raise InputError(f"give lists of 1 to {MAX_SIZE:,} bounds, or two numbers and a size")
        if (infinite := ~np.isfinite(self.upper - self.lower)).any():
            raise InputError(f"the bounds of x[{infinite.argmax()}] must be finite")
        if (self.lower > self.upper).any():
            place = int(np.argmax(self.lower > self.upper))
            raise InputError(f"the bounds of x[{place}] are reversed: {self._range(place)}")
        self.whole = np.zeros(len(self.lower), bool)

    def __len__(self) -> int:
        return len(self.lower)

    def _range(self, place: int) -> str:
        return f"from {self.lower[place]:g} to {self.upper[place]:g}"

    def _make_whole(self, places: Any) -> None:
        self.whole[places] = True
        self.lower[places], self.upper[places] = np.ceil(self.lower[places]), np.floor(self.upper[places])
        too_large = np.maximum(-self.lower, self.upper) > _LARGEST_INTEGER
        if (bad := self.whole & ((self.lower > self.upper) | too_large)).any():
            raise InputError(
                f"the bounds of x[{bad.argmax()}] must have a whole number between them, and be within 2^50"
            )

    def random(self, count: int, generator: Generator) -> Vectors:
        padding = 0.5 * self.whole
        return self.nearest(generator.uniform(self.lower - padding, self.upper + padding, (count, len(self))))

    def nearest(self, points: Vectors) -> Vectors:
        """The solutions that any points stand for."""
        inside = np.minimum(np.maximum(points, self.lower), self.upper)
        rounded = np.where(self.whole, np.rint(inside), inside) if self.whole.any() else inside
        return rounded.astype(self.dtype)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        return np.where(generator.random(mothers.shape) < 0.5, mothers, fathers)

    def mutate(self, vectors: Vectors, generator: Generator) -> Vectors:
        chosen = generator.random(vectors.shape) < 1 / len(self)
        return np.where(chosen, self.random(len(vectors), generator), vectors)

    def distance(self, one: Vectors, other: Vectors) -> float:
        return float(np.mean(one != other))

    def fault_in(self, vector: Vectors) -> str | None:
        if (bad := self.nearest(np.nan_to_num(vector)) != vector).any():
            place = int(bad.argmax())
            what = "a whole number" if self.whole[place] else "a number"
            return f"x[{place}] is {vector[place]:g}, and must be {what} {self._range(place)}"
        return None

    def parts(self) -> list["Part"]:
        return [Part("x", self, slice(0, len(self)))]

    def as_given(self, vector: Vectors) -> Any:
        """The solution as the user's functions take it. Where it can be, it is a view of the vector."""
        return vector if vector.dtype == self.dtype else vector.astype(self.dtype)

    def gives_views(self) -> bool:
        """Whether `as_given` copies no part for the sake of its type."""
        return all(part.encoding.dtype == self.dtype for part in self.parts())

    def as_vector(self, solution: Any) -> Vectors:
        """The reverse, as floats that are yet to be checked. Raises TypeError or ValueError."""
        return np.asarray(solution, np.float64)

    def headings(self, name: str = "x") -> list[str]:
        return [f"{name}{place}" for place in range(len(self))]

    def describe(self) -> str:
        return f"{len(self):,} {self.key.lower().replace('permutation', 'items in order')}"

    def to_dict(self) -> StateDict:
        return {"kind": self.key, "lower": self.lower, "upper": self.upper, "whole": self.whole}


class Part(NamedTuple):
    name: str
    encoding: Encoding
    places: slice


class Integers(Encoding):
    """An array of whole numbers, each between its bounds, both included.

    Args:
        lower: The least value of each number, or one for all.
        upper: The greatest value of each number, or one for all.
        size: How many numbers there are, up to a million. Needed if neither bound is a list.
    """

    key = "Integers"

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None = None) -> None:
        super().__init__(lower, upper, size)
        self._make_whole(slice(None))


class Bits(Integers):
    """An array of numbers that are 0 or 1.

    Args:
        size: How many there are, up to a million.
    """

    key = "Bits"

    def __init__(self, size: int) -> None:
        super().__init__(0, 1, size)


class Permutation(Integers):
    """An array of the numbers from 0 to `size` - 1, in any order.

    Args:
        size: From 2 to a million.
    """

    key = "Permutation"

    def __init__(self, size: int) -> None:
        super().__init__(0, Rule(int, 2, MAX_SIZE).checked("size", size) - 1, size)

    def random(self, count: int, generator: Generator) -> Vectors:
        return generator.random((count, len(self))).argsort(axis=1)

    def nearest(self, points: Vectors) -> Vectors:
        return points.argsort(axis=-1, kind="stable").argsort(axis=-1)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        """Order crossover: a segment of the mother, and the rest in the father's order."""
        children = mothers.copy()
        for child, father in zip(children, fathers, strict=True):
            first, end = np.sort(generator.integers(len(self) + 1, size=2))
            rest = father[~np.isin(father, child[first:end])]
            child[:first], child[end:] = rest[:first], rest[first:]
        return children

    def mutate(self, vectors: Vectors, generator: Generator) -> Vectors:
        places = np.arange(len(self))
        first, last = np.sort(generator.integers(len(self), size=(2, len(vectors), 1)), axis=0)
        is_reversed = (first <= places) & (places <= last)
        return np.take_along_axis(vectors, np.where(is_reversed, first + last - places, places), axis=1)

    def fault_in(self, vector: Vectors) -> str | None:
        is_permutation = np.array_equal(np.sort(vector), np.arange(len(self)))
        return None if is_permutation else f"this is no permutation of the numbers from 0 to {len(self) - 1}"


class Reals(Encoding):
    """An array of floats, each between its bounds, which must be finite.

    Args:
        lower: The least value of each number, or one for all.
        upper: The greatest value of each number, or one for all.
        size: How many numbers there are, up to a million. Needed if neither bound is a list.
        integers: The places, from 0, of those that must be whole.
    """

    key, dtype, is_real = "Reals", np.float64, True

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, size: int | None = None, *, integers: Iterable[int] = ()
    ) -> None:
        super().__init__(lower, upper, size)
        place_rule = Rule(int, 0, len(self) - 1)
        self._make_whole([place_rule.checked("a place in integers", place) for place in integers])

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        """Simulated binary crossover (Deb and Agrawal), on half of the places."""
        draws = generator.random(mothers.shape)
        spread = np.where(draws < 0.5, 2 * draws, 0.5 / (1 - draws)) ** (1 / (_SPREAD + 1))
        signs = generator.integers(-1, 3, mothers.shape)
        blends = (mothers + fathers + signs * spread * (mothers - fathers)) / 2
        return self.nearest(np.where(abs(signs) == 1, blends, mothers))

    def mutate(self, vectors: Vectors, generator: Generator) -> Vectors:
        draws = generator.uniform(-1, 1, vectors.shape)
        steps = np.sign(draws) * (1 - abs(draws) ** (1 / (_SPREAD + 1))) * (self.upper - self.lower)
        steps = np.where(self.whole, np.sign(steps) * np.ceil(abs(steps)), steps)
        return self.nearest(vectors + steps * (generator.random(vectors.shape) < min(1 / len(self), 0.5)))

    def distance(self, one: Vectors, other: Vectors) -> float:
        return float(np.mean(abs(one - other) / np.maximum(self.upper - self.lower, 1e-300)))
