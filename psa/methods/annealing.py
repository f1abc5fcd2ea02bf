"""Simulated annealing: a schedule, run over any problem's walk."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import ClassVar

from psa.methods.schedule import Schedule
from psa.methods.walk import Walk
from psa.problem import Context, Solution, Trajectory, Tree, Values

# Works on the first solution until a deadline, and returns it once it is there. Its cost may be infinite.
Starter = Callable[[float], Solution | None]

_QUENCH_SHARE = 0.08


@dataclass
class _Cycle:
    """How far the current cycle of cooling has come."""

    temperature: float
    number: int = 0
    lowest: float = math.inf
    chains_since_lowest: int = 0


class Annealer(Trajectory):
    saved: ClassVar[tuple[str, ...]] = (*Trajectory.saved, "_chain_left", "_cost")

    def __init__(self, walk: Walk, starter: Starter, schedule: Schedule, context: Context) -> None:
        self._walk, self._schedule, self._context = walk, schedule, context
        self._starter: Starter | None = starter
        self._cycle = _Cycle(schedule.initial_temperature)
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
        else:
            if self._chain_left is None:
                self._chain_left = self._chain_length()
            self._chain_left -= self._anneal(min(max_steps, self._chain_left), deadline)
            self.round_over = self._chain_left == 0

    def next_round(self) -> None:
        schedule, cycle = self._schedule, self._cycle
        self.round_over, self._chain_left = False, None
        self._walk.end_chain()
        if schedule.cooling is None:
            self._cool_with_budget()
        else:
            cycle.temperature *= schedule.cooling
        frozen = 0 < schedule.frozen_factor <= cycle.chains_since_lowest
        cycle.chains_since_lowest += 1
        if frozen or (schedule.cooling and cycle.temperature < schedule.final_temperature):
            self._next_cycle()
        elif schedule.adopt == "always" and self.best:
            self._load(self.best.values)

    def readings(self) -> dict[str, float]:
        return {"current": self._cost, "temperature": self._cycle.temperature * self._walk.temperature_unit()}

    def state(self) -> Tree:
        return super().state() | {"cycle": asdict(self._cycle), "walk": self._walk.snapshot()}

    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._cycle = _Cycle(**state["cycle"])
        # A start that was not finished is made again, from the same random numbers.
        if state["walk"]:
            self._walk.restore(state["walk"])
            self._starter = None

    def adopt(self, solution: Solution) -> None:
        self.best, self._starter = solution, None
        self._load(solution.values)

    def position(self) -> Tree:
        return {"cost": self._cost, "values": self._walk.current(), "cycle": asdict(self._cycle)}

    def follow(self, position: Tree) -> None:
        self._cycle = _Cycle(**position["cycle"])
        self._load(position["values"])

    def _cool_with_budget(self) -> None:
        """Geometric over most of the budget. The rest takes the best solution from there down to zero."""
        hot, cold = self._schedule.initial_temperature, self._schedule.final_temperature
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

    def _load(self, values: Values) -> None:
        self._walk.load(values)
        self._ready = False

    def _chain_length(self) -> int:
        length = self._schedule.chain_length or self._walk.chain_length()
        return math.ceil(length * self._schedule.growth**self._cycle.number / self._context.sharers)

    def _anneal(self, steps: int, deadline: float) -> int:
        cycle, best = self._cycle, self.best.cost if self.best else math.inf
        stretch = self._walk.anneal(
            self._context.rng, cycle.temperature, best, self._context.goal, steps, deadline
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
        self._cycle = _Cycle(self._schedule.initial_temperature, self._cycle.number + 1)
        values = self._walk.fresh_start(self._context.rng)
        if values is not None:
            self._load(values)
