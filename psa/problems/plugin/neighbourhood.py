"""A user's problem as a walk for the annealer, with the moves of its kind or with the user's own."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.encodings.vectors import Permutation
from psa.kernels.bits import signed
from psa.kernels.calls import call
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, exponential, next_word, uniform
from psa.methods.annealing.neighbourhood import Moves, Neighbourhood, StepStatistics
from psa.problems.plugin.callbacks import Callbacks
from psa.problems.plugin.problem import Custom

# Places in `CustomState.numbers`. Temperatures are in UNITs: the mean change of the first moves.
_COST, _VIOLATION, _PENALTY, _UNIT, _SAMPLES, _REMEMBERED, _FAILED = range(7)
_SCORE_FAILED, _STEP_FAILED = 1, 2
_ENOUGH_SAMPLES = 200


class CustomState(NamedTuple):
    score: int  # addresses: see Callbacks
    step: int
    values: NDArray[Any]
    trial: NDArray[Any]
    best: NDArray[Any]
    scores: NDArray[np.float64]
    numbers: NDArray[np.float64]
    is_permutation: bool
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    whole: NDArray[np.bool_]
    reach: NDArray[np.float64]  # [place]: the usual length of a step, which follows its success
    choices: NDArray[np.int64]  # the user's move takes a number below each of these
    drawn: NDArray[np.int64]


@inlined
def _cost(state: CustomState) -> float:
    # After a failure this is below any goal, which ends the loop.
    numbers = state.numbers
    return -math.inf if numbers[_FAILED] else numbers[_COST] + numbers[_PENALTY] * numbers[_VIOLATION]


@inlined
def _remember(state: CustomState) -> bool:
    if state.numbers[_FAILED] or state.numbers[_VIOLATION]:
        return bool(state.numbers[_FAILED])
    for place in range(len(state.best)):
        state.best[place] = state.values[place]
    state.numbers[_REMEMBERED] = state.numbers[_COST]
    return True


@inlined
def _calibrate(numbers: NDArray[np.float64], change: float) -> None:
    if numbers[_SAMPLES] < _ENOUGH_SAMPLES and 0 < abs(change) < math.inf:
        numbers[_SAMPLES] += 1
        numbers[_UNIT] += (abs(change) - numbers[_UNIT]) / numbers[_SAMPLES]


@inlined
def _two_below(rng: Rng, one_limit: int, other_limit: int) -> tuple[int, int]:
    """From the two halves of one random word."""
    word = next_word(rng)
    high, low = signed(word >> np.uint64(32)), signed(word & np.uint64(0xFFFFFFFF))
    return high * one_limit >> 32, low * other_limit >> 32


@inlined
def _try_own_move(state: CustomState, rng: Rng, threshold: float) -> bool:
    numbers, choices = state.numbers, state.choices
    first, second = _two_below(rng, choices[0], choices[1])
    third = below(rng, choices[2]) if choices[2] > 1 else 0
    allowed = threshold * numbers[_UNIT]
    rise = call(state.step, allowed, first, second, third)
    _calibrate(numbers, rise)
    if rise > allowed:
        return False
    state.drawn[0], state.drawn[1], state.drawn[2] = first, second, third
    numbers[_COST] += rise
    numbers[_FAILED] = _STEP_FAILED * math.isnan(rise)
    return True


@inlined
def _try_move(state: CustomState, rng: Rng, threshold: float) -> bool:
    """Any move, priced by scoring the whole solution. The user's own is made on `values`, and undone."""
    numbers, values, trial, stepped = state.numbers, state.values, state.trial, -1
    for place in range(len(trial)):
        trial[place] = values[place]
    if state.step:
        for i in range(3):
            state.drawn[i] = below(rng, state.choices[i])
        numbers[_FAILED] = _STEP_FAILED * math.isnan(
            call(state.step, math.inf, state.drawn[0], state.drawn[1], state.drawn[2])
        )
        for place in range(len(trial)):
            trial[place], values[place] = values[place], trial[place]
    elif state.is_permutation:
        reorder(trial, rng)
    else:
        stepped = change(state, trial, 1.0, rng)
    if numbers[_FAILED] or math.isnan(call(state.score, 0.0, 0, 0, 0)):
        numbers[_FAILED] = max(numbers[_FAILED], _SCORE_FAILED)
        return True

    cost, violation = state.scores[0], 0.0
    for place in range(1, len(state.scores)):
        violation += max(state.scores[place], 0.0)
    _calibrate(numbers, cost - numbers[_COST])
    rise = cost + numbers[_PENALTY] * violation - _cost(state)
    # From one infinite cost to another the rise is NaN, and the walk goes on.
    accepted = not rise > threshold * numbers[_UNIT] or (violation == 0 and cost < numbers[_REMEMBERED])
    if stepped >= 0:
        span = state.upper[stepped] - state.lower[stepped]
        state.reach[stepped] = min(
            max(state.reach[stepped] * (1.12 if accepted else 0.95), 1e-13 * span), span
        )
    if accepted:
        numbers[_COST], numbers[_VIOLATION] = cost, violation
        for place in range(len(trial)):
            values[place] = trial[place]
    return accepted


