"""Simulated annealing: a schedule, run over any problem's walk."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np

from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict, Values
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import Schedule

# Works on the first solution until a deadline, and returns it once it is there. Its cost may be infinite.
Starter = Callable[[float], Solution | None]

_QUENCH_SHARE = 0.08
_PROBING_STEPS = 100
_SCALDING = 1e12  # a temperature at which every move is taken


@dataclass
class _Cycle:
    """How far the current cycle of cooling has come."""

    temperature: float
    first_temperature: float
    chains: int = 0
    number: int = 0
    lowest: float = math.inf
    chains_since_lowest: int = 0


@dataclass
class _Probe:
    """A random walk that measures the mean rise of a move, and then goes back."""

    origin: Values
    steps_left: int = _PROBING_STEPS
    rises: int = 0
    total: float = 0.0


class Annealer(Trajectory):
    saved: ClassVar[tuple[str, ...]] = (*Trajectory.saved, "_chain_left", "_cost")

    def __init__(self, walk: Neighbourhood, starter: Starter, schedule: Schedule, context: Context) -> None:
        self._walk, self._schedule, self._context = walk, schedule, context
        self._starter: Starter | None = starter
        self._cycle = _Cycle(schedule.initial_temperature, schedule.initial_temperature)
        self._probe = _Probe(np.empty(0)) if schedule.initial_acceptance else None
        self._chain_left: int | None = None
        self._cost = math.inf
        self._ready = False

    def advance(self, max_steps: int, deadline: float) -> None:
        if self._starter:
            self._start(self._starter(deadline))
        elif not self._ready:
            self._ready = self._walk.prepare(deadline)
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
        self._walk.end_chain()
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
        return {"current": self._cost, "temperature": self._cycle.temperature * self._walk.temperature_unit()}

    def state(self) -> StateDict:
        probe = self._probe and asdict(self._probe)
        return super().state() | {"cycle": asdict(self._cycle), "probe": probe, "walk": self._walk.snapshot()}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._cycle = _Cycle(**state["cycle"])
        self._probe = state["probe"] and _Probe(**state["probe"])
        # A start that was not finished is made again, from the same random numbers.
        if state["walk"]:
            self._walk.restore(state["walk"])
            self._starter = None

    def adopt(self, solution: Solution) -> None:
        self.best, self._starter = solution, None
        if self._probe:
            self._probe.origin = solution.values
        self._load(solution.values)

    def position(self) -> StateDict:
        return {"cost": self._cost, "values": self._walk.current(), "cycle": asdict(self._cycle)}

    def follow(self, position: StateDict) -> None:
        self._cycle = _Cycle(**position["cycle"])
        self._load(position["values"])

    def _cool_with_budget(self) -> None:
        """Geometric over most of the budget. The rest takes the best solution from there down to zero."""
        hot, cold = self._cycle.first_temperature, self._schedule.final_temperature
        spent, cycle = self._context.spent(self.steps), self._cycle
        if spent < 1 - _QUENCH_SHARE:
            cycle.temperature = hot * (cold / hot) ** (spent / (1 - _QUENCH_SHARE))
            return
        if cycle.temperature > cold and self.best and self.best.cost < self._cost:
            self._load(self.best.values)
        cycle.temperature = cold * (1 - spent) / _QUENCH_SHARE

    def _start(self, start: Solution | None) -> None:
        if start:
            self._starter = None
            self.best = start if math.isfinite(start.cost) else None
            self._load(start.values)
            if self._probe:
                self._probe.origin = start.values

    def _take_probing_step(self, probe: _Probe, deadline: float) -> None:
        """Kirkpatrick's initial temperature is -(mean rise) / ln(acceptance)."""
        schedule, before = self._schedule, self._walk.energy(self._cost)
        self._anneal(1, deadline, _SCALDING)
        if 0 < (rise := self._walk.energy(self._cost) - before) < math.inf:
            probe.rises, probe.total = probe.rises + 1, probe.total + rise
        probe.steps_left -= 1
        if not probe.steps_left:
            assert schedule.initial_acceptance
            mean_rise = probe.total / probe.rises / (self._walk.temperature_unit() or 1) if probe.rises else 0
            hot = max(-mean_rise / math.log(schedule.initial_acceptance), schedule.final_temperature)
            self._cycle, self._probe = _Cycle(hot, hot), None
            self._load(probe.origin)

    def _load(self, values: Values) -> None:
        self._walk.load(values)
        self._ready = False

    def _chain_length(self) -> int:
        length = self._schedule.chain_length or self._walk.chain_length()
        return math.ceil(length * self._schedule.growth**self._cycle.number / self._context.sharers)

    def _anneal(self, steps: int, deadline: float, temperature: float | None = None) -> int:
        cycle, best = self._cycle, self.best.cost if self.best else math.inf
        stretch = self._walk.anneal(
            self._context.rng, temperature or cycle.temperature, best, self._context.goal, steps, deadline
        )
        self.steps += stretch.steps
        self.accepted += stretch.accepted
        self._cost = stretch.cost
        if stretch.lowest < cycle.lowest:
            cycle.lowest, cycle.chains_since_lowest = stretch.lowest, 0
        if stretch.best < best:
            self.best = Solution(stretch.best, self._walk.remembered())
        if self._walk.error:
            raise self._walk.error
        return stretch.steps

    def _next_cycle(self) -> None:
        hot = self._cycle.first_temperature
        self._cycle = _Cycle(hot, hot, number=self._cycle.number + 1)
        values = self._walk.fresh_start(self._context.rng)
        if values is not None:
            self._load(values)
