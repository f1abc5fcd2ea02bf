"""The portfolio as one rank's search. A step is the work of about a microsecond, whatever the move."""

import math
from copy import deepcopy
from itertools import compress

from psa.core import clock
from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict
from psa.errors import InputError
from psa.kernels.random import numpy_generator
from psa.problems.covering.portfolio.incumbents import ArraySpec
from psa.problems.covering.portfolio.members import IpogMember, Member
from psa.problems.covering.portfolio.runner import TaskRunner, charged, nanoseconds
from psa.problems.covering.portfolio.scheduling import Scheduler
from psa.problems.covering.portfolio.tasks import BuildIpog, Complete, Shrink, Task
from psa.problems.covering.problem import MAX_TUPLES, CoveringArray

_STEP = 1000  # nanoseconds of work
_ROUND = 100_000  # steps
_PROPOSAL_SECONDS = 1.5e-3
_GROWTH = 0.25  # a task's effort, as a share of what its member has had


class Portfolio(Trajectory):
    """Work runs a little ahead of the steps, since a move or a set-up cannot be done in part."""

    saved = {"work": "_work", "round_end": "_round_end", "begun": "_begun"}
    reloads = False

    def __init__(self, problem: CoveringArray, context: Context) -> None:
        self._context, self._spec = context, ArraySpec(problem.strength, problem.levels)
        self._scheduler = Scheduler(self._spec)
        self._parts = list(self._scheduler.incumbents.best)[0 if problem.rows else 1 :]
        self._scheduler.fill_in_direct_arrays()
        self._require_room()
        problem.require_checkable(min(self._spec.likely_rows, self._scheduler.incumbents.rows(self._spec)))
        self._runner: TaskRunner | None = None
        self._member: Member = self._scheduler.members[0]
        self._work, self._round_end, self._begun = 0, _ROUND, False
        self._aim_at(context.goal)

    def advance(self, max_steps: int, deadline: float) -> None:
        limit = min(self.steps + max_steps, self._round_end)
        while self._work < limit * _STEP and not (self.best and self.best.cost <= self._context.goal):
            self._work_on(limit * _STEP - self._work, deadline)
            self._publish()
            if clock.deadline_in(0) > deadline:
                break
        self.steps = min(limit, self._work // _STEP)
        self.round_over = self.steps == self._round_end

    def next_round(self) -> None:
        self.round_over, self._round_end = False, self.steps + _ROUND

    def metrics(self) -> dict[str, float]:
        annealer = self._runner and self._runner.annealer
        return {"temperature": annealer.metrics()["temperature"] if annealer else math.nan}

    def adopt(self, solution: Solution) -> None:
        self._scheduler.incumbents.put(self._spec, solution)
        self._publish()
        # Shrinking what used to be the best is now a waste.
        if (
            self._runner
            and self._member is self._scheduler.members[0]
            and isinstance(self._runner.task, Shrink)
        ):
            self._runner = None

    def parts(self) -> list[Solution | None]:
        return [self._scheduler.incumbents.best[spec] for spec in self._parts]

    def adopt_part(self, number: int, solution: Solution) -> None:
        self._scheduler.incumbents.put(self._parts[number], solution)
        self._publish()

    def position(self) -> StateDict:
        return {"cost": self.best.cost if self.best else math.inf, "solution": self.best}

    def follow(self, position: StateDict) -> None:
        if position["cost"] < self.position()["cost"]:
            self.adopt(position["solution"])

    def state(self) -> StateDict:
        scheduler = self._scheduler
        return super().state() | {
            "shelf": list(scheduler.incumbents.best.values()),
            "lines": [
                deepcopy({name: getattr(member, name) for name in member.saved})
                for member in scheduler.members
            ],
            "changed": [spec in scheduler.incumbents.changed for spec in scheduler.incumbents.best],
            "now": scheduler.now,
            "line": scheduler.members.index(self._member),
            "stage": self._runner and self._runner.state(),
        }

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        scheduler = self._scheduler
        for spec, best in zip(list(scheduler.incumbents.best), state["shelf"], strict=True):
            if best and (best.values.reshape(int(best.cost), spec.columns) >= spec.levels).any():
                raise ValueError("not an array of these columns")
            scheduler.incumbents.best[spec] = best
        for member, books in zip(scheduler.members, state["lines"], strict=True):
            vars(member).update({name: books[name] for name in member.saved})
        scheduler.incumbents.changed = set(compress(scheduler.incumbents.best, state["changed"]))
        scheduler.now, self._member = state["now"], scheduler.members[state["line"]]
        self._runner = state["stage"] and TaskRunner.restored(state["stage"], self._member, self._context)
        if self.best:
            self._publish()

    def _work_on(self, most_work: int, deadline: float) -> None:
        started, runner = clock.now(), self._runner
        if runner is None:
            self._open(self._next_task())
            work = nanoseconds(_PROPOSAL_SECONDS)
        else:
            before = runner.work, runner.accepted
            runner.advance(most_work, deadline)
            work, self.accepted = runner.work - before[0], self.accepted + runner.accepted - before[1]
            if runner.finished:
                self._open(runner.conclude())
        # The first array is part of the set-up, which takes no steps.
        if self.best:
            self._work += work
            self._member.work += charged(work, started, self._context)

    def _open(self, task: Task | None) -> None:
        seed = int(numpy_generator(self._context.rng).integers(1 << 62))
        self._runner = TaskRunner(task, self._member, seed, self._context) if task else None

    def _next_task(self) -> Task | None:
        scheduler, generator = self._scheduler, numpy_generator(self._context.rng)
        scheduler.rebuild()
        if not self._begun:
            self._begun = True
            return self._opening()
        if member := scheduler.first_member():
            self._member = member
            return member.propose(0.0, generator)
        if not (member := scheduler.next_member()):
            return None
        self._member = member
        spent = self._context.spent(self.steps)
        hurried = spent > 0.1 and not self._context.has_step_budget
        seconds_left = self._context.budget_steps(1.0) * (1 - spent) if hurried else math.inf
        return member.propose(
            max(min(_GROWTH * member.spent, seconds_left / 3), member.least_effort()), generator
        )

    def _opening(self) -> Task | None:
        """Take up the user's start."""
        if self._context.start is None:
            return None
        rows, origin = self._context.start.reshape(-1, self._spec.columns), "the given start"
        if self._has_ipog_member():
            return BuildIpog(rows=rows, origin=origin, effort=0.0)
        return Complete(fixed=rows, most_rows=math.inf, spare_seconds=math.inf, origin=origin, effort=0.0)

    def _publish(self) -> None:
        # With a start, nothing counts until that has been looked at, so that the result is never worse.
        opening = self._context.start is not None and not self.best and (self._runner or not self._begun)
        if not opening:
            self.best = self._scheduler.incumbents.best[self._spec]

    def _aim_at(self, rows: float) -> None:
        for member in self._scheduler.members:
            member.wanted_rows = rows if member.spec == self._spec else 0.0

    def _has_ipog_member(self) -> bool:
        return any(
            isinstance(member, IpogMember) and member.spec == self._spec for member in self._scheduler.members
        )

    def _require_room(self) -> None:
        spec, scheduler = self._spec, self._scheduler
        if scheduler.incumbents.rows(spec) <= spec.bound:
            return
        tables = max((one.table_bytes for one in scheduler.incumbents.best if one.has_table), default=0)
        index = spec.index_bytes if self._has_ipog_member() else 0
        arrays = spec.likely_rows * spec.columns * 30
        missing_list = max(
            (one.tuples * (4 + 3 * one.strength) for one in scheduler.incumbents.best if one.has_table),
            default=0,
        )
        self._context.require_memory(max(tables, index) + arrays, max(tables, index) + arrays + missing_list)
        if scheduler.first_seconds() == math.inf:
            raise InputError(
                f"this array has {spec.tuples:,} tuples and no construction; "
                f"the memory limit of the search is {MAX_TUPLES:,}"
            )
        self._context.require_time(scheduler.first_seconds())
