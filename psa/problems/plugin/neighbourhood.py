"""A user's problem as a vector search, with the moves of its encoding or with the user's own."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.search import Context
from psa.core.state import Solution, StateDict, fields_of, fill_fields
from psa.encodings.moves import Box, Genes, adapt_step_size, change, copy_genes, reorder
from psa.encodings.vectors import Permutation, Reals
from psa.kernels.bits import signed
from psa.kernels.calls import call
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, exponential, next_word, numpy_generator
from psa.methods.annealing.neighbourhood import Moves, StepStatistics
from psa.methods.annealing.schedule import AnnealingParameters, Schedule
from psa.methods.annealing.vectors import Kernels, VectorNeighbourhood, VectorState
from psa.methods.penalty import adapted_penalty
from psa.methods.population.operators import VectorOperators

if TYPE_CHECKING:
    from psa.problems.plugin.callbacks import Callbacks

# In units: the mean size of the first deltas. Steps in real numbers can become as small as they like.
_HOT, _COLD, _COLD_FOR_REALS = 0.3, 2e-3, 1e-7
_ENOUGH_SAMPLES = 200
_FEASIBILITY_FIRST = 1e100  # a penalty
_SCORE_FAILED, _STEP_FAILED = 1, 2

_TALLY = np.dtype(
    [(key, "f8") for key in ("cost", "violation", "penalty", "unit", "samples", "incumbent", "failed")]
)


class _Data(NamedTuple):
    score: int  # addresses and buffers: see Callbacks
    step: int
    argument: Genes
    scores: NDArray[np.float64]
    tally: NDArray[Any]  # one record
    is_permutation: bool
    box: Box
    choices: NDArray[np.int64]  # the user's move takes a number below each of these
    drawn: NDArray[np.int64]


@inlined
def _violation(data: _Data) -> float:
    violation = 0.0
    for place in range(1, len(data.scores)):
        violation += max(data.scores[place], 0.0)
    return violation


@inlined
def _evaluate(data: _Data, genes: Genes) -> tuple[float, float]:
    tally = data.tally[0]
    if not tally["failed"]:  # else the solution that failed stays in the buffer
        copy_genes(data.argument, genes)
        tally["failed"] = _SCORE_FAILED * math.isnan(call(data.score, 0.0, 0, 0, 0))
    if tally["failed"]:
        return math.inf, math.inf
    cost, violation = data.scores[0], _violation(data)
    return (cost + tally["penalty"] * violation, math.inf) if violation else (cost, cost)


@inlined
def _perturb(data: _Data, genes: Genes, size: int, rng: Rng) -> None:
    for _ in range(size):
        if data.is_permutation:
            reorder(genes, rng)
        else:
            change(data.box, genes, math.exp(-4 * exponential(rng)), rng)


@inlined
def _penalised_cost(state: VectorState) -> float:
    # After a failure this is below any goal, which ends the loop.
    tally = state.data.tally[0]
    return -math.inf if tally["failed"] else tally["cost"] + tally["penalty"] * tally["violation"]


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
    if tally["samples"] < _ENOUGH_SAMPLES and 0 < abs(delta) < math.inf:
        tally["samples"] += 1
        tally["unit"] += (abs(delta) - tally["unit"]) / tally["samples"]


@inlined
def _two_below(rng: Rng, one_limit: int, other_limit: int) -> tuple[int, int]:
    """From the two halves of one random word."""
    word = next_word(rng)
    high, low = signed(word >> np.uint64(32)), signed(word & np.uint64(0xFFFFFFFF))
    return high * one_limit >> 32, low * other_limit >> 32


@inlined
def _try_own_move(state: VectorState, rng: Rng, threshold: float) -> bool:
    data, tally = state.data, state.data.tally[0]
    first, second = _two_below(rng, data.choices[0], data.choices[1])
    third = below(rng, data.choices[2]) if data.choices[2] > 1 else 0
    allowed = threshold * tally["unit"]
    delta = call(data.step, allowed, first, second, third)
    _calibrate(tally, delta)
    if delta > allowed:
        return False
    data.drawn[0], data.drawn[1], data.drawn[2] = first, second, third
    tally["cost"] += delta
    tally["failed"] = _STEP_FAILED * math.isnan(delta)
    return True


@inlined
def _try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
    """Any move, evaluated in full. The user's own is made on `values`, and undone."""
    data = state.data
    tally = state.data.tally[0]
    values = state.values
    trial = state.data.argument
    stepped = -1
    copy_genes(trial, values)
    if data.step:
        for i in range(3):
            data.drawn[i] = below(rng, data.choices[i])
        delta = call(data.step, math.inf, data.drawn[0], data.drawn[1], data.drawn[2])
        tally["failed"] = _STEP_FAILED * math.isnan(delta)
        for place in range(len(trial)):
            trial[place], values[place] = values[place], trial[place]
    elif data.is_permutation:
        reorder(trial, rng)
    else:
        stepped = change(data.box, trial, 1.0, rng)
    if tally["failed"] or math.isnan(call(data.score, 0.0, 0, 0, 0)):
        tally["failed"] = max(tally["failed"], _SCORE_FAILED)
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
        copy_genes(values, trial)
    return accepted


