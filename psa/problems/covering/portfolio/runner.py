"""One task on its way through the annealer."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from psa.core import clock
from psa.core.search import Context
from psa.core.state import Saved, StateDict
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.sub_anneal import SubAnneal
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


class TaskRunner(Saved):
    """Work is in estimated nanoseconds, which add up the same however the steps are sliced."""

    saved = {
        "annealed": "_annealed",
        "annealed_at_best": "_annealed_at_best",
        "accepted_paid": "_accepted_paid",
        "set_up_paid": "_set_up_paid",
    }
    _anneal: Anneal

    def __init__(self, task: Task, owner: Owner, seed: int, context: Context) -> None:
        self.task, self._owner, self._seed, self._context = task, owner, seed, context
        self._set_up = task.set_up(owner.spec, np.random.default_rng(seed))
        self.annealer: SubAnneal | None = None
        self._annealer_state: StateDict | None = None
        self._annealed = self._annealed_at_best = self._accepted_paid = 0
        self.finished = self._set_up_paid = False
        self.replaying = False  # from its restoring until its next move

    def advance(self, most_work: int, deadline: float) -> tuple[int, int]:
        """Returns the work done and the moves accepted."""
        if not self.annealer:
            return self._go_on_setting_up(), 0
        annealer, move = self.annealer, nanoseconds(self._anneal.move_seconds)
        steps, accepted, best, started = annealer.steps, annealer.accepted, annealer.best, clock.now()
        annealer.advance(-(-most_work // move) if self.task.effort else 0, deadline)
        work = (annealer.steps - steps) * move
        if annealer.round_over:
            unpaid, self._accepted_paid = annealer.accepted - self._accepted_paid, annealer.accepted
            work += unpaid * nanoseconds(self._anneal.accept_seconds) + 100_000
        if work:
            self._annealed += charged(work, started, self._context)
            self.replaying = False
        if annealer.best and annealer.best is not best:
            self.task.improved(self._owner, annealer.best)
            self._annealed_at_best = -1
        if annealer.round_over:
            self._annealed_at_best = self._annealed if self._annealed_at_best < 0 else self._annealed_at_best
            self.finished = self._is_spent()
            annealer.next_round()
        if annealer.best and (annealer.best.cost <= self._anneal.goal or not self.task.effort):
            self.finished = True
        return work, annealer.accepted - accepted

    def conclude(self) -> Task | None:
        return self.task.conclude(self._owner, self.annealer.best if self.annealer else None)

    def state(self) -> StateDict:
        annealer = self.annealer.state() if self.annealer else self._annealer_state
        task = {"kind": self.task.kind, "task": self.task.state(), "seed": self._seed}
        return super().state() | task | {"annealer": annealer}

    @classmethod
    def restored(cls, state: StateDict, owner: Owner, context: Context) -> Self:
        runner = cls(Task.restored(state["kind"], state["task"], owner.spec), owner, state["seed"], context)
        runner.restore(state)
        runner._annealer_state, runner.replaying = state["annealer"], True
        return runner

    def _is_spent(self) -> bool:
        effort = nanoseconds(self.task.effort)
        extension = self._annealed_at_best if self.task.patient else 0
        return self._annealed >= min(extension + effort, _MOST_PATIENCE * effort)

    def _go_on_setting_up(self) -> int:
        try:
            next(self._set_up)
            return 0
        except StopIteration as end:
            anneal = end.value
        if anneal:
            self._begin(anneal)
        elif self._annealer_state:
            raise ValueError("the set-up no longer leads to an anneal")
        work = 0 if self._set_up_paid else nanoseconds(self.task.set_up_seconds)
        self.finished, self._set_up_paid = anneal is None, True
        return work

    def _begin(self, anneal: Anneal) -> None:
        if anneal.other_rows is not None:
            anneal = anneal._replace(goal=max(anneal.goal, self._owner.wanted_rows - anneal.other_rows))
        self._anneal, effort = anneal, max(self.task.effort, 1e-9)
        step_seconds = anneal.move_seconds + _USUAL_ACCEPTANCE * anneal.accept_seconds
        chain_length = math.ceil(min(effort / _CHAINS, _LONGEST_CHAIN) / step_seconds)
        context = replace(
            self._context,
            goal=float(anneal.goal),
            spent=lambda steps: _BEFORE_QUENCH * min(self._annealed / nanoseconds(effort), 1),
        )
        schedule = Schedule(anneal.hot, anneal.cold, None, chain_length)
        self.annealer = SubAnneal(anneal.neighbourhood, anneal.start, schedule, math.inf, context)
        if self._annealer_state:
            self.annealer.restore(self._annealer_state)
