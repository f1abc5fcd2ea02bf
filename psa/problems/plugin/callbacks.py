"""The user's functions as kernels call them: through one address, with the solution in a shared buffer.

So psa's own kernels are compiled once and cached, while the user's code is compiled afresh in every run and
can never be stale. What numba cannot compile is called back in Python through the same address.
"""

import ctypes
import math
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.arrays import Floats
from psa.encodings.vectors import Vectors
from psa.errors import InputError, log
from psa.kernels.calls import PROTOTYPE, SIGNATURE, call
from psa.kernels.jit import compiled
from psa.kernels.timer import kernel_time
from psa.methods.population.evaluator import Evaluator, Rows
from psa.problems.plugin.code import UsersCode
from psa.problems.plugin.compiling import compiled_score, compiled_step
from psa.problems.plugin.functions import fault_of, plain, shown, users_code

_CALL_FROM_PYTHON = 4e-6  # seconds
_INSIDE = 1e-10  # how far within an inequality a repair aims


class Callbacks(Evaluator):
    """`score` fills `scores` for `trial`. `step` gives a move's delta on `current`, and perhaps makes it.

    Both return NaN if something is wrong; `failure` then says what.
    """

    def __init__(self, code: UsersCode, title: str, compile: bool, debug: bool) -> None:
        self.code, self._compile, self._debug = code, compile, debug
        self.encoding, self.objectives, self.goals = code.encoding, code.objectives, code.goals
        self.has_equalities, self.seconds = bool(code.equalities), code.seconds
        self.margins = np.where(np.arange(code.limits) < code.inequalities, _INSIDE, code.tolerance)
        self.trial: NDArray[Any] = np.zeros(len(code.encoding), code.encoding.dtype)
        self.current = self.trial.copy()
        self.scores = np.zeros(code.objectives + code.limits)
        self._error: InputError | None = None
        self._kept: list[Any] = []  # an address is good for as long as its owner lives
        self._notice = ""
        with clock.paused(), warnings.catch_warnings(action="ignore"):
            build_score = partial(compiled_score, code, self.trial, self.scores)
            self.score, self.is_compiled = self._address(build_score, self._python_score)
            self.step, self.step_is_compiled = 0, False
            if code.move:
                build_step = None if debug else partial(compiled_step, code, self.current)
                self.step, self.step_is_compiled = self._address(build_step, self._python_step)
        if self._notice:
            log.warning("numba cannot compile %s, so it runs as plain Python (%s)", title, self._notice)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors:
        return self.code.crossover(mothers, fathers, generator)

    def evaluate_rows(self, rows: Rows, deadline: float) -> None:
        unwatched = 15 if self.is_compiled else 0
        self.rows_evaluated, failed = _score_rows(
            self.score, self.trial, self.scores, rows, deadline, unwatched
        )
        if failed:
            raise self.failure()

    def seconds_a_step(self, x: NDArray[Any], incremental: bool) -> float:
        """Measured, if a step is compiled throughout."""
        function = PROTOTYPE(self.step if incremental else self.score)
        choices = [count // (2 + place) for place, count in enumerate([*self.code.choices, 1, 1, 1][:3])]
        started, calls = time.perf_counter(), 0
        self.trial[:] = self.current[:] = x
        while calls < 20 and time.perf_counter() < started + 0.01:
            function(-math.inf, *choices)
            calls += 1
        return max((time.perf_counter() - started) / calls - _CALL_FROM_PYTHON, 3e-8 if incremental else 5e-7)

    def failure(self, choices: NDArray[np.int64] | None = None) -> InputError:
        """Compiled code cannot say what went wrong, so Python does the same once more."""
        if self._error is None:
            retry = self._python_score if choices is None else self._python_step
            self._guarded(retry)(math.inf, *([0, 0, 0] if choices is None else choices.tolist()))
        error, self._error = self._error, None
        culprit = self.code.cost if choices is None or not self.code.delta else self.code.delta
        x = shown(self.trial if choices is None else self.current)
        return error or fault_of(
            culprit.function, f"or a function beside it fails only when compiled, for x = {x}"
        )

    def _address(self, build: Callable[[], Any] | None, python: Callable[..., float]) -> tuple[int, bool]:
        if build and self._compile:
            try:
                self._kept.append(numba.cfunc(SIGNATURE)(build()))
                return int(self._kept[-1].address), True
            except Exception as error:
                lines = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")
                reasons = [line for line in lines if line.strip() and "pipeline" not in line]
                self._notice = self._notice or "".join(reasons[:1]).strip()[:160]
        self._kept.append(PROTOTYPE(self._guarded(python)))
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
        self.scores[:] = self.code.evaluate(self.trial)
        return 0.0

    def _python_step(self, threshold: float, *drawn: int) -> float:
        code, x = self.code, self.current
        assert code.move and code.delta
        choices = drawn[: len(code.choices)]
        delta = float(code.delta(x, *choices)[0])
        if delta <= threshold or self._debug:
            moved = x.copy()
            with users_code():
                plain(code.move.apply)(moved, *choices)
            if self._debug:
                self._check_step(moved, choices, delta)
            if delta <= threshold:
                x[:] = moved
        return delta

    def _check_step(self, moved: NDArray[Any], choices: tuple[int, ...], delta: float) -> None:
        code, where = self.code, f"for x = {shown(self.current)} and the choices {choices}"
        assert code.move
        if fault := code.encoding.fault_in(moved):
            raise fault_of(code.move.apply, f"spoils the solution {where}: {fault}")
        before, after = (float(code.cost(x)[0]) for x in (self.current, moved))
        if abs(after - before - delta) > 1e-9 * (abs(before) + abs(after)):
            complaint = f"gives {delta:.12g} {where}, but the cost changes by {after - before:.12g}"
            raise fault_of(code.move.delta, complaint)


@compiled
def _score_rows(
    score: int, trial: NDArray[Any], scores: Floats, rows: Rows, deadline: float, unwatched: int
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
