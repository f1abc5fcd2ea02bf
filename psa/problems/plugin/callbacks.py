"""The user's functions as kernels call them: through one address, with the solution in a shared buffer.

So psa's own kernels are compiled once and cached, while the user's code is compiled afresh in every run and
can never be stale. What numba cannot compile is called back in Python through the same address.
"""

import ctypes
import logging
import math
import re
import time
import types
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import literal_unroll
from numpy.typing import NDArray

from psa.core import clock
from psa.errors import InputError
from psa.kernels.calls import SIGNATURE, call, pointer_at
from psa.kernels.jit import compiled, load_compiler
from psa.kernels.timer import kernel_time
from psa.problems.plugin.functions import Function, PluginError, fault_of, plain, shown, users_code
from psa.problems.plugin.problem import Custom

log = logging.getLogger("psa")

_CALL_FROM_PYTHON = 4e-6  # seconds
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, *[ctypes.c_int64] * 3)


class Callbacks:
    """`score` fills `scores` for `trial`. `step` prices the user's move on `current`, and perhaps makes it.

    Both return NaN if something is wrong; `failure` then says what.
    """

    def __init__(self, problem: Custom, debug: bool) -> None:
        self._problem, self._debug = problem, debug
        self.trial: NDArray[Any] = np.zeros(len(problem._kind), problem._kind._dtype)
        self.current = self.trial.copy()
        self.scores = np.zeros(problem._objectives + problem._limits)
        self._error: InputError | None = None
        self._kept: list[Any] = []  # an address is good for as long as its owner lives
        self._notice, self.rows_scored = "", 0
        with clock.paused(), warnings.catch_warnings(action="ignore"):
            self.score, self.is_compiled = self._address(self._compiled_score, self._python_score)
            self.step, self.step_is_compiled = 0, False
            if problem._move:
                self.step, self.step_is_compiled = self._address(
                    None if debug else self._compiled_step, self._python_step
                )
        if self._notice:
            log.warning(
                "numba cannot compile %s, so it runs as plain Python (%s)", problem._title, self._notice
            )

    def score_rows(self, rows: NDArray[np.float64], deadline: float) -> None:
        """Each row is a solution and room for its scores. `rows_scored` says how many were done in time."""
        unwatched = 15 if self.is_compiled else 0
        self.rows_scored, failed = _score_rows(self.score, self.trial, self.scores, rows, deadline, unwatched)
        if failed:
            raise self.failure()

    def seconds_a_step(self, x: NDArray[Any], incremental: bool) -> float:
        """Measured, if a step is compiled throughout."""
        function, started, calls = (
            _PROTOTYPE(self.step if incremental else self.score),
            time.perf_counter(),
            0,
        )
        self.trial[:] = self.current[:] = x
        while calls < 20 and time.perf_counter() < started + 0.01:
            function(
                -math.inf,
                *(count // (2 + place) for place, count in enumerate([*self._problem._choices, 1, 1, 1][:3])),
            )
            calls += 1
        return max((time.perf_counter() - started) / calls - _CALL_FROM_PYTHON, 3e-8 if incremental else 5e-7)

    def failure(self, choices: NDArray[np.int64] | None = None) -> InputError:
        """Compiled code cannot say what went wrong, so Python does the same once more."""
        if self._error is None:
            retry = self._python_score if choices is None else self._python_step
            self._guarded(retry)(math.inf, *([0, 0, 0] if choices is None else choices.tolist()))
        error, self._error = self._error, None
        culprit = self._problem._cost if choices is None or not self._problem._delta else self._problem._delta
        x = shown(self.trial if choices is None else self.current)
        return error or fault_of(
            culprit.function,
            f"or a function beside it fails only when compiled, for x = {x}",
        )

    def _address(self, build: Callable[[], Any] | None, python: Callable[..., float]) -> tuple[int, bool]:
        if build and self._problem._compile:
            try:
                self._kept.append(numba.cfunc(SIGNATURE)(build()))
                return int(self._kept[-1].address), True
            except Exception as error:
                reasons = [
                    line
                    for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")
                    if line.strip() and "pipeline" not in line
                ]
                self._notice = self._notice or "".join(reasons[:1]).strip()[:160]
        self._kept.append(_PROTOTYPE(self._guarded(python)))
        return int(ctypes.cast(self._kept[-1], ctypes.c_void_p).value or 0), False

    def _guarded(self, python: Callable[..., float]) -> Callable[..., float]:
        def guarded(*arguments: Any) -> float:
            try:
                return math.nan if self._error else python(*arguments)
            except InputError as error:
                self._error = error
                return math.nan

        return guarded

    def _python_score(self, *unused: Any) -> float:
        self.scores[:] = self._problem._scores(self.trial)
        return 0.0

    def _python_step(self, threshold: float, *drawn: int) -> float:
        problem, x = self._problem, self.current
        assert problem._move and problem._delta
        choices = drawn[: len(problem._choices)]
        rise = float(problem._delta(x, *choices)[0])
        if rise <= threshold or self._debug:
            moved = x.copy()
            with users_code():
                plain(problem._move.apply)(moved, *choices)
            if self._debug:
                self._check_step(moved, choices, rise)
            if rise <= threshold:
                x[:] = moved
        return rise

    def _check_step(self, moved: NDArray[Any], choices: tuple[int, ...], rise: float) -> None:
        problem, where = self._problem, f"for x = {shown(self.current)} and the choices {choices}"
        assert problem._move
        if fault := problem._kind._fault_in(moved):
            raise fault_of(problem._move.apply, f"spoils the solution {where}: {fault}")
        before, after = (float(problem._cost(x)[0]) for x in (self.current, moved))
        if abs(after - before - rise) > 1e-9 * (abs(before) + abs(after)):
            raise fault_of(
                problem._move.delta,
                f"gives {rise:.12g} {where}, but the cost changes by {after - before:.12g}",
            )

    def _compiled_score(self) -> Callable[..., float]:
        problem, tolerance = self._problem, self._problem._tolerance
        known: dict[Any, Any] = {}
        cost, constraints, equalities = (
            _writer(function, known)
            for function in (problem._cost, problem._constraints, problem._equalities)
        )
        trial, scores = _view_of(self.trial), _view_of(self.scores)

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

    def _compiled_step(self) -> Callable[..., float]:
        assert self._problem._move
        current, move, count = _view_of(self.current), self._problem._move, len(self._problem._choices)
        delta, apply = (
            _with_three_choices(_jitted(one, {}, boundscheck=False), count)
            for one in (move.delta, move.apply)
        )

        def step(threshold: float, a: int, b: int, c: int) -> float:
            try:
                rise: float = delta(current(), a, b, c)
                if rise <= threshold:
                    apply(current(), a, b, c)
                return rise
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

    return numba.njit(boundscheck=True)(
        write_tuple if function.mixes_types else write_many if function.shape else write_one
    )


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
        known[function] = numba.njit(
            boundscheck=boundscheck, error_model="numpy", forceinline=not boundscheck
        )(copy)
        names.update(
            {name: callable_copy(names[name]) for name in _names_in(function.__code__) if name in names}
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = callable_copy(original.cell_contents)
    return known[function]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


@compiled
def _score_rows(
    score: int,
    trial: NDArray[Any],
    scores: NDArray[np.float64],
    rows: NDArray[np.float64],
    deadline: float,
    unwatched: int,
) -> tuple[int, bool]:
    for row in range(len(rows)):
        for place in range(len(trial)):
            trial[place] = rows[row, place]
        if math.isnan(call(score, 0.0, 0, 0, 0)):
            return row, True
        for place in range(len(scores)):
            rows[row, len(trial) + place] = scores[place]
        if row & unwatched == 0 and kernel_time() > deadline:
            return row + 1, False
    return len(rows), False
