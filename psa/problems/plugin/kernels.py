"""The moves on a user's problem, for the Metropolis kernel: those of its encoding, or the user's own."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.encodings.moves import Box, Genes, adapt_step_size, change, copy_genes
from psa.kernels.bits import signed
from psa.kernels.calls import call
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, coarse_exponential, exponential, next_word
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.annealing.vectors import COST, ENERGY, Kernels, VectorState

ENOUGH_SAMPLES = 200
SCORE_FAILED, STEP_FAILED = 1, 2
_INDEX = 2**31 - 1  # a mask, by which the compiler knows that a choice is not negative

TALLY = np.dtype([
    *((key, "f8") for key in ("cost", "violation", "penalty", "incumbent")),
    ("unit", "f8"), ("samples", "i8"),  # of temperature: at first, the mean size of so many deltas
    ("failed", "i8"),
    ("uphill", "i8"),  # moves accepted that raised the cost
    ("place", "i8"),  # of the sweep
], align=True)  # fmt: skip


class Data(NamedTuple):
    score: int  # addresses and buffers: see Callbacks
    step: int
    rebuild: int
    frame: int
    argument: Genes
    scores: NDArray[np.float64]
    state_words: NDArray[np.uint64]
    state_before: NDArray[np.uint64]  # scratch
    tally: NDArray[Any]  # one record
    box: Box
    choices: tuple[int, int, int]  # the user's move takes a number below each of these
    sweeps: bool  # whether the first goes round in order, which mixes faster than drawing it
    drawn: NDArray[np.int64]


@inlined
def _violation(data: Data) -> float:
    violation = 0.0
    for place in range(1, len(data.scores)):
        violation += max(data.scores[place], 0.0)
    return violation


@inlined
def _evaluate(data: Data, genes: Genes) -> tuple[float, float]:
    tally = data.tally[0]
    if not tally["failed"]:  # else the solution that failed stays in the buffer
        copy_genes(data.argument, genes)
        tally["failed"] = SCORE_FAILED * math.isnan(call(data.score, 0.0, 0, 0, 0, data.frame))
    if tally["failed"]:
        return math.inf, math.inf
    copy_genes(genes, data.argument)  # it may have been improved
    cost, violation = data.scores[0], _violation(data)
    return (cost + tally["penalty"] * violation, math.inf) if violation else (cost, cost)


@inlined
def _perturb(data: Data, genes: Genes, size: int, rng: Rng) -> None:
    for _ in range(size):
        change(data.box, genes, math.exp(-4 * exponential(rng)), rng)


@inlined
def _penalised_cost(state: VectorState) -> float:
    # After a failure this is below any goal, which ends the loop.
    tally = state.data.tally[0]
    return -math.inf if tally["failed"] else tally["cost"] + tally["penalty"] * tally["violation"]


@inlined
def _cost_from_deltas(state: VectorState) -> float:
    tally = state.data.tally[0]
    return -math.inf if tally["failed"] else tally["cost"]


@inlined
def _remember(state: VectorState) -> bool:
    tally = state.data.tally[0]
    if tally["failed"] or tally["violation"]:
        return bool(tally["failed"])
    copy_genes(state.best, state.values)
    tally["incumbent"] = tally["cost"]
    return True


@inlined
def _calibrate(tally: Any, delta: float) -> None:
    if tally["samples"] < ENOUGH_SAMPLES and 0 < abs(delta) < math.inf:
        tally["samples"] += 1
        tally["unit"] += (abs(delta) - tally["unit"]) / tally["samples"]


@inlined
def _step_by_address(allowed: float, first: int, second: int, third: int, frame: int, address: int) -> float:
    return call(address, allowed, first, second, third, frame)


def _stepping(step: Callable[..., float]) -> Callable[[Data, Rng, float, bool], float]:
    @inlined
    def own_step(data: Data, rng: Rng, allowed: float, sweeps: bool) -> float:
        """Draw the user's move, and make it unless its delta is above what is allowed. Returns the delta."""
        tally, (first_limit, second_limit, third_limit) = data.tally[0], data.choices
        second = third = 0
        if sweeps:
            first = tally["place"] + 1
            first = tally["place"] = first if first < first_limit else 0
        else:
            first = below(rng, first_limit)
        if second_limit * third_limit > 1:
            word = next_word(rng)
            second = signed(word >> np.uint64(32)) * second_limit >> 32
            third = signed(word & np.uint64(0xFFFFFFFF)) * third_limit >> 32
        delta = step(allowed, first & _INDEX, second & _INDEX, third & _INDEX, data.frame, data.step)
        if not delta > allowed:
            data.drawn[0], data.drawn[1], data.drawn[2] = first, second, third
            tally["failed"] = STEP_FAILED * math.isnan(delta)
            # On a plateau a strict order could go round in a circle for ever.
            tally["place"] += (delta == 0) & (rng[0] & np.uint64(15) == 0)
        return delta

    return own_step


