"""A user's own problem."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from psa.core.parameters import Rule
from psa.core.problem import FAULTS_NAMED, ON_FAILURE, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.encodings.combined import Combined
from psa.encodings.vectors import Encoding
from psa.errors import InputError, log
from psa.methods.continuous import MOST_NUMBERS_FOR_A_DESCENT
from psa.methods.population.evaluator import points_in
from psa.methods.population.fronts import best_of
from psa.problems.plugin.callbacks import Callbacks
from psa.problems.plugin.code import Definition, Function, UsersCode
from psa.problems.plugin.functions import FailedCall, fault_of, plain, require_function, users_code
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.plugin.move import Move
from psa.problems.plugin.neighbourhood import PluginOperators
from psa.problems.plugin.seeding import seeded

_ROUNDING = 1e-9  # by which compiled code and Python may differ on a constraint
_FEW_CALLS = 3000  # on each rank
_COSTLY_SECONDS = 0.002  # about ten times what `steady-state` spends on making a point
_TOO_DEAR_TO_TIME = 10.0  # seconds
_MANY_RANKS = 8  # on BBOB with few calls, so many sharing one population draw level with islands of `hybrid`
_CHECKS_TRIED = 5  # where failures are skipped, as a simulator may fail by chance
_LONGEST_ANSWER = 20_000  # characters


class _Run:
    """What belongs to one run. The data may change between two, so each looks at the code anew."""

    def __init__(self, seed: int | None, skips_failures: bool) -> None:
        self.seed, self.skips_failures = seed, skips_failures
        self.callbacks: Callbacks | None = None
        self.has_told_of_noise = False


class Custom(CustomMetadata):
    """Minimise `cost(x)` over solutions of a kind. If it returns several numbers, all are objectives.

    A solution is an x. With several objectives it is the Pareto front: an array with a row for each point,
    which ends in its objectives.

    Args:
        kind: What x is: `Permutation`, `Bits`, `Integers`, `Reals` or `Choice`, or a dict of those by name,
            for which x is a named tuple.
        cost: `cost(x)` is the function to optimise.
        maximize: Maximise it instead. For several objectives it may be a list, with a flag for each.
        args: Data that every function gets after its own arguments. New data needs no new compilation.
        constraints: A function of x that gives numbers that must be at most 0; or True, if the cost returns
            `(cost, constraints)`.
        equalities: The same, for numbers that must be within `tolerance` of 0. If both are True, the cost
            returns `(cost, constraints, equalities)`.
        tolerance: How far from 0 an equality may be.
        move: A `Move` of your own.
        crossover: `crossover(mother, father, generator)` returns a child.
        improve: `improve(x)` is a local search, which every new solution goes through. It changes x in place,
            or returns a new one.
        initial: `initial(generator)` returns a solution to start from, if the run is given no `start`.
        goals: For several objectives, the value of each that would do.
        on_failure: With "stop", an exception or NaN ends the run. With "skip" it counts as an infeasible
            point.
        describe: `describe(x)` returns the answer in words, for the summary.
        draw: `draw(axes, x)` draws a solution on matplotlib axes, for the report.
        writers: For each further extension of solution files, such as ".png", a function of x that returns
            text or bytes.
        compile: Whether to compile the functions with numba, where that works.
        debug: Check every move against the cost, and all that `improve` returns, in plain Python.

    Raises:
        InputError: An argument is refused, or the functions fail when they are tried at random points.
    """

    has_code = True
    _own_front: Values | None = None

    def __init__(
        self,
        kind: Encoding | Mapping[str, Encoding],
        cost: Function,
        *,
        maximize: bool | Sequence[bool] = False,
        args: tuple[Any, ...] = (),
        constraints: Function | bool | None = None,
        equalities: Function | bool | None = None,
        tolerance: float = 1e-4,
        move: Move | None = None,
        crossover: Function | None = None,
        improve: Function | None = None,
        initial: Function | None = None,
        goals: Sequence[float] | None = None,
        on_failure: str = "stop",
        describe: Function | None = None,
        draw: Function | None = None,
        writers: Mapping[str, Function] | None = None,
        compile: bool = True,
        debug: bool = False,
    ) -> None:
        kind = Combined(kind) if isinstance(kind, Mapping) else kind
        if not isinstance(kind, Encoding):
            kinds = "psa.Permutation(n), Bits, Integers, Reals, Choice, or a dict of those"
            raise InputError(f"the kind of solution comes first: {kinds}")
        self._describe, self._draw, self._writers = describe, draw, dict(writers or {})
        for name, function in {"describe": describe, "draw": draw, **self._writers}.items():
            if function is not None:
                require_function(function, name)
        self.formats, self.has_own_drawing = tuple(dict.fromkeys([*self.formats, *self._writers])), bool(draw)
        self._on_failure = Rule(str, choices=ON_FAILURE).checked("on_failure", on_failure)
        args = args if type(args) is tuple else (args,)  # as in scipy
        given = Definition(cost, constraints, equalities, move, crossover, improve, initial, args)
        self._code = code = UsersCode(kind, given, tolerance, maximize, goals)
        self._compile, self._debug = compile, debug
        self._run = _Run(None, self._on_failure == "skip")
        super().__init__(kind, *_origin_of(cost), {}, code.signs, code.limits)

    def come_from(self, file: Path, arguments: StateDict, debug: bool) -> None:
        """Note the plug-in file that made this problem."""
        self._title, self._digest = file.name, hashlib.sha256(file.read_bytes()).hexdigest()
        self.arguments, self._debug = arguments, self._debug or debug

    @contextmanager
    def running(self, seed: int, on_failure: str | None) -> Iterator[None]:
        outside, self._run = self._run, _Run(seed, (on_failure or self._on_failure) == "skip")
        try:
            with seeded(seed):
                yield
        finally:
            self._run = outside

    def counters(self) -> dict[str, int]:
        return {"failures": self._callbacks.failures} if self._run.skips_failures else {}

    def first_solution(self, generator: np.random.Generator) -> Values | None:
        genes = self._code.initial(generator)
        return genes if genes is None or self._objectives == 1 else np.r_[genes, np.zeros(self._objectives)]

    @property
    def _callbacks(self) -> Callbacks:
        run = self._run
        if run.callbacks is None:
            how = self._compile, self._debug, run.skips_failures, run.seed or 0
            run.callbacks = Callbacks(self._code, self._title, *how)
        return run.callbacks

    def move(self, context: Context) -> PluginOperators:
        return PluginOperators(self._callbacks, context)

    def sized_move(self, context: Context) -> PluginOperators:
        return PluginOperators(self._callbacks, context, sized=True)

    def real_vector(self, context: Context) -> Callbacks:
        return self._callbacks

    crossover, objectives, evaluation = move, real_vector, real_vector

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        if self._objectives > 1:
            return "moga"
        code, encoding = self._code, self._encoding
        is_free = encoding.is_real and not (
            code.move or code.limits or code.given.improve or encoding.whole.any()
        )
        suits_hybrid = is_free and len(encoding) <= MOST_NUMBERS_FOR_A_DESCENT
        if not (suits_hybrid and ranks < _MANY_RANKS) and self._suits_steady_state(seconds, steps, ranks):
            return "steady-state"
        if encoding.is_real and not code.move:
            return "hybrid" if suits_hybrid else "de"
        if code.given.improve:
            return "vns"
        return "pa" if ranks > 1 and not self._limits else "sa"

    def _suits_steady_state(self, seconds: float, steps: float, ranks: int) -> bool:
        # Deltas make most calls needless, and only `de` can follow an equality.
        if self._code.move or self._code.equalities:
            return False
        if ranks == 1 and not self._encoding.is_real:
            return False
        if math.isfinite(steps):  # such a run may have to repeat, so no measured time has a say
            return steps <= _FEW_CALLS
        least_seconds = _COSTLY_SECONDS if ranks > 1 else max(_COSTLY_SECONDS, seconds / _FEW_CALLS)
        return self._code.seconds >= least_seconds and self._call_seconds() >= least_seconds

    def _call_seconds(self) -> float:
        """The first call was not compiled, and may have loaded data. So more are timed, unless too dear."""
        if self._code.seconds > _TOO_DEAR_TO_TIME and not self._callbacks.is_compiled:
            return self._code.seconds
        sample = self._encoding.random(1, np.random.default_rng(1))[0]
        return self._callbacks.seconds_a_step(sample, incremental=False)

    def check_seconds(self) -> float:
        return self._code.seconds if self._objectives == 1 else 0.0

    def check(self, values: Values) -> Verdict:
        points = points_in(values, self._encoding, self._objectives)
        if faults := list(filter(None, map(self._encoding.fault_in, points))):
            raise self._code.spoilt()
        front = None
        if values is self._own_front and len(points) * self._code.seconds > 1:
            # Evaluating a slow function's whole front again would take as long as much of the search.
            front, points = self._front(values), points[:: math.ceil(len(points) * self._code.seconds)]
        with seeded(self._run.seed and self._run.seed ^ 1):  # checks come by the clock, so they draw apart
            scores = np.array([self._scores_of(point) for point in points])
        costs, limits = scores[:, : self._objectives], scores[:, self._objectives :]
        inequalities = self._code.inequalities
        for point, place in np.argwhere(limits > _ROUNDING)[:FAULTS_NAMED].tolist():
            name = f"constraint {place}" if place < inequalities else f"equality {place - inequalities}"
            where = f"point {point + 1}: " if len(points) > 1 else ""
            faults.append(f"{where}{name} is missed by {limits[point, place]:.3g}")
        answer = self._answer(values)
        details, notes = {"answer": answer} if answer else {}, answer.splitlines()
        if self._objectives == 1:
            objective = self.sign * float(costs[0, 0]) + 0.0  # never -0
            summary = f"{'cost' if self.sign > 0 else 'objective'} {objective:.10g}"
            return Verdict(not faults, objective, summary, details, faults, notes)
        costs = costs if front is None else front[:, len(self._encoding) :]
        best, what = (
            costs.min(axis=0) * self._signs,
            "least costs" if (self._signs > 0).all() else "best values",
        )
        summary = (
            f"a front of {len(costs):,} points; the {what} are {', '.join(f'{one:.6g}' for one in best)}"
        )
        return Verdict(not faults, float(best[0]), summary, {"points": len(costs)} | details, faults, notes)

    def _scores_of(self, point: Values) -> Values:
        for _ in range(_CHECKS_TRIED - 1 if self._run.skips_failures else 0):
            with suppress(FailedCall):
                return self._code.evaluate(point)
        return self._code.evaluate(point)

    def _answer(self, values: Values) -> str:
        """A slip in the wording must not cost the result."""
        try:
            return str(self._hook(self._describe, values))[:_LONGEST_ANSWER] if self._describe else ""
        except InputError as error:
            return f"(describe failed: {error})"

    def _hook(self, function: Function, values: Values, *before: Any) -> Any:
        with users_code():
            return plain(function)(*before, self.decode(values.copy()), *self._code.args)

    def draw(self, axes: Any, values: Values) -> None:
        if self._draw:
            self._hook(self._draw, values, axes)
        else:
            super().draw(axes, values)

    def format_solution(self, values: Values, extension: str) -> str | bytes:
        if extension not in self._writers:
            return super().format_solution(values, extension)
        content = self._hook(self._writers[extension], values)
        if not isinstance(content, str | bytes):
            raise fault_of(
                self._writers[extension], f"must return text or bytes, not {type(content).__name__}"
            )
        return content

    def merged(self, solutions: list[Values]) -> Values | None:
        if self._objectives == 1:
            return None
        rows = np.concatenate([self._front(values) for values in solutions])
        self._own_front = rows[best_of(rows[:, len(self._encoding) :], self._code.goals)].ravel()
        return self._own_front

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        """A simulator may give another cost each time. Deltas may not."""
        code, run, difference = self._code, self._run, abs(claimed - checked)
        has_deltas = code.move and not self._limits and not code.given.improve
        if code.move and has_deltas and difference > 1e-3 * (1 + abs(checked)):
            complaint = (
                f"led to a cost of {claimed:.10g}, which really is {checked:.10g}; --debug finds the step"
            )
            return fault_of(code.move.delta, complaint)
        if not has_deltas and difference > 1e-9 + 1e-6 * abs(checked) and not run.has_told_of_noise:
            run.has_told_of_noise = True
            found = f"gave {claimed:.6g} for the best solution, and then {checked:.6g}"
            remedy = "The search follows lucky draws; average several, or fix the random numbers"
            log.warning("the cost is noisy: %s. %s", fault_of(code.given.cost, found), remedy)
        return None


def _origin_of(cost: Any) -> tuple[str, str]:
    """The name and a digest of the file that defines a function."""
    with suppress(AttributeError, OSError):
        path = Path(plain(cost).__code__.co_filename)
        return path.name, hashlib.sha256(path.read_bytes()).hexdigest()
    return "a custom problem", ""