@inlined
def reorder(order: NDArray[Any], rng: Rng) -> None:
    """Reverse a stretch, swap its ends, or move one end to the other."""
    one, other, kind = below(rng, len(order)), below(rng, len(order) - 1), below(rng, 3)
    other += other >= one
    if kind == 0:
        first, last = min(one, other), max(one, other)
        for offset in range((last - first + 1) // 2):
            order[first + offset], order[last - offset] = order[last - offset], order[first + offset]
    elif kind == 1:
        order[one], order[other] = order[other], order[one]
    else:
        direction = 1 if other > one else -1
        for place in range(one, other, direction):
            order[place], order[place + direction] = order[place + direction], order[place]


@inlined
def change(state: CustomState, trial: NDArray[Any], scale: float, rng: Rng) -> int:
    """Change one number, or a few. Returns its place if it was one alone, and took a step of its reach."""
    count = 1 + int(1.2 * exponential(rng))
    for _ in range(count):
        place = below(rng, len(trial))
        lower, upper, old = state.lower[place], state.upper[place], float(trial[place])
        leaps = uniform(rng) < (0.5 if state.whole[place] else 0.03)
        step = (upper - lower) * uniform(rng) if leaps else scale * state.reach[place] * exponential(rng)
        step = max(float(math.ceil(step)), 1.0) if state.whole[place] else step
        if leaps:
            trial[place] = lower + (old - lower + step) % max(upper - lower + state.whole[place], 1e-300)
        else:
            downward = old == upper or (old > lower and below(rng, 2) == 0)
            trial[place] = max(old - step, lower) if downward else min(old + step, upper)
    return place if count == 1 and not leaps else -1


class CustomNeighbourhood(Neighbourhood):
    """With `in_units`, temperatures are shares of a usual move's change in cost."""

    state: CustomState

    def __init__(self, problem: Custom, callbacks: Callbacks, in_units: bool, chain_length: int) -> None:
        kind, self._callbacks, self._chain_length = problem._kind, callbacks, chain_length
        self._problem, self._loaded, self._scored = problem, False, False
        self.is_incremental = bool(problem._move) and not problem._limits
        self.moves = Moves(_try_own_move if self.is_incremental else _try_move, _cost, _remember)
        numbers = np.zeros(7)
        numbers[[_PENALTY, _UNIT, _SAMPLES]] = (1, 0, 0) if in_units else (1, 1, _ENOUGH_SAMPLES)
        self.state = CustomState(
            score=callbacks.score,
            step=callbacks.step,
            values=callbacks.current,
            trial=callbacks.trial,
            best=callbacks.current.copy(),
            scores=callbacks.scores,
            numbers=numbers,
            is_permutation=isinstance(kind, Permutation),
            lower=kind._lower,
            upper=kind._upper,
            whole=kind._whole,
            reach=(kind._upper - kind._lower) / 4,
            choices=np.array([*problem._choices, 1, 1, 1][:3]),
            drawn=np.zeros(3, np.int64),
        )

    def load(self, values: Values) -> None:
        if values.shape != self.state.values.shape or self._problem._kind._fault_in(values):
            raise self._problem._spoilt()
        self.state.values[:] = values
        self._loaded, self._scored = True, False

    def prepare(self, deadline: float) -> bool:
        if not self._scored:
            row = np.r_[self.state.values, self.state.scores][None].astype(np.float64)
            self._callbacks.score_rows(row, deadline)
            self.state.numbers[[_COST, _VIOLATION]] = (
                self.state.scores[0],
                self.state.scores[1:].clip(0).sum(),
            )
        self._scored = True
        return True

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> StepStatistics:
        numbers = self.state.numbers
        numbers[_REMEMBERED] = best
        stretch = super().anneal(rng, temperature, best, goal, steps, deadline)
        if failed := numbers[_FAILED]:
            # The annealer raises it, once it has taken what was found before.
            self.error = self._callbacks.failure(self.state.drawn if failed == _STEP_FAILED else None)
            numbers[_FAILED], self._scored = 0, False
            return stretch._replace(cost=math.inf, lowest=math.inf, best=float(numbers[_REMEMBERED]))
        return stretch

    def end_chain(self) -> None:
        """Clears away rounding errors. The penalty rises while chains end infeasible, and else falls."""
        numbers = self.state.numbers
        if self.is_incremental:
            self._scored = False
            self.prepare(math.inf)
        numbers[_PENALTY] = np.clip(numbers[_PENALTY] * (2 if numbers[_VIOLATION] else 0.8), 1e-9, 1e15)

    def temperature_unit(self) -> float:
        return float(self.state.numbers[_UNIT])

    def current(self) -> Values:
        return self.state.values.copy()

    def remembered(self) -> Values:
        return self.state.best.copy()

    def snapshot(self) -> StateDict | None:
        learnt = {"numbers": self.state.numbers.copy(), "reach": self.state.reach.copy()}
        return {"values": self.current(), "scored": self._scored, **learnt} if self._loaded else None

    def restore(self, snapshot: StateDict) -> None:
        self.load(snapshot["values"])
        self.state.numbers[:], self.state.reach[:] = snapshot["numbers"], snapshot["reach"]
        self._scored = snapshot["scored"]

    def chain_length(self) -> int:
        return self._chain_length
