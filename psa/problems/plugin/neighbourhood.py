"""A user's problem as a vector search, with the moves of its encoding or with the user's own."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.search import Context
from psa.core.state import Solution, StateDict, fields_of, fill_fields
from psa.encodings.moves import Genes, box_of
from psa.kernels.random import Rng, numpy_generator, stream
from psa.methods.annealing.neighbourhood import StepStatistics
from psa.methods.annealing.pilot import Pilot
from psa.methods.annealing.schedule import AnnealingParameters, Schedule
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.methods.penalty import adapted_penalty
from psa.methods.population.operators import VectorOperators
from psa.problems.plugin import kernels
from psa.problems.plugin.callbacks import Callbacks

# In units, which are the mean size of the first deltas until a pilot anneal knows better. Steps in real
# numbers can become as small as they like.
_HOT, _COLD, _COLD_FOR_REALS = 0.3, 2e-3, 1e-7
_FEASIBILITY_FIRST = 1e100  # a penalty
_SWEEPS_BETWEEN_SCORES = 1000  # deltas add up their rounding errors so slowly
_QUICK_STEPS, _STEPS_FOR_OWN_KERNEL = 1e7, 1e7  # a second, and in the budget
_SWEEPS_FOR_A_PILOT = 300  # in the whole budget


class PluginNeighbourhood(VectorNeighbourhood):
    """A call may be slow, or give another cost each time, so none is made until its result is needed."""

    kernels = kernels.ENCODINGS_KERNELS

    def __init__(self, callbacks: Callbacks, x: Genes, sized: bool) -> None:
        code, encoding, frame, move = callbacks.code, callbacks.encoding, callbacks.frame, callbacks.code.move
        self._callbacks, self._sized, self._evaluated = callbacks, sized, False
        self._can_use_deltas = bool(move) and not code.limits and not code.given.improve
        self._has_deltas = self._can_use_deltas and not sized
        self.delta_moves = kernels.WITH_DELTAS if self._has_deltas else kernels.IN_FULL
        self._tally = np.zeros(1, kernels.TALLY)
        self._tally["penalty"] = _FEASIBILITY_FIRST if sized else 1
        self._is_state_built, self._unscored_steps = False, 0
        self.pilot: Pilot | None = None
        self._new_pilot: Callable[[], Pilot] | None = None
        first, second, third = [*(move.choices if move else ()), 1, 1, 1][:3]
        data = kernels.Data(
            *(callbacks.score, callbacks.step, callbacks.rebuild, frame.address, frame.trial, frame.scores),
            state_words=frame.state_words,
            state_before=frame.state_words.copy(),
            tally=self._tally,
            box=box_of(encoding),
            choices=(first, second, third),
            sweeps=first <= len(encoding),
            drawn=np.zeros(3, np.int64),
        )
        incremental = callbacks.step_is_compiled and self._can_use_deltas
        compiled = incremental or (callbacks.is_compiled and (callbacks.step_is_compiled or not move))
        python_seconds = move.seconds if move and self._has_deltas else code.seconds + 2e-5
        seconds = callbacks.seconds_a_step(x, incremental) if compiled else python_seconds
        schedule = Schedule(_HOT, _COLD if encoding.whole.all() else _COLD_FOR_REALS, None)
        super().__init__(encoding, data, schedule, 1 / seconds)
        self.state = self.state._replace(values=frame.current)
        # Long enough to hide Python's part in a chain, and with no measured speed in it.
        self._chain_length = 200_000 if incremental else 2_000 if compiled or self._has_deltas else 10

    def fit_chains_to(self, context: Context) -> None:
        super().fit_chains_to(context)
        is_quick = (
            self._callbacks.step_is_compiled and self._has_deltas and self.steps_per_second > _QUICK_STEPS
        )
        # That kernel makes the very same moves, so a measured speed may decide.
        if is_quick and context.budget_steps(self.steps_per_second) >= _STEPS_FOR_OWN_KERNEL:
            with clock.paused(), warnings.catch_warnings(action="ignore"), suppress(Exception):
                kernel = self._callbacks.annealing_kernel()
                kernel(self.state, stream(0), 1.0, -math.inf, 0.0, 0, 0.0)
                self.kernel = kernel

    def plan_pilot(self, context: Context) -> None:
        """Not for the encoding's steps in real numbers, whose length follows the temperature."""
        code, size = self._callbacks.code, len(self.encoding)
        steps = context.budget_steps(math.inf if context.has_step_budget else self.steps_per_second)
        self._new_pilot = partial(Pilot, size, context, trusts_energies=not code.limits)
        if (code.move or self.encoding.whole.all()) and steps >= _SWEEPS_FOR_A_PILOT * size:
            self.pilot = self._new_pilot()

    def descent_tries(self) -> int:
        if self._callbacks.code.given.improve:
            return 0
        if not self._can_use_deltas:
            return super().descent_tries()
        self.kernels = kernels.OWN_KERNELS
        return min(math.prod(self.data.choices), 50 * len(self.encoding))

    def use_cost_units(self) -> None:
        self._tally[["unit", "samples"]] = 1, kernels.ENOUGH_SAMPLES

    def temperature_unit(self) -> float:
        return float(self._tally["unit"][0])

    def final_temperature(self, planned: float) -> float:
        return _HOT * self.pilot.cold / self.pilot.hot if self.pilot and self.pilot.is_over else planned

    def chain_length(self) -> int:
        usual = super().chain_length()
        return min(self.pilot.chain_length(), usual) if self.pilot and not self.pilot.is_over else usual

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
            self._unscored_steps = 0
        if not self._is_state_built:
            self._callbacks.rebuild_state()
        self._evaluated = self._is_state_built = True
        return True

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> StepStatistics:
        self._tally[["incumbent", "uphill"]] = best, 0
        pilot = self.pilot if self.pilot and not self.pilot.is_over else None
        statistics = super().anneal(
            rng, pilot.temperature if pilot else temperature, best, goal, steps, deadline
        )
        self._unscored_steps += statistics.steps
        if pilot:
            pilot.count(statistics.steps, int(self._tally["uphill"][0]))
        # The annealer raises it, once it has taken what was found before.
        self.error = self._failure()
        if self.error and not self._sized:
            incumbent = float(self._tally["incumbent"][0])
            return statistics._replace(cost=math.inf, lowest=math.inf, best=incumbent)
        return statistics

    def end_chain(self) -> None:
        tally = self._tally[0]
        if self._has_deltas:
            is_due = self._unscored_steps >= _SWEEPS_BETWEEN_SCORES * len(self.encoding)
            if is_due or not math.isfinite(tally["cost"]):
                self._evaluate_current()
                self.prepare(math.inf)
        if not self._sized:
            tally["penalty"] = adapted_penalty(tally["penalty"], not tally["violation"], 2, 0.8, 1e-9, 1e15)
        if self.pilot and not self.pilot.is_over and self.pilot.ends_with_chain(float(tally["cost"])):
            tally["unit"], tally["samples"] = tally["unit"] * self.pilot.hot / _HOT, kernels.ENOUGH_SAMPLES

    def snapshot(self) -> StateDict | None:
        snapshot = super().snapshot()
        tally = {"place": int(self._tally["place"][0])} if self._sized else {"tally": fields_of(self._tally)}
        own = {
            "evaluated": self._evaluated,
            "unscored": self._unscored_steps,
            "pilot": self.pilot and self.pilot.state(),
        }
        return snapshot and snapshot | tally | own

    def restore(self, snapshot: StateDict) -> None:
        """Older snapshots have no sweep and no pilot."""
        super().restore(snapshot)
        saved = {"place": snapshot.get("place", 0)} if self._sized else snapshot["tally"]
        fill_fields(self._tally, fields_of(self._tally) | saved)
        self._tally["place"] = max(self._tally["place"][0], 0)
        self._evaluated, self._unscored_steps = snapshot["evaluated"], snapshot.get("unscored", 0)
        self.pilot = None
        if snapshot.get("pilot") and self._new_pilot:
            self.pilot = self._new_pilot()
            self.pilot.restore(snapshot["pilot"])

    def _evaluate_current(self) -> None:
        self._evaluated = self._is_state_built = False

    def _kept(self) -> dict[str, NDArray[np.float64]]:
        return {} if self._sized else {"step_sizes": self.data.box.step_sizes}

    def _failure(self) -> Exception | None:
        if not (failed := self._tally["failed"][0]):
            return None
        self._tally["failed"], self._evaluated = 0, False
        return self._callbacks.failure(self.data.drawn if failed == kernels.STEP_FAILED else None)


