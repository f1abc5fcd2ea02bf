"""The user's functions as kernels call them: through an address, with the solution in a shared frame.

So psa's own kernels are compiled once and cached, while nothing of the user's is kept on disk. What numba
cannot compile is called back in Python through the same kind of address.
"""

import ctypes
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.arrays import Floats
from psa.encodings.vectors import Vectors
from psa.errors import InputError, log
from psa.kernels.calls import PROTOTYPE, call
from psa.kernels.jit import compiled
from psa.kernels.timer import kernel_time
from psa.methods.annealing.neighbourhood import Kernel
from psa.methods.population.evaluator import Evaluator, Rows
from psa.problems.plugin import sources
from psa.problems.plugin.code import UsersCode
from psa.problems.plugin.frame import FAILURES, SKIPS, Frame
from psa.problems.plugin.functions import FailedCall, PluginError, fault_of, shown, users_code
from psa.problems.plugin.move import State, arrays_in
from psa.problems.plugin.seeding import seed_numba, seed_python

_TIMING_SECONDS = 5e-4
_INSIDE = 1e-10  # how far within an inequality a repair aims
_REMEDY = 'to count such points as infeasible and go on, give on_failure="skip" (--on-failure skip)'


class Callbacks(Evaluator):
    """Three addresses, for one run: see `sources`. When one returns NaN, `failure` says why."""

    def __init__(
        self, code: UsersCode, title: str, compile: bool, debug: bool, skips_failures: bool, seed: int
    ) -> None:
        self.code, self._compile, self._debug, self._seed = code, compile, debug, seed
        self.encoding, self.objectives, self.goals = code.encoding, code.objectives, code.goals
        self.has_equalities, self.seconds = bool(code.equalities), code.seconds
        self.margins = np.where(np.arange(code.limits) < code.inequalities, _INSIDE, code.tolerance)
        self.frame = Frame(code, skips_failures)
        self._error: InputError | None = None
        self._kept: dict[int, Any] = {}  # an address is good for as long as its owner lives
        self._notice = ""
        self.step, self.step_is_compiled, self.rebuild = 0, False, 0
        with clock.paused(), warnings.catch_warnings(action="ignore"):
            self._make_addresses()
        if self._notice:
            log.warning("numba cannot compile %s, so it runs as plain Python (%s)", title, self._notice)
        self._reseed()

    @property
    def failures(self) -> int:
        return int(self.frame.counts[FAILURES])

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors:
        return self.code.crossover(mothers, fathers, generator)

    def evaluate_rows(self, rows: Rows, deadline: float) -> None:
        frame, unwatched = self.frame, 15 if self.is_compiled and not self.code.given.improve else 0
        self.rows_evaluated, failed = _score_rows(
            self.score, frame.address, frame.trial, frame.scores, rows, deadline, unwatched
        )
        if failed:
            raise self.failure()

    def annealing_kernel(self) -> Kernel:
        """For a compiled step. It is compiled when it is first called."""
        return self._kept[self.step].annealing_kernel

    def rebuild_state(self) -> None:
        if self.rebuild and math.isnan(PROTOTYPE(self.rebuild)(0.0, 0, 0, 0, self.frame.address)):
            assert self.code.move
            raise self._explained(self._python_rebuild, self.code.move.state, self.frame.current)

    def seconds_a_step(self, x: NDArray[Any], incremental: bool) -> float:
        """Measured, if a step is compiled throughout."""
        frame, address = self.frame, self.step if incremental else self.score
        limits = np.array([*(self.code.move.choices if self.code.move else ()), 1, 1, 1])
        frame.current[:], failures = x, self.failures
        self.rebuild_state()
        calls, seconds = 0, 0.0
        while seconds < _TIMING_SECONDS:
            frame.trial[:], calls = x, 4 * calls or 1
            seconds = _time_calls(address, frame.address, limits, calls)
        frame.counts[FAILURES] = failures
        self._reseed()  # how many calls that took depends on the clock
        return seconds / calls + (1e-8 if incremental else 2e-7)

    def failure(self, choices: NDArray[np.int64] | None = None) -> InputError:
        """Of the last score, or of the step with these choices."""
        code, frame = self.code, self.frame
        if choices is None:
            error = self._explained(self._python_score, code.given.cost, frame.trial)
            return _with_remedy(error) if isinstance(error, FailedCall) else error
        assert code.move
        step = self._guarded(self._checked_step)
        return self._explained(lambda: step(math.inf, *choices.tolist(), 0), code.move.delta, frame.current)

    def _explained(self, python: Callable[..., float], culprit: Any, genes: NDArray[Any]) -> InputError:
        """Compiled code cannot say what went wrong, so Python does the same once more."""
        x = shown(self.encoding.as_given(genes))
        self._guarded(python)()
        error, self._error = self._error, None
        return error or fault_of(
            culprit, f"or a function beside it fails only when compiled, for x = {x}", FailedCall
        )

    def _reseed(self) -> None:
        seed_python(self._seed)
        if self.is_compiled or self.step_is_compiled:
            seed_numba(self._seed)

    def _make_addresses(self) -> None:
        given, move = self.code.given, self.code.move
        scoring = {name: getattr(given, name) for name in ("cost", "constraints", "equalities", "improve")}
        scoring = {name: function for name, function in scoring.items() if callable(function)}
        score_source = None if self._debug and given.improve else sources.score_source
        self.score, self.is_compiled = self._address(score_source, scoring, self._python_score)
        if move:
            step_source, python = (
                (None, self._checked_step) if self._debug else (sources.step_source, self._quick_step())
            )
            moving = {"delta": move.delta, "apply": move.apply}
            self.step, self.step_is_compiled = self._address(step_source, moving, python)
        if move and move.state:
            self.rebuild, _ = self._address(
                sources.rebuild_source, {"state": move.state}, self._python_rebuild
            )

    def _address(
        self,
        source: Callable[[UsersCode, Frame], str] | None,
        functions: dict[str, Any],
        python: Callable[..., float],
    ) -> tuple[int, bool]:
        if source and self._compile:
            from psa.problems.plugin.compiling import Style, c_function

            quick = Style.BORROWING if self.code.encoding.gives_views() else Style.QUICK
            try:
                text = source(self.code, self.frame)
                entry = c_function(
                    text, functions, self.frame.constants, quick if "delta" in functions else Style.CHECKED
                )
                self._kept[entry.address] = entry
                return entry.address, True
            except PluginError as error:
                self._notice = self._notice or str(error)
        function = PROTOTYPE(self._guarded(python))
        address = int(ctypes.cast(function, ctypes.c_void_p).value or 0)
        self._kept[address] = function
        return address, False

    def _guarded(self, python: Callable[..., float]) -> Callable[..., float]:
        def guarded(*arguments: Any) -> float:
            try:
                return math.nan if self._error else python(*arguments)
            except InputError as error:
                self._error = error
                return math.nan

        return guarded

    def _python_score(self, *unused: Any) -> float:
        frame = self.frame
        try:
            if self.code.given.improve:
                frame.trial[:] = self.code.improved(frame.trial)
            frame.scores[:] = self.code.evaluate(frame.trial)
        except FailedCall as failure:
            if not frame.counts[SKIPS]:
                raise
            if not self.failures:
                log.warning("points that fail are skipped; the first: %s", failure)
            frame.scores[:], frame.counts[FAILURES] = math.inf, self.failures + 1
        return 0.0

    def _python_rebuild(self, *unused: Any) -> float:
        assert self.code.move
        self._take_state(self.code.move.built_state(self.frame.current))
        return 0.0

    def _take_state(self, state: State | None) -> None:
        assert self.code.move
        own, new = arrays_in(self.frame.state), arrays_in(state)
        if [array.shape for array in own] != [array.shape for array in new]:
            raise fault_of(self.code.move.state, "must return arrays of the same shapes for every x")
        for target, source in zip(own, new, strict=True):
            target[...] = source

    def _checked_step(self, threshold: float, *drawn: int) -> float:
        code, frame, move = self.code, self.frame, self.code.move
        assert move
        step = frame.current, frame.state, drawn[: len(move.choices)]
        if self._debug:
            move.check(*step, cost=lambda genes: code.signs[0] * code.evaluate(genes)[0])
        delta = float(code.signs[0] * move.checked_delta(*step))
        if delta <= threshold:
            frame.current[:], state = move.applied(*step)
            self._take_state(state)
        return delta

    def _quick_step(self) -> Callable[..., float]:
        """The user's two calls and next to nothing else, as they may take only microseconds."""
        code, frame, move = self.code, self.frame, self.code.move
        assert move
        if not code.encoding.gives_views():
            return self._checked_step
        leading = move.arguments(code.encoding.as_given(frame.current), frame.state)
        delta_of, apply, count, args, sign = (
            move.delta,
            move.apply,
            len(move.choices),
            code.args,
            float(code.signs[0]),
        )

        def step(threshold: float, *drawn: int) -> float:
            arguments = leading + drawn[:count] + args
            try:
                delta = sign * float(delta_of(*arguments))
                if delta <= threshold:
                    apply(*arguments)
            except (Exception, SystemExit):
                with users_code():
                    raise
            return delta

        return step


def _with_remedy(failure: FailedCall) -> FailedCall:
    error = FailedCall(f"{failure}; {_REMEDY}")
    error.__cause__ = failure.__cause__
    return error


@compiled
def _score_rows(
    score: int, frame: int, trial: NDArray[Any], scores: Floats, rows: Rows, deadline: float, unwatched: int
) -> tuple[int, bool]:
    for row in range(len(rows)):
        for place in range(len(trial)):
            trial[place] = rows[row, place]
        if math.isnan(call(score, 0.0, 0, 0, 0, frame)):
            return row, True
        for place in range(len(trial)):
            rows[row, place] = trial[place]
        for place in range(len(scores)):
            rows[row, len(trial) + place] = scores[place]
        if row & unwatched == 0 and kernel_time() > deadline:
            return row + 1, False
    return len(rows), False


@compiled
def _time_calls(address: int, frame: int, limits: NDArray[np.int64], calls: int) -> float:
    """No move is made."""
    started = kernel_time()
    for number in range(1, calls + 1):
        call(address, -math.inf, number % limits[0], number * 7 % limits[1], number * 13 % limits[2], frame)
    return kernel_time() - started
