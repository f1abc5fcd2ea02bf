"""A user's own move: tried once, and checked against the cost on request."""

import itertools
import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Rule
from psa.core.state import Values
from psa.encodings.vectors import Encoding
from psa.errors import InputError
from psa.problems.plugin.functions import Numbers, fault_of, plain, require_function, shown, users_code

State = NDArray[Any] | tuple[NDArray[Any], ...]


@dataclass(frozen=True)
class Move:
    """A move of your own for a `Custom` problem, so that a step need not compute the whole cost.

    Args:
        delta: `delta(x, i, j)` is the change in cost that the move would make. It must not change x.
        apply: `apply(x, i, j)` makes the move, by changing x in place.
        choices: Up to three counts. psa draws a whole number below each, and passes those for i and j. By
            default i and j are places in x, and may be the same.
        state: `state(x)` builds an array, or a tuple of arrays, that is kept beside x, such as a table of
            gains. The two functions are then `delta(x, state, i, j)` and `apply(x, state, i, j)`, and `apply`
            keeps it up to date.
    """

    delta: Callable[..., Any]
    apply: Callable[..., Any]
    choices: Sequence[int] | None = None
    state: Callable[..., State] | None = None


def arrays_in(state: State | None) -> tuple[NDArray[Any], ...]:
    return () if state is None else state if isinstance(state, tuple) else (state,)


class UsersMove:
    def __init__(self, move: Move, encoding: Encoding, args: tuple[Any, ...], sample: Values) -> None:
        if not (isinstance(move, Move) and callable(move.delta) and callable(move.apply)):
            raise InputError("a move must be psa.Move(delta, apply), with two functions")
        if move.state is not None:
            require_function(move.state, "a move's state")
        self.delta, self.apply, self.state = plain(move.delta), plain(move.apply), plain(move.state)
        self._encoding, self._args, self._deltas = encoding, args, Numbers(move.delta)
        choices = move.choices or (len(encoding), len(encoding))
        self.choices = [Rule(int, 1, 2**31 - 1).checked("a move's choices", count) for count in choices]
        if len(self.choices) > 3:
            raise InputError("a move may have up to three choices")
        self.seconds = 1.0  # of a delta in plain Python
        self._probe(sample)

    def built_state(self, genes: Values) -> State | None:
        if self.state is None:
            return None
        with users_code():
            state = self.state(self._encoding.as_given(genes.copy()), *self._args)
        arrays = arrays_in(state)
        if not arrays or not all(isinstance(one, np.ndarray) and one.dtype.kind in "biuf" for one in arrays):
            raise fault_of(self.state, "must return a numpy array of numbers, or a tuple of such arrays")
        return state

    def checked_delta(self, genes: Values, state: State | None, choices: Sequence[int]) -> float:
        given = genes.copy()
        with users_code():
            result = self.delta(*self.arguments(self._encoding.as_given(given), state), *choices, *self._args)
        numbers = self._deltas.checked(result, self._encoding.as_given(genes))
        if len(numbers) != 1:
            raise fault_of(self.delta, "must return one number")
        if not np.array_equal(given, genes):
            raise fault_of(self.delta, "changed its argument; it must work on a copy")
        return float(numbers[0])

    def applied(
        self, genes: Values, state: State | None, choices: Sequence[int]
    ) -> tuple[Values, State | None]:
        """Copies, after the move."""
        x, state = self._encoding.as_given(genes.copy()), deepcopy(state)
        with users_code():
            self.apply(*self.arguments(x, state), *choices, *self._args)
        return self._encoding.as_vector(x).astype(genes.dtype), state

    def check(
        self, genes: Values, state: State | None, choices: Sequence[int], cost: Callable[[Values], float]
    ) -> None:
        delta, (moved, kept) = self.checked_delta(genes, state, choices), self.applied(genes, state, choices)
        where = f"for x = {shown(self._encoding.as_given(genes))} and the choices {tuple(choices)}"
        if fault := self._encoding.fault_in(moved):
            raise fault_of(self.apply, f"spoils the solution {where}: {fault}")
        before, after = cost(genes), cost(moved)
        if abs(after - before - delta) > 1e-9 * (abs(before) + abs(after)):
            raise fault_of(
                self.delta, f"gives {delta:.12g} {where}, but the cost changes by {after - before:.12g}"
            )
        for number, (own, built) in enumerate(
            zip(arrays_in(kept), arrays_in(self.built_state(moved)), strict=True)
        ):
            wrong = np.argwhere(~np.isclose(own, built, 1e-7, 1e-9 * abs(built.astype(float)).max(initial=0)))
            if len(wrong):
                place, name = (
                    tuple(wrong[0].tolist()),
                    f"state[{number}]" if isinstance(kept, tuple) else "state",
                )
                found = f"leaves {own[place]} in {name}{list(place)} {where}"
                raise fault_of(self.apply, f"{found}, but building it anew gives {built[place]}")

    @staticmethod
    def arguments(x: Any, state: State | None) -> tuple[Any, ...]:
        """Those before the choices."""
        return (x,) if state is None else (x, state)

    def _probe(self, sample: Values) -> None:
        """A compiled move has no checks on its indices, so Python first tries it where they usually fail."""
        state = self.sample_state = self.built_state(sample)
        for choices in itertools.product(
            *({0, min(1, count - 1), count // 2, count - 1} for count in self.choices)
        ):
            started = time.perf_counter()
            self.checked_delta(sample, state, choices)
            self.seconds = min(self.seconds, time.perf_counter() - started)
            self.applied(sample, state, choices)
