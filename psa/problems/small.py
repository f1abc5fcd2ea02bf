"""What the problems share that are searched through a `Space`."""

import json
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psa.core.parameters import Parameters
from psa.core.problem import Problem
from psa.core.search import Context, Search
from psa.core.state import Solution, Values
from psa.errors import InputError
from psa.methods.parameters import SPACE_METHODS

if TYPE_CHECKING:
    from psa.methods.annealing.vector_space import Space

Floats = NDArray[np.float64]

MAX_NUMBER = 1e12


class SmallProblem(Problem):
    methods: ClassVar[dict[str, type[Parameters]]] = SPACE_METHODS

    @abstractmethod
    def _space(self, method: str) -> "Space": ...

    def search(self, method: str, parameters: Any, context: Context) -> Search:
        from psa.methods.standard import space_search

        space = self._space(method)
        return space_search(method, space, self._start(space, context), parameters, context)

    def _start(self, space: "Space", context: Context) -> Solution:
        from psa.kernels.random import numpy_generator

        values = context.start
        if values is None:
            values = space.values_of(space.first_genes(numpy_generator(context.common_rng)))
        verdict = self.check(values)
        return Solution(self.sign * verdict.objective if verdict.feasible else np.inf, values)


def numbers(name: str, given: ArrayLike, shape: tuple[int | None, ...], least: float = -MAX_NUMBER) -> Floats:
    """An array that a program gives. None in the shape stands for any length."""
    try:
        array = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.ndim != len(shape) or any(
        want not in (None, has) for want, has in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have the shape {str(shape).replace('None', 'any')}, not {array.shape}")
    for place in np.argwhere(~((array >= least) & (array <= MAX_NUMBER)))[:1]:
        raise InputError(
            f"{name}{place.tolist()} is {array[tuple(place)]:g}, and must be from {least:g} to {MAX_NUMBER:g}"
        )
    return array


def plain_number(number: float) -> float:
    return int(number) if float(number).is_integer() else float(number)


def packed(content: Any) -> Values:
    """Text for a run file, whose attributes are too small for it."""
    return np.frombuffer(json.dumps(content).encode(), np.uint8)


def unpacked(array: Values) -> Any:
    return json.loads(array.tobytes())
