"""Simulated annealing: a schedule, run over any problem's neighbourhood."""

import math
from dataclasses import dataclass

import numpy as np

from psa.core.search import Context, Trajectory
from psa.core.state import Saved, Solution, StateDict, Values
from psa.methods.annealing.landscape import Landscape, Starter
from psa.methods.annealing.schedule import QUENCH_FROM, AnnealingParameters, temperature_for_budget

_PROBING_STEPS = 100
_SCALDING = 1e12  # a temperature at which every move is taken


@dataclass
class _Cycle(Saved):
    """How far the current cycle of cooling has come."""

    temperature: float
    first_temperature: float
    chains: int = 0
    number: int = 0
    lowest: float = math.inf
    chains_since_lowest: int = 0

    saved = {
        "temperature": "temperature", "first_temperature": "first_temperature", "chains": "chains",
        "number": "number", "lowest": "lowest", "chains_since_lowest": "chains_since_lowest",
    }  # fmt: skip


@dataclass
class _Probe(Saved):
    """A random walk that measures the mean delta of an uphill move, and then goes back."""

    origin: Values
    steps_left: int = _PROBING_STEPS
    uphill: int = 0
    total: float = 0.0

    saved = {"origin": "origin", "steps_left": "steps_left", "rises": "uphill", "total": "total"}


def simulated_annealing(
    landscape: Landscape, parameters: AnnealingParameters, context: Context
) -> "Annealer":
    landscape.override(parameters)
    landscape.calibrate()
    return Annealer(landscape, context)


class Annealer(Trajectory):
    saved = {"chain_left": "_chain_left", "cost": "_cost"}

    def __init__(self, landscape: Landscape, context: Context) -> None:
        self._neighbourhood, self._context = landscape.neighbourhood, context
        self._schedule = schedule = landscape.schedule
        self._starter: Starter | None = landscape.starter
        self.consider(landscape.ready_start)
        self._cycle = _Cycle(schedule.initial_temperature, schedule.initial_temperature)
        self._probe = _Probe(np.empty(0)) if schedule.initial_acceptance else None
        self._chain_left: int | None = None
        self._cost = math.inf
        self._ready = False

    def advance(self, max_steps: int, deadline: float) -> None:
        if self._starter:
            self._start(self._starter(deadline))
        elif not self._ready:
            self._ready = self._neighbourhood.prepare(deadline)
            if self._ready:
                self._anneal(0, deadline)
        elif self._probe:
            self._take_probing_step(self._probe, deadline)
        else:
            if self._chain_left is None:
                self._chain_left = self._chain_length()
            self._chain_left -= self._anneal(min(max_steps, self._chain_left), deadline)
            self.round_over = self._chain_left == 0

    def next_round(self) -> None:
        schedule, cycle = self._schedule, self._cycle
        self.round_over, self._chain_left = False, None
        self._neighbourhood.end_chain()
        cycle.chains += 1
        if schedule.cooling_law == "inverse":
            cycle.temperature = cycle.first_temperature / (1 + cycle.chains)
        elif schedule.cooling is None:
            self._cool_with_budget()
        else:
            cycle.temperature *= schedule.cooling
        frozen = 0 < schedule.frozen_factor <= cycle.chains_since_lowest
        cycle.chains_since_lowest += 1
        has_cycles = schedule.cooling or schedule.cooling_law == "inverse"
        if frozen or (has_cycles and cycle.temperature < schedule.final_temperature):
            self._next_cycle()
        elif schedule.adopt == "always" and self.best:
            self._load(self.best.values)

    def metrics(self) -> dict[str, float]:
        temperature = self._cycle.temperature * self._neighbourhood.temperature_unit()
        return {"current": self._cost, "temperature": temperature}

    def state(self) -> StateDict:
        parts = {"cycle": self._cycle.state(), "probe": self._probe and self._probe.state()}
        return super().state() | parts | {"neighbourhood": self._neighbourhood.snapshot()}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._cycle.restore(state["cycle"])
        self._probe = _Probe(np.empty(0)) if state["probe"] else None
        if self._probe:
            self._probe.restore(state["probe"])
        # A start that was not finished is made again, from the same random numbers.
        if state["neighbourhood"]:
            self._neighbourhood.restore(state["neighbourhood"])
            self._starter = None

    def adopt(self, solution: Solution) -> None:
        self.best, self._starter = solution, None
        if self._probe:
            self._probe.origin = solution.values
        self._load(solution.values)

    def position(self) -> StateDict:
        return {"cost": self._cost, "values": self._neighbourhood.current(), "cycle": self._cycle.state()}

    def follow(self, position: StateDict) -> None:
        self._cycle.restore(position["cycle"])
        self._load(position["values"])

    def _cool_with_budget(self) -> None:
        """The quench starts from the best solution."""
        cycle, spent = self._cycle, self._context.spent(self.steps)
        cold = self._neighbourhood.final_temperature(self._schedule.final_temperature)
        if spent >= QUENCH_FROM and cycle.temperature > cold and self.best and self.best.cost < self._cost:
            self._load(self.best.values)
        cycle.temperature = temperature_for_budget(cycle.first_temperature, cold, spent)

    def _start(self, start: Solution | None) -> None:
        if start:
            self._starter = None
            self.consider(start)
            self._load(start.values)
            if self._probe:
                self._probe.origin = start.values

    def _take_probing_step(self, probe: _Probe, deadline: float) -> None:
        """Kirkpatrick's initial temperature is -(mean uphill delta) / ln(acceptance)."""
        schedule, before = self._schedule, self._neighbourhood.energy(self._cost)
        self._anneal(1, deadline, _SCALDING)
        if 0 < (delta := self._neighbourhood.energy(self._cost) - before) < math.inf:
            probe.uphill, probe.total = probe.uphill + 1, probe.total + delta
        probe.steps_left -= 1
        if not probe.steps_left:
            assert schedule.initial_acceptance
            unit = self._neighbourhood.temperature_unit() or 1
            mean_delta = probe.total / probe.uphill / unit if probe.uphill else 0
            hot = max(-mean_delta / math.log(schedule.initial_acceptance), schedule.final_temperature)
            self._cycle, self._probe = _Cycle(hot, hot), None
            self._load(probe.origin)

    def _load(self, values: Values) -> None:
        self._neighbourhood.load(values)
        self._ready = False

    def _chain_length(self) -> int:
        length = self._schedule.chain_length or self._neighbourhood.chain_length()
        return math.ceil(length * self._schedule.growth**self._cycle.number / self._context.sharers)

    def _anneal(self, steps: int, deadline: float, temperature: float | None = None) -> int:
        cycle, best = self._cycle, self.best_cost
        statistics = self._neighbourhood.anneal(
            self._context.rng, temperature or cycle.temperature, best, self._context.goal, steps, deadline
        )
        self.steps += statistics.steps
        self.accepted += statistics.accepted
        self._cost = statistics.cost
        if statistics.lowest < cycle.lowest:
            cycle.lowest, cycle.chains_since_lowest = statistics.lowest, 0
        if statistics.best < best:
            self.best = Solution(statistics.best, self._neighbourhood.remembered())
        if self._neighbourhood.error:
            raise self._neighbourhood.error
        return statistics.steps

    def _next_cycle(self) -> None:
        hot = self._cycle.first_temperature
        self._cycle = _Cycle(hot, hot, number=self._cycle.number + 1)
        values = self._neighbourhood.fresh_start(self._context.rng)
        if values is not None:
            self._load(values)
