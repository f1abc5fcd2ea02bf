"""The kinds of solution, with the operators that each brings."""

from collections.abc import Iterable
from typing import Any, ClassVar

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

    _dtype: ClassVar[type] = np.int64

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None) -> None:
        shape = () if size is None else (Rule(int, 1, MAX_SIZE).checked("size", size),)
        try:
            bounds = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float), np.empty(shape))
        except (TypeError, ValueError):
            raise InputError("the bounds must be numbers, or lists of numbers of the same size") from None
        self._lower, self._upper = (np.array(bound) for bound in bounds[:2])
        if self._lower.ndim != 1 or not 0 < len(self._lower) <= MAX_SIZE:
            raise InputError(f"give lists of 1 to {MAX_SIZE:,} bounds, or two numbers and a size")
        for place in np.flatnonzero(~np.isfinite(self._upper - self._lower))[:1]:
            raise InputError(f"the bounds of x[{place}] must be finite")
        for place in np.flatnonzero(self._lower > self._upper)[:1]:
            raise InputError(f"the bounds of x[{place}] are reversed: {self._range(place)}")
        self._whole = np.zeros(len(self._lower), bool)

    def __len__(self) -> int:
        return len(self._lower)

    def _range(self, place: int) -> str:
        return f"from {self._lower[place]:g} to {self._upper[place]:g}"

    def _make_whole(self, places: Any) -> None:
        self._whole[places] = True
        self._lower[places], self._upper[places] = np.ceil(self._lower[places]), np.floor(self._upper[places])
        too_large = np.maximum(-self._lower, self._upper) > _LARGEST_INTEGER
        for place in np.flatnonzero(self._whole & ((self._lower > self._upper) | too_large))[:1]:
            raise InputError(
                f"the bounds of x[{place}] must have a whole number between them, and be within 2^50"
            )

    def _random(self, count: int, generator: Generator) -> Vectors:
        padding = 0.5 * self._whole
        return self._nearest(
            generator.uniform(self._lower - padding, self._upper + padding, (count, len(self)))
        )

    def _nearest(self, points: Vectors) -> Vectors:
        """The solutions that any points stand for."""
        inside = np.minimum(np.maximum(points, self._lower), self._upper)
        return (np.where(self._whole, np.rint(inside), inside) if self._whole.any() else inside).astype(
            self._dtype
        )

    def _crossed(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        return np.where(generator.random(mothers.shape) < 0.5, mothers, fathers)

    def _mutated(self, vectors: Vectors, generator: Generator) -> Vectors:
        chosen = generator.random(vectors.shape) < 1 / len(self)
        return np.where(chosen, self._random(len(vectors), generator), vectors)

    def _distance(self, one: Vectors, other: Vectors) -> float:
        return float(np.mean(one != other))

    def _fault_in(self, vector: Vectors) -> str | None:
        for place in np.flatnonzero(~(self._nearest(np.nan_to_num(vector)) == vector))[:1]:
            what = "a whole number" if self._whole[place] else "a number"
            return f"x[{place}] is {vector[place]:g}, and must be {what} {self._range(place)}"
        return None

    def to_dict(self) -> StateDict:
        return {"kind": type(self).__name__, "lower": self._lower, "upper": self._upper, "whole": self._whole}


class Integers(Encoding):
    """Whole numbers, each between its bounds, both included. With `size`, a bound may be one number."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None = None) -> None:
        super().__init__(lower, upper, size)
        self._make_whole(slice(None))


class Bits(Integers):
    """`size` numbers that are 0 or 1."""

    def __init__(self, size: int) -> None:
        super().__init__(0, 1, size)


class Permutation(Integers):
    """The numbers from 0 to `size` - 1, in any order."""

    def __init__(self, size: int) -> None:
        super().__init__(0, Rule(int, 2, MAX_SIZE).checked("size", size) - 1, size)

    def _random(self, count: int, generator: Generator) -> Vectors:
        return generator.random((count, len(self))).argsort(axis=1)

    def _nearest(self, points: Vectors) -> Vectors:
        return points.argsort(axis=-1, kind="stable").argsort(axis=-1)

    def _crossed(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        """Order crossover: a stretch of the mother, and the rest in the father's order."""
        children = mothers.copy()
        for child, father in zip(children, fathers, strict=True):
            first, end = np.sort(generator.integers(len(self) + 1, size=2))
            rest = father[~np.isin(father, child[first:end])]
            child[:first], child[end:] = rest[:first], rest[first:]
        return children

    def _mutated(self, vectors: Vectors, generator: Generator) -> Vectors:
        places = np.arange(len(self))
        first, last = np.sort(generator.integers(len(self), size=(2, len(vectors), 1)), axis=0)
        return np.take_along_axis(
            vectors, np.where((first <= places) & (places <= last), first + last - places, places), axis=1
        )

    def _fault_in(self, vector: Vectors) -> str | None:
        is_permutation = np.array_equal(np.sort(vector), np.arange(len(self)))
        return None if is_permutation else f"this is no permutation of the numbers from 0 to {len(self) - 1}"


class Reals(Encoding):
    """Numbers between bounds. Those at the places that `integers` lists are whole."""

    _dtype = np.float64

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, size: int | None = None, *, integers: Iterable[int] = ()
    ) -> None:
        super().__init__(lower, upper, size)
        self._make_whole(
            [Rule(int, 0, len(self) - 1).checked("a place in integers", place) for place in integers]
        )

    def _crossed(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        """Simulated binary crossover (Deb and Agrawal), on half of the places."""
        draws = generator.random(mothers.shape)
        spread = np.where(draws < 0.5, 2 * draws, 0.5 / (1 - draws)) ** (1 / (_SPREAD + 1))
        signs = generator.integers(-1, 3, mothers.shape)
        return self._nearest(
            np.where(abs(signs) == 1, (mothers + fathers + signs * spread * (mothers - fathers)) / 2, mothers)
        )

    def _mutated(self, vectors: Vectors, generator: Generator) -> Vectors:
        draws = generator.uniform(-1, 1, vectors.shape)
        steps = np.sign(draws) * (1 - abs(draws) ** (1 / (_SPREAD + 1))) * (self._upper - self._lower)
        steps = np.where(self._whole, np.sign(steps) * np.ceil(abs(steps)), steps)
        return self._nearest(vectors + steps * (generator.random(vectors.shape) < min(1 / len(self), 0.5)))

    def _distance(self, one: Vectors, other: Vectors) -> float:
        return float(np.mean(abs(one - other) / np.maximum(self._upper - self._lower, 1e-300)))


def encoding_from_dict(tree: StateDict) -> Encoding:
    lower, upper = tree["lower"], tree["upper"]
    if tree["kind"] == "Reals":
        return Reals(lower, upper, integers=np.flatnonzero(tree["whole"]))
    return (
        Integers(lower, upper)
        if tree["kind"] == "Integers"
        else {"Bits": Bits, "Permutation": Permutation}[tree["kind"]](len(lower))
    )
