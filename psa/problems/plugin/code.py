"""The functions that make up a user's problem, tried once, and called from Python."""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Rule
from psa.core.state import Values
from psa.encodings.vectors import Encoding, Vectors
from psa.errors import InputError
from psa.problems.plugin.functions import Function, fault_of, plain, users_code

OfSolution = Callable[[Any], Any]
Crossover = Callable[[Any, Any, np.random.Generator], Any]


@dataclass(frozen=True)
class Move:
    """`delta(x, i, j)` is the change in cost that a move would make, and `apply(x, i, j)` changes x in place.

    psa draws the arguments: one below each of `choices`, of which there may be three. By default i and j are
    places in x, and may be the same.
    """

    delta: Callable[..., Any]
    apply: Callable[..., Any]
    choices: Sequence[int] | None = None


class UsersCode:
    def __init__(
        self,
        encoding: Encoding,
        cost: OfSolution,
        constraints: OfSolution | None,
        equalities: OfSolution | None,
        tolerance: float,
        move: Move | None,
        crossover: Crossover | None,
        goals: Sequence[float] | None,
    ) -> None:
        if move is not None and not (isinstance(move, Move) and callable(move.apply)):
            raise InputError("a move must be psa.Move(delta, apply), with two functions")
        self.encoding = encoding
        self.cost = Function(cost, "cost")
        self.move = move
        self._crossover = crossover
        self.constraints = None if constraints is None else Function(constraints, "constraints")
        self.equalities = None if equalities is None else Function(equalities, "equalities")
        self.delta = Function(move.delta, "delta") if move else None
        self.tolerance: float = Rule(float, 0).checked("tolerance", tolerance)
        choices = () if move is None else move.choices or (len(encoding), len(encoding))
        self.choices = [Rule(int, 1, 2**31 - 1).checked("a move's choices", count) for count in choices]
        if len(self.choices) > 3:
            raise InputError("a move may have up to three choices")

        # One call tells how many numbers each function gives, and roughly how long it takes.
        started, sample = time.monotonic(), encoding.random(1, np.random.default_rng(0))[0]
        count = len(self.evaluate(sample))
        self.seconds = max(time.monotonic() - started - 1e-4, 2e-6)
        self.objectives, self.limits = self.cost.count, count - self.cost.count
        self.inequalities = self.constraints.count if self.constraints else 0
        self.goals = None if goals is None else np.array(goals, np.float64)
        if not self.objectives:
            raise fault_of(cost, "returned no number")
        if self.goals is not None and (self.objectives == 1 or self.goals.shape != (self.objectives,)):
            raise InputError(f"goals are for several objectives, one each; the cost has {self.objectives}")
        if move and self.delta:
            self._probe_move(move, self.delta, sample)

    def evaluate(self, x: Values) -> NDArray[np.float64]:
        """The costs, and then numbers that must be at most 0."""
        parts = [self.cost(x)]
        if self.constraints:
            parts.append(self.constraints(x))
        if self.equalities:
            parts.append(abs(self.equalities(x)) - self.tolerance)
        return np.concatenate(parts)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors:
        if self._crossover is None:
            return self.encoding.crossover(mothers, fathers, generator)
        children = np.empty_like(mothers)
        for child, mother, father in zip(children, mothers.copy(), fathers.copy(), strict=True):
            with users_code():
                made = np.asarray(self._crossover(mother, father, generator), np.float64)
            fault = (
                self.encoding.fault_in(made) if made.shape == child.shape else f"it has shape {made.shape}"
            )
            if fault:
                raise fault_of(self._crossover, f"returned no solution of {len(child)} numbers: {fault}")
            child[:] = made
        return children

    def spoilt(self) -> Exception:
        if self.move:
            return fault_of(
                self.move.apply, "made a vector that is no solution of its kind; --debug finds the step"
            )
        return ValueError("not a solution of this kind")

    def _probe_move(self, move: Move, delta: Function, sample: Values) -> None:
        """A compiled move has no checks on its indices, so Python first tries it where they usually fail."""
        samples = ({0, min(1, count - 1), count // 2, count - 1} for count in self.choices)
        for choices in itertools.product(*samples):
            if len(delta(sample, *choices)) != 1:
                raise fault_of(move.delta, "must return one number")
            with users_code():
                plain(move.apply)(sample.copy(), *choices)
