"""One task on its way through the annealer."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from psa.core import clock
from psa.core.search import Context
from psa.core.state import Solution, StateDict
from psa.methods.annealing.annealer import Annealer
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.schedule import Schedule
from psa.problems.covering.portfolio.tasks import Anneal, Owner, Task

_CHAINS = 8
_LONGEST_CHAIN = 0.02  # seconds
_USUAL_ACCEPTANCE = 0.05
_MOST_PATIENCE = 5  # times the effort
_BEFORE_QUENCH = 0.9


def nanoseconds(seconds: float) -> int:
    return math.ceil(seconds * 1e9)


def charged(work: int, started: float, context: Context) -> int:
    """With no budget of steps there is nothing to repeat, and effort is counted in real time."""
    return work if context.has_step_budget else nanoseconds(clock.now() - started)


class TaskRunner:
    """Work is in estimated nanoseconds, which add up the same however the steps are sliced."""

    _saved = ("work", "_annealed", "_annealed_at_best", "accepted", "_accepted_paid", "_is_paid")

    def __init__(self, task: Task, owner: Owner, seed: int, context: Context) -> None:
        self.task, self._owner, self._seed, self._context = task, owner, seed, context
        self._set_up = task.set_up(owner.spec, np.random.default_rng(seed))
        self._anneal: Anneal | None = None
        self.annealer: Annealer | None = None
        self._annealer_state: StateDict | None = None
        self.work = self._annealed = self._annealed_at_best = self.accepted = self._accepted_paid = 0
        self.finished = self._is_paid = False

    def advance(self, most_work: int, deadline: float) -> None:
        if not (self.annealer and self._anneal):
            self._go_on_setting_up()
            return
        annealer, move = self.annealer, nanoseconds(self._anneal.move_seconds)
        steps, best, started = annealer.steps, annealer.best, clock.now()
        annealer.advance(-(-most_work // move) if self.task.effort else 0, deadline)
        work, self.accepted = (annealer.steps - steps) * move, annealer.accepted
        if annealer.round_over:
            work += (self.accepted - self._accepted_paid) * nanoseconds(self._anneal.accept_seconds) + 100_000
            self._accepted_paid = self.accepted
        self._annealed += charged(work, started, self._context) if work else 0
        self.work += work
        if annealer.best and annealer.best is not best:
            self.task.improved(self._owner, annealer.best)
            self._annealed_at_best = -1
        if annealer.round_over:
            self._annealed_at_best = self._annealed if self._annealed_at_best < 0 else self._annealed_at_best
            self.finished = self._is_spent()
            annealer.next_round()
        if annealer.best and (annealer.best.cost <= self._anneal.goal or not self.task.effort):
            self.finished = True

    def conclude(self) -> Task | None:
        return self.task.conclude(self._owner, self.annealer.best if self.annealer else None)

    def state(self) -> StateDict:
        return {
            "attempt": self.task.to_dict(),
            "seed": self._seed,
            "annealer": self.annealer.state() if self.annealer else self._annealer_state,
            **{name.lstrip("_"): getattr(self, name) for name in self._saved},
        }

    @classmethod
    def restored(cls, state: StateDict, owner: Owner, context: Context) -> Self:
        runner = cls(Task.from_dict(state["attempt"]), owner, state["seed"], context)
        runner.task.check_fit(owner.spec)
        runner._annealer_state = state["annealer"]
        for name in cls._saved:
            setattr(runner, name, state[name.lstrip("_")])
        return runner

    def _is_spent(self) -> bool:
        effort = nanoseconds(self.task.effort)
        if not self.task.patient:
            return self._annealed >= effort
        return self._annealed >= min(self._annealed_at_best + effort, _MOST_PATIENCE * effort)

    def _go_on_setting_up(self) -> None:
        try:
            next(self._set_up)
        except StopIteration as end:
            self._anneal, self.finished = end.value, end.value is None
            self.work += 0 if self._is_paid else nanoseconds(self.task.set_up_seconds)
            self._is_paid = True
            if self._anneal:
                if self._anneal.other_rows is not None:
                    wanted = self._owner.wanted_rows - self._anneal.other_rows
                    self._anneal = self._anneal._replace(goal=max(self._anneal.goal, wanted))
                self.annealer = self._annealer_for(self._anneal)

    def _annealer_for(self, anneal: Anneal) -> Annealer:
        effort = max(self.task.effort, 1e-9)
        step_seconds = anneal.move_seconds + _USUAL_ACCEPTANCE * anneal.accept_seconds
        chain_length = math.ceil(min(effort / _CHAINS, _LONGEST_CHAIN) / step_seconds)
        context = replace(
            self._context,
            sharers=1,
            goal=float(anneal.goal),
            spent=lambda steps: _BEFORE_QUENCH * min(self._annealed / nanoseconds(effort), 1),
        )
        schedule, start = (
            Schedule(anneal.hot, anneal.cold, None, chain_length),
            Solution(math.inf, anneal.start),
        )
        annealer = Annealer(Landscape(anneal.neighbourhood, schedule, start), context)
        if self._annealer_state:
            annealer.restore(self._annealer_state)
        return annealer