def moves_with_deltas(step: Callable[..., float]) -> Moves:
    """For a function like `_step_by_address`."""
    own_step = _stepping(step)

    @inlined
    def try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
        tally = state.data.tally[0]
        allowed = threshold * tally["unit"]
        delta = own_step(state.data, rng, allowed, state.data.sweeps)
        _calibrate(tally, delta)
        if delta > allowed:
            return False
        tally["cost"] += delta
        tally["uphill"] += delta > 0
        return True

    return Moves(try_move, _cost_from_deltas, _remember, coarse_exponential)


_own_step = _stepping(_step_by_address)


@inlined
def _try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
    """Any move, evaluated in full. The user's own is made on `values`, and undone."""
    data, values = state.data, state.values
    tally, trial, stepped = data.tally[0], data.argument, -1
    copy_genes(trial, values)
    if data.step:
        copy_genes(data.state_before, data.state_words)
        _own_step(data, rng, math.inf, False)
        for place in range(len(trial)):
            trial[place], values[place] = values[place], trial[place]
    else:
        stepped = change(data.box, trial, 1.0, rng)
    if tally["failed"] or math.isnan(call(data.score, 0.0, 0, 0, 0, data.frame)):
        tally["failed"] = max(tally["failed"], SCORE_FAILED)
        return True

    cost, violation = data.scores[0], _violation(data)
    _calibrate(tally, cost - tally["cost"])
    delta = cost + tally["penalty"] * violation - _penalised_cost(state)
    # From one infinite cost to another the delta is NaN, and the search goes on.
    accepted = not delta > threshold * tally["unit"] or (violation == 0 and cost < tally["incumbent"])
    if stepped >= 0:
        adapt_step_size(data.box, stepped, accepted)
    if accepted:
        tally["cost"], tally["violation"] = cost, violation
        tally["uphill"] += delta > 0
        copy_genes(values, trial)
    else:
        copy_genes(data.state_words, data.state_before)
    return accepted


@inlined
def _shake_by_own_moves(data: Data, genes: Genes, size: int, rng: Rng) -> None:
    """The genes must be the current solution."""
    if data.rebuild and math.isnan(call(data.rebuild, 0.0, 0, 0, 0, data.frame)):
        data.tally[0]["failed"] = STEP_FAILED
    for _ in range(size):
        if not data.tally[0]["failed"]:
            _own_step(data, rng, math.inf, False)


@inlined
def _descend_by_own_move(state: VectorState, rng: Rng, threshold: float) -> bool:
    delta = (
        math.nan
        if state.data.tally[0]["failed"]
        else _own_step(state.data, rng, threshold, state.data.sweeps)
    )
    if delta <= threshold:
        state.scores[ENERGY] += delta
        state.scores[COST] += delta
    return delta <= threshold


WITH_DELTAS = moves_with_deltas(_step_by_address)
IN_FULL = Moves(_try_move, _penalised_cost, _remember)
ENCODINGS_KERNELS = Kernels(_evaluate, _perturb)
OWN_KERNELS = Kernels(_evaluate, _shake_by_own_moves, descend=_descend_by_own_move)
