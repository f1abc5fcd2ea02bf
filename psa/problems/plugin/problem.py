"""A user's own problem."""

import hashlib
import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Rule
from psa.core.problem import FAULTS_NAMED, Verdict
from psa.core.search import Context, Search
from psa.core.state import Values
from psa.encodings.vectors import Encoding, Vectors
from psa.errors import InputError
from psa.methods.population.fronts import best_of
from psa.problems.plugin.functions import Function, fault_of, plain, users_code
from psa.problems.plugin.metadata import CustomMetadata

if TYPE_CHECKING:
    from psa.problems.plugin.callbacks import Callbacks

OfSolution = Callable[[Any], Any]

_ROUNDING = 1e-9  # by which compiled code and Python may differ on a constraint
_INSIDE = 1e-10  # how far within an inequality a repair aims


@dataclass(frozen=True)
class Move:
    """`delta(x, i, j)` is what the cost would rise by, and `apply(x, i, j)` changes x in place.

    psa draws the arguments: one below each of `choices`, of which there may be three. By default i and j are
    places in x, and may be the same.
    """

    delta: Callable[..., Any]
    apply: Callable[..., Any]
    choices: Sequence[int] | None = None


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
        crossover: Callable[[Any, Any, np.random.Generator], Any] | None = None,
        goals: Sequence[float] | None = None,
        compile: bool = True,
        debug: bool = False,
    ) -> None:
        if not isinstance(kind, Encoding):
            raise InputError("the kind of solution comes first: psa.Permutation(n), Bits, Integers or Reals")
        if move is not None and not (isinstance(move, Move) and callable(move.apply)):
            raise InputError("a move must be psa.Move(delta, apply), with two functions")
        self._kind, self._cost, self._move, self._crossover = kind, Function(cost, "cost"), move, crossover
        self._constraints = None if constraints is None else Function(constraints, "constraints")
        self._equalities = None if equalities is None else Function(equalities, "equalities")
        self._delta = Function(move.delta, "delta") if move else None
        self._tolerance: float = Rule(float, 0).checked("tolerance", tolerance)
        self._compile, self._debug, self._arguments = compile, debug, {}
        choices = () if move is None else move.choices or (len(kind), len(kind))
        self._choices = [Rule(int, 1, 2**31 - 1).checked("a move's choices", count) for count in choices]
        if len(self._choices) > 3:
            raise InputError("a move may have up to three choices")
        self._title, self._digest = _origin_of(cost)

        # One call tells how many numbers each function gives, and roughly how long it takes.
        started, sample = time.monotonic(), kind._random(1, np.random.default_rng(0))[0]
        count = len(self._scores(sample))
        self._seconds = max(time.monotonic() - started - 1e-4, 2e-6)
        self._objectives, self._limits = self._cost.count, count - self._cost.count
        self._goals = None if goals is None else np.array(goals, np.float64)
        if not self._objectives:
            raise fault_of(cost, "returned no number")
        if self._goals is not None and (self._objectives == 1 or self._goals.shape != (self._objectives,)):
            raise InputError(f"goals are for several objectives, one each; the cost has {self._objectives}")
        if move and self._delta:
            self._probe_move(move, self._delta, sample)

    def _probe_move(self, move: Move, delta: Function, sample: Values) -> None:
        """A compiled move has no checks on its indices, so Python first tries it where they usually fail."""
        for choices in itertools.product(
            *({0, min(1, count - 1), count // 2, count - 1} for count in self._choices)
        ):
            if len(delta(sample, *choices)) != 1:
                raise fault_of(move.delta, "must return one number")
            with users_code():
                plain(move.apply)(sample.copy(), *choices)

    @cached_property
    def _callbacks(self) -> "Callbacks":
        from psa.problems.plugin.callbacks import Callbacks

        return Callbacks(self, self._debug)

    def search(self, method: str, parameters: Any, context: Context) -> Search:
        from psa.problems.plugin.searches import search

        return search(self, method, parameters, context)

    def fitting_methods(self) -> list[str]:
        methods = super().fitting_methods()
        return sorted(methods, key=lambda method: method != "sa") if self._move else methods

    def check_seconds(self) -> float:
        return self._seconds if self._objectives == 1 else 0.0

    def check(self, values: Values) -> Verdict:
        points = self._points_in(values)
        if faults := list(filter(None, map(self._kind._fault_in, points))):
            raise self._spoilt()
        front = None
        if values is self._own_front and len(points) * self._seconds > 1:
            # Scoring a slow function's whole front again would take as long as much of the search.
            front, points = self.decode(values), points[:: math.ceil(len(points) * self._seconds)]
        scores = np.array([self._scores(point) for point in points])
        costs, limits = scores[:, : self._objectives], scores[:, self._objectives :]
        inequalities = self._constraints.count if self._constraints else 0
        for point, place in np.argwhere(limits > _ROUNDING)[:FAULTS_NAMED].tolist():
            name = f"constraint {place}" if place < inequalities else f"equality {place - inequalities}"
            faults.append(
                f"point {point + 1}: " * (len(points) > 1) + f"{name} is missed by {limits[point, place]:.3g}"
            )
        if self._objectives == 1:
            return Verdict(not faults, float(costs[0, 0]), f"cost {costs[0, 0]:.10g}", {}, faults)
        costs = costs if front is None else front[:, len(self._kind) :]
        least = ", ".join(f"{cost:.6g}" for cost in costs.min(axis=0))
        summary = f"a front of {len(costs):,} points; the least costs are {least}"
        return Verdict(not faults, float(costs[:, 0].min()), summary, {"points": len(costs)}, faults)

    def merged(self, solutions: list[Values]) -> Values | None:
        if self._objectives == 1:
            return None
        rows = np.concatenate([self.decode(values) for values in solutions])
        self._own_front = rows[best_of(rows[:, len(self._kind) :], self._goals)].ravel()
        return self._own_front

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        """A simulator may give another cost each time. Increments may not."""
        if self._move and not self._limits and abs(claimed - checked) > 1e-3 * (1 + abs(checked)):
            return fault_of(
                self._move.delta,
                f"led to a cost of {claimed:.10g}, which really is {checked:.10g}; --debug finds the step",
            )
        return None

    def _spoilt(self) -> Exception:
        if self._move:
            return fault_of(
                self._move.apply, "made a vector that is no solution of its kind; --debug finds the step"
            )
        return ValueError("not a solution of this kind")

    def _scores(self, x: Values) -> NDArray[np.float64]:
        """The costs, and then numbers that must be at most 0."""
        parts = [self._cost(x), *([self._constraints(x)] if self._constraints else [])]
        return np.concatenate(
            [*parts, abs(self._equalities(x)) - self._tolerance] if self._equalities else parts
        )

    def _margins(self) -> NDArray[np.float64]:
        """How far below 0 a repair should bring each constraint's score."""
        inequalities = self._constraints.count if self._constraints else 0
        return np.where(np.arange(self._limits) < inequalities, _INSIDE, self._tolerance)

    def _children(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors:
        if self._crossover is None:
            return self._kind._crossed(mothers, fathers, generator)
        children = np.empty_like(mothers)
        for child, mother, father in zip(children, mothers.copy(), fathers.copy(), strict=True):
            with users_code():
                made = np.asarray(self._crossover(mother, father, generator), np.float64)
            fault = self._kind._fault_in(made) if made.shape == child.shape else f"it has shape {made.shape}"
            if fault:
                raise fault_of(self._crossover, f"returned no solution of {len(child)} numbers: {fault}")
            child[:] = made
        return children


def _origin_of(cost: Any) -> tuple[str, str]:
    """The name and a digest of the file that defines a function."""
    with suppress(AttributeError, OSError):
        path = Path(plain(cost).__code__.co_filename)
        return path.name, hashlib.sha256(path.read_bytes()).hexdigest()
    return "a custom problem", ""