class PluginOperators(VectorOperators):
    neighbourhood: PluginNeighbourhood
    breeds_unfinished = True

    def __init__(self, callbacks: Callbacks, context: Context, sized: bool = False) -> None:
        encoding, start = callbacks.encoding, context.start
        if start is None:
            start = encoding.random(1, numpy_generator(context.common_rng))[0]
        super().__init__(PluginNeighbourhood(callbacks, start, sized), Solution(math.inf, start))
        self.neighbourhood.fit_chains_to(context)
        self._children, self._context, self._own_schedule = callbacks.crossover, context, self.schedule
        self.most_steps = 300 * len(encoding) * (1 if encoding.is_real else len(encoding))

    def calibrate(self) -> None:
        if replace(self.schedule, chain_length=None) == self._own_schedule:
            self.neighbourhood.plan_pilot(self._context)

    def temperatures(self) -> tuple[float, float]:
        return self.schedule.initial_temperature / 3, self.schedule.final_temperature

    def override(self, parameters: AnnealingParameters) -> None:
        """The user's temperatures are in units of cost, so one end of the range takes the other along."""
        span, cold = _HOT / self.schedule.final_temperature, parameters.final_temperature
        if hot := parameters.initial_temperature or (cold and cold * span):
            self.neighbourhood.use_cost_units()
            self.schedule = replace(self.schedule, initial_temperature=hot, final_temperature=hot / span)
        super().override(parameters)
