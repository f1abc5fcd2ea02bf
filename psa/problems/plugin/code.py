"""The functions that make up a user's problem, tried once, and called from Python."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Rule
from psa.core.state import Values
from psa.encodings.choice import Choice
from psa.encodings.vectors import Encoding, Vectors
from psa.errors import InputError
from psa.problems.plugin.functions import (
    FailedCall,
    Numbers,
    PluginError,
    fault_of,
    plain,
    require_function,
    users_code,
)
from psa.problems.plugin.move import Move, UsersMove

Function = Callable[..., Any]

_SAMPLES_TRIED, _SECONDS_FOR_SAMPLES = 50, 5.0  # for one point at which the functions do not fail


@dataclass(frozen=True)
class Definition:
    """What `Custom` was given. Where a function is True, the cost returns its numbers too."""

    cost: Function
    constraints: Function | bool | None
    equalities: Function | bool | None
    move: Move | None
    crossover: Function | None
    improve: Function | None
    initial: Function | None
    args: tuple[Any, ...]


class UsersCode:
    def __init__(
        self,
        encoding: Encoding,
        given: Definition,
        tolerance: float,
        maximize: bool | Sequence[bool],
        goals: Sequence[float] | None,
    ) -> None:
        self.encoding, self.given, self.args = encoding, given, given.args
        self._require_functions()
        self.tolerance: float = Rule(float, 0).checked("tolerance", tolerance)
        # The costs, the constraints and the equalities: the function that gives each, and its numbers.
        self.sources = [given.cost, given.constraints or None, given.equalities or None]
        self._numbers = [Numbers(given.cost if one is True else one) if one else None for one in self.sources]
        self.signs = np.ones(1)
        sample = self._working_sample()
        self.counts = [numbers.count if numbers else 0 for numbers in self._numbers]
        self.objectives, self.inequalities, self.equalities = self.counts
        self.limits = self.inequalities + self.equalities
        if not self.objectives:
            raise fault_of(given.cost, "returned no number")
        flags = np.asarray(maximize)
        if flags.dtype != bool or flags.shape not in ((), (self.objectives,)):
            raise InputError(
                f"maximize is True or False, or one of those for each of {self.objectives} objectives"
            )
        self.signs = np.where(flags, -1.0, 1.0) * np.ones(self.objectives)
        if goals is not None and (self.objectives == 1 or np.shape(goals) != (self.objectives,)):
            raise InputError(f"goals are for several objectives, one each; the cost has {self.objectives}")
        self.goals = None if goals is None else np.array(goals, np.float64) * self.signs
        self.move = None if given.move is None else UsersMove(given.move, encoding, self.args, sample)

    def evaluate(self, genes: Values) -> NDArray[np.float64]:
        """The costs, each to be minimised, and then numbers that must be at most 0."""
        x, results = self.encoding.as_given(genes), self._together(self._called(self.given.cost, genes))
        found = []
        for source, numbers in zip([True, *self.sources[1:]], self._numbers, strict=True):
            result = results.pop(0) if source is True else source and self._called(source, genes)
            found.append(numbers.checked(result, x) if numbers else np.zeros(0))
        return np.concatenate([found[0] * self.signs, found[1], abs(found[2]) - self.tolerance])

    def improved(self, genes: Values) -> Values:
        assert self.given.improve
        x = self.encoding.as_given(genes.copy())
        with users_code():
            better = plain(self.given.improve)(x, *self.args)
        return self._solution_from(self.given.improve, x if better is None else better)

    def initial(self, generator: np.random.Generator) -> Values | None:
        if self.given.initial is None:
            return None
        with users_code():
            made = self.given.initial(generator, *self.args)
        return self._solution_from(self.given.initial, made)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors:
        if self.given.crossover is None:
            return self.encoding.crossover(mothers, fathers, generator)
        children = np.empty_like(mothers)
        for child, *parents in zip(children, mothers.copy(), fathers.copy(), strict=True):
            with users_code():
                made = self.given.crossover(*map(self.encoding.as_given, parents), generator, *self.args)
            child[:] = self._solution_from(self.given.crossover, made)
        return children

    def spoilt(self) -> Exception:
        if culprit := self.given.improve or (self.move and self.move.apply):
            return fault_of(culprit, "made a vector that is no solution of its kind; --debug finds the step")
        return ValueError("not a solution of this kind")

    def _require_functions(self) -> None:
        given = self.given
        require_function(given.cost, "cost")
        for name in ("constraints", "equalities", "crossover", "improve", "initial"):
            function = getattr(given, name)
            if function is not None and not (
                isinstance(function, bool) and name in ("constraints", "equalities")
            ):
                require_function(function, name)
        if (given.move or given.improve) and any(
            isinstance(part.encoding, Choice) for part in self.encoding.parts()
        ):
            raise InputError(
                "a move and improve change numbers, not labels; use psa.Integers in place of psa.Choice"
            )
        if given.improve and getattr(given.move, "state", None):
            raise InputError(
                "improve would change x behind the back of the move's state; give only one of them"
            )

    def _working_sample(self) -> Values:
        """One call tells how many numbers each function gives, and roughly how long it takes."""
        generator, give_up = np.random.default_rng(0), time.monotonic() + _SECONDS_FOR_SAMPLES
        failures: list[FailedCall] = []
        while len(failures) < _SAMPLES_TRIED and (len(failures) < 3 or time.monotonic() < give_up):
            sample = self.initial(generator)
            sample = self.encoding.random(1, generator)[0] if sample is None else sample
            started = time.monotonic()
            try:
                self.evaluate(sample)
            except FailedCall as failure:
                failures.append(failure)
            else:
                self.seconds = max(time.monotonic() - started - 1e-4, 2e-6)
                return sample
        raise failures[0]

    def _called(self, function: Any, genes: Values) -> Any:
        given = genes.copy()
        with users_code():
            result = plain(function)(self.encoding.as_given(given), *self.args)
        if not np.array_equal(given, genes):
            raise fault_of(function, "changed its argument; it must work on a copy")
        return result

    def _together(self, result: Any) -> list[Any]:
        """What one call of the cost has given, in the order of the `sources`."""
        names = [
            "cost",
            *(name for name in ("constraints", "equalities") if getattr(self.given, name) is True),
        ]
        if len(names) == 1:
            return [result]
        if not (isinstance(result, tuple | list) or np.ndim(result) == 1) or len(result) != len(names):
            kind = FailedCall if isinstance(result, float) and np.isnan(result) else PluginError
            raise fault_of(
                self.given.cost, f"must return ({', '.join(names)}), and returned {result!r:.60}", kind
            )
        return list(result)

    def _solution_from(self, function: Function, made: Any) -> Values:
        try:
            vector = self.encoding.as_vector(made)
            fits = vector.shape == (len(self.encoding),)
            fault = self.encoding.fault_in(vector) if fits else f"it has shape {vector.shape}"
        except (TypeError, ValueError) as error:
            fault = str(error)
        if fault:
            raise fault_of(function, f"returned no solution of {len(self.encoding)} numbers: {fault}")
        return vector.astype(self.encoding.dtype)
