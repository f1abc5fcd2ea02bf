"""A user's own problem."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psa.core.problem import FAULTS_NAMED, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.encodings.vectors import Encoding, Reals
from psa.errors import InputError
from psa.methods.population.evaluator import points_in
from psa.methods.population.fronts import best_of
from psa.problems.plugin.code import Crossover, Move, OfSolution, UsersCode
from psa.problems.plugin.functions import fault_of, plain
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.plugin.neighbourhood import PluginOperators

if TYPE_CHECKING:
    from psa.problems.plugin.callbacks import Callbacks

_ROUNDING = 1e-9  # by which compiled code and Python may differ on a constraint
_FEW_CALLS = 3000  # on each rank
_COSTLY_SECONDS = 0.002  # about ten times what `steady-state` spends on making a point
_TOO_DEAR_TO_TIME = 10.0  # seconds


class Custom(CustomMetadata):
    """Minimise `cost(x)` over solutions of a kind. If it returns several numbers, all are minimised.

    `constraints(x)` gives numbers that must be at most 0, and `equalities(x)` numbers that must be within
    `tolerance` of 0. `crossover(mother, father, generator)` returns a child. `goals` are the costs that would
    do, one for each objective. `debug` checks every `move` against the cost. The functions are compiled with
    numba where that works, unless `compile` is false.
    """

    has_code = True
    _own_front: Values | None = None

    def __init__(
        self,
        kind: Encoding,
        cost: OfSolution,
        *,
        constraints: OfSolution | None = None,
        equalities: OfSolution | None = None,
        tolerance: float = 1e-4,
        move: Move | None = None,
        crossover: Crossover | None = None,
        goals: Sequence[float] | None = None,
        compile: bool = True,
        debug: bool = False,
    ) -> None:
        if not isinstance(kind, Encoding):
            raise InputError("the kind of solution comes first: psa.Permutation(n), Bits, Integers or Reals")
        self._code = code = UsersCode(kind, cost, constraints, equalities, tolerance, move, crossover, goals)
        self._compile, self._debug = compile, debug
        super().__init__(kind, *_origin_of(cost), {}, code.objectives, code.limits)

    def come_from(self, file: Path, arguments: StateDict, debug: bool) -> None:
        """Note the plug-in file that made this problem."""
        self._title, self._digest = file.name, hashlib.sha256(file.read_bytes()).hexdigest()
        self.arguments, self._debug = arguments, self._debug or debug

    @cached_property
    def _callbacks(self) -> "Callbacks":
        from psa.problems.plugin.callbacks import Callbacks

        return Callbacks(self._code, self._title, self._compile, self._debug)

    def move(self, context: Context) -> PluginOperators:
        return PluginOperators(self._callbacks, context)

    def sized_move(self, context: Context) -> PluginOperators:
        return PluginOperators(self._callbacks, context, sized=True)

    def real_vector(self, context: Context) -> "Callbacks":
        return self._callbacks

    crossover, objectives, evaluation = move, real_vector, real_vector

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        if self._objectives > 1:
            return "moga"
        if self._suits_steady_state(seconds, steps, ranks):
            return "steady-state"
        if isinstance(self._encoding, Reals) and not self._code.move:
            return "de"
        return "pa" if ranks > 1 and not self._limits else "sa"

    def _suits_steady_state(self, seconds: float, steps: float, ranks: int) -> bool:
        # Deltas make most calls needless, and only `de` can follow an equality.
        if self._code.move or self._code.equalities:
            return False
        if ranks == 1 and not isinstance(self._encoding, Reals):
            return False
        if math.isfinite(steps):  # such a run may have to repeat, so no measured time has a say
            return steps <= _FEW_CALLS
        least_seconds = _COSTLY_SECONDS if ranks > 1 else max(_COSTLY_SECONDS, seconds / _FEW_CALLS)
        return self._code.seconds >= least_seconds and self._call_seconds >= least_seconds

    @cached_property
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
            front, points = self.decode(values), points[:: math.ceil(len(points) * self._code.seconds)]
        scores = np.array([self._code.evaluate(point) for point in points])
        costs, limits = scores[:, : self._objectives], scores[:, self._objectives :]
        inequalities = self._code.inequalities
        for point, place in np.argwhere(limits > _ROUNDING)[:FAULTS_NAMED].tolist():
            name = f"constraint {place}" if place < inequalities else f"equality {place - inequalities}"
            where = f"point {point + 1}: " if len(points) > 1 else ""
            faults.append(f"{where}{name} is missed by {limits[point, place]:.3g}")
        if self._objectives == 1:
            return Verdict(not faults, float(costs[0, 0]), f"cost {costs[0, 0]:.10g}", {}, faults)
        costs = costs if front is None else front[:, len(self._encoding) :]
        least = ", ".join(f"{cost:.6g}" for cost in costs.min(axis=0))
        summary = f"a front of {len(costs):,} points; the least costs are {least}"
        return Verdict(not faults, float(costs[:, 0].min()), summary, {"points": len(costs)}, faults)

    def merged(self, solutions: list[Values]) -> Values | None:
        if self._objectives == 1:
            return None
        rows = np.concatenate([self.decode(values) for values in solutions])
        self._own_front = rows[best_of(rows[:, len(self._encoding) :], self._code.goals)].ravel()
        return self._own_front

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        """A simulator may give another cost each time. Deltas may not."""
        if self._code.move and not self._limits and abs(claimed - checked) > 1e-3 * (1 + abs(checked)):
            return fault_of(
                self._code.move.delta,
                f"led to a cost of {claimed:.10g}, which really is {checked:.10g}; --debug finds the step",
            )
        return None


def _origin_of(cost: Any) -> tuple[str, str]:
    """The name and a digest of the file that defines a function."""
    with suppress(AttributeError, OSError):
        path = Path(plain(cost).__code__.co_filename)
        return path.name, hashlib.sha256(path.read_bytes()).hexdigest()
    return "a custom problem", ""
