"""Compiling the user's functions, and the helpers that they call, around the buffers that kernels share."""

import math
import types
from collections.abc import Callable
from typing import Any

import numba
from numba import literal_unroll
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.kernels.calls import pointer_at
from psa.kernels.jit import load_compiler
from psa.problems.plugin.code import UsersCode
from psa.problems.plugin.functions import Function, PluginError, plain


def compiled_score(code: UsersCode, x_buffer: NDArray[Any], scores_buffer: Floats) -> Callable[..., float]:
    known: dict[Any, Any] = {}
    cost, constraints, equalities = (
        _writer(one, known) for one in (code.cost, code.constraints, code.equalities)
    )
    trial, scores, tolerance = _view_of(x_buffer), _view_of(scores_buffer), code.tolerance

    @numba.njit
    def fill() -> float:
        x, out = trial(), scores()
        first_equality = constraints(x, out, cost(x, out, 0))
        if equalities(x, out, first_equality) != len(out):
            return math.nan
        for place in range(len(out)):
            if math.isnan(out[place]):
                return math.nan
            if place >= first_equality:
                out[place] = abs(out[place]) - tolerance
        return 0.0

    def score(threshold: float, a: int, b: int, c: int) -> float:
        try:
            return fill()
        except Exception:
            return math.nan

    return score


def compiled_step(code: UsersCode, x_buffer: NDArray[Any]) -> Callable[..., float]:
    assert code.move
    current = _view_of(x_buffer)
    delta_of, apply = (
        _with_three_choices(_jitted(one, {}, boundscheck=False), len(code.choices))
        for one in (code.move.delta, code.move.apply)
    )

    def step(threshold: float, a: int, b: int, c: int) -> float:
        try:
            delta: float = delta_of(current(), a, b, c)
            if delta <= threshold:
                apply(current(), a, b, c)
            return delta
        except Exception:
            return math.nan

    return step


def _with_three_choices(function: Any, count: int) -> Any:
    callers = (
        lambda x, a, b, c: function(x, a),
        lambda x, a, b, c: function(x, a, b),
        lambda x, a, b, c: function(x, a, b, c),
    )
    return numba.njit(forceinline=True)(callers[count - 1])


def _view_of(buffer: NDArray[Any]) -> Any:
    address, size, dtype = buffer.ctypes.data, len(buffer), buffer.dtype.type
    load_compiler()  # which tells numba of `pointer_at`
    return numba.njit(inline="always")(lambda: numba.carray(pointer_at(address), size, dtype))


def _writer(function: Function | None, known: dict[Any, Any]) -> Any:
    """Compiles a function that writes the numbers from a place on, and returns the place after them."""
    if function is None:
        return numba.njit(lambda x, out, place: place)
    user = _jitted(function.function, known, boundscheck=True)

    def write_one(x: Any, out: Any, place: int) -> int:
        out[place] = user(x)
        return place + 1

    def write_many(x: Any, out: Any, place: int) -> int:
        for number in user(x):
            out[place] = number
            place += 1
        return place

    def write_tuple(x: Any, out: Any, place: int) -> int:
        numbers = user(x)
        for number in literal_unroll(numbers):
            out[place] = number
            place += 1
        return place

    write = write_tuple if function.mixes_types else write_many if function.shape else write_one
    return numba.njit(boundscheck=True)(write)


def _jitted(function: Any, known: dict[Any, Any], *, boundscheck: bool) -> Any:
    """A compiled copy of the function, which calls compiled copies of the user's other functions."""
    function = plain(function)
    if not isinstance(function, types.FunctionType):
        raise PluginError(f"{type(function).__name__} is no plain function")
    if function not in known:

        def callable_copy(value: Any) -> Any:
            is_users = isinstance(plain(value), types.FunctionType) and not (
                plain(value).__module__ or ""
            ).startswith(("numpy", "numba"))
            return _jitted(value, known, boundscheck=boundscheck) if is_users else value

        names, cells = dict(function.__globals__), tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        jit = numba.njit(boundscheck=boundscheck, error_model="numpy", forceinline=not boundscheck)
        known[function] = jit(copy)
        names.update(
            {name: callable_copy(names[name]) for name in _names_in(function.__code__) if name in names}
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = callable_copy(original.cell_contents)
    return known[function]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)