class PluginNeighbourhood(VectorNeighbourhood):
    """A call may be slow, or give another cost each time, so none is made until its result is needed."""

    kernels = Kernels(_evaluate, _perturb)

    def __init__(self, callbacks: "Callbacks", x: Genes, sized: bool) -> None:
        code, encoding = callbacks.code, callbacks.encoding
        self._callbacks, self._sized, self._evaluated = callbacks, sized, False
        self._has_deltas = bool(code.move) and not code.limits and not sized
        self.delta_moves = Moves(_try_own_move if self._has_deltas else _try_move, _penalised_cost, _remember)
        self._tally = np.zeros(1, _TALLY)
        self._tally["penalty"] = _FEASIBILITY_FIRST if sized else 1
        data = _Data(
            score=callbacks.score,
            step=callbacks.step,
            argument=callbacks.trial,
            scores=callbacks.scores,
            tally=self._tally,
            is_permutation=isinstance(encoding, Permutation),
            box=Box(encoding.lower, encoding.upper, encoding.whole, (encoding.upper - encoding.lower) / 4),
            choices=np.array([*code.choices, 1, 1, 1][:3]),
            drawn=np.zeros(3, np.int64),
        )
        incremental = callbacks.step_is_compiled and not code.limits
        compiled = incremental or (callbacks.is_compiled and (callbacks.step_is_compiled or not code.move))
        seconds = callbacks.seconds_a_step(x, incremental) if compiled else code.seconds + 2e-5
        schedule = Schedule(_HOT, _COLD_FOR_REALS if isinstance(encoding, Reals) else _COLD, None)
        super().__init__(encoding, data, schedule, 1 / seconds)
        self.state = self.state._replace(values=callbacks.current)
        # Long enough to hide Python's part in a chain, and with no measured speed in it.
        self._chain_length = 200_000 if incremental else 2_000 if compiled else 10

    def use_cost_units(self) -> None:
        self._tally[["unit", "samples"]] = 1, _ENOUGH_SAMPLES

    def temperature_unit(self) -> float:
        return float(self._tally["unit"][0])

    def energy(self, cost: float) -> float:
        return cost

    def checked(self, genes: Genes) -> Genes:
        try:
            return super().checked(genes)
        except ValueError:
            raise self._callbacks.code.spoilt() from None

    def prepare(self, deadline: float) -> bool:
        if not self._evaluated:
            self.state.scores[:] = self.evaluate(self.state.values)
            if failure := self._failure():
                raise failure
            self._tally[["cost", "violation"]] = self.data.scores[0], self.data.scores[1:].clip(0).sum()
        self._evaluated = True
        return True

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> StepStatistics:
        self._tally["incumbent"] = best
        statistics = super().anneal(rng, temperature, best, goal, steps, deadline)
        # The annealer raises it, once it has taken what was found before.
        self.error = self._failure()
        if self.error and not self._sized:
            incumbent = float(self._tally["incumbent"][0])
            return statistics._replace(cost=math.inf, lowest=math.inf, best=incumbent)
        return statistics

    def end_chain(self) -> None:
        if self._has_deltas:
            self._evaluated = False
            self.prepare(math.inf)
        if not self._sized:
            tally = self._tally[0]
            tally["penalty"] = adapted_penalty(tally["penalty"], not tally["violation"], 2, 0.8, 1e-9, 1e15)

    def snapshot(self) -> StateDict | None:
        snapshot = super().snapshot()
        tally = {} if self._sized else {"tally": fields_of(self._tally)}
        return snapshot and snapshot | tally | {"evaluated": self._evaluated}

    def restore(self, snapshot: StateDict) -> None:
        super().restore(snapshot)
        if not self._sized:
            fill_fields(self._tally, snapshot["tally"])
        self._evaluated = snapshot["evaluated"]

    def _evaluate_current(self) -> None:
        self._evaluated = False

    def _kept(self) -> dict[str, NDArray[np.float64]]:
        return {} if self._sized else {"step_sizes": self.data.box.step_sizes}

    def _failure(self) -> Exception | None:
        if not (failed := self._tally["failed"][0]):
            return None
        self._tally["failed"], self._evaluated = 0, False
        return self._callbacks.failure(self.data.drawn if failed == _STEP_FAILED else None)


class PluginOperators(VectorOperators):
    neighbourhood: PluginNeighbourhood
    breeds_unfinished = True

    def __init__(self, callbacks: "Callbacks", context: Context, sized: bool = False) -> None:
        encoding, start = callbacks.encoding, context.start
        if start is None:
            start = encoding.random(1, numpy_generator(context.common_rng))[0]
        super().__init__(PluginNeighbourhood(callbacks, start, sized), Solution(math.inf, start))
        self.neighbourhood.fit_chains_to(context)
        self._children = callbacks.crossover
        self.most_steps = 300 * len(encoding) * (1 if isinstance(encoding, Reals) else len(encoding))

    def temperatures(self) -> tuple[float, float]:
        return self.schedule.initial_temperature / 3, self.schedule.final_temperature

    def override(self, parameters: AnnealingParameters) -> None:
        """The user's temperatures are in units of cost, so one end of the range takes the other along."""
        span, cold = _HOT / self.schedule.final_temperature, parameters.final_temperature
        if hot := parameters.initial_temperature or (cold and cold * span):
            self.neighbourhood.use_cost_units()
            self.schedule = replace(self.schedule, initial_temperature=hot, final_temperature=hot / span)
        super().override(parameters)
