"""The portfolio as one rank's search. A step is the work of about a microsecond, whatever the move."""

import math
from copy import deepcopy

from psa.core import clock
from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict
from psa.errors import InputError
from psa.kernels.random import numpy_generator
from psa.problems.covering.checker import missing_tuples
from psa.problems.covering.ipog import ipog_seconds
from psa.problems.covering.portfolio.incumbents import fits
from psa.problems.covering.portfolio.members import IpogMember, Member, ShrinkingMember
from psa.problems.covering.portfolio.runner import TaskRunner, charged, nanoseconds
from psa.problems.covering.portfolio.scheduling import Scheduler
from psa.problems.covering.portfolio.tasks import BuildIpog, Complete, GreedyStart, Shrink, Task
from psa.problems.covering.spec import MAX_TUPLES, ArraySpec

_STEP = 1000  # nanoseconds of work
_ROUND = 100_000  # steps
_PROPOSAL_SECONDS = 1.5e-3
_GROWTH = 0.25  # a task's effort, as a share of what its member has had
_CHEAP_CHECK = 0.2  # seconds
_MOST_ATTEMPTS = 20  # at a first array, before they count against the budget
_QUICK_GREEDY, _BEARABLE_GREEDY = 0.1, 10.0  # seconds, whatever the budget
_MISFITS = (IndexError, KeyError, TypeError, ValueError)  # of a saved task that today's set-up cannot take up


class Portfolio(Trajectory):
    """Work runs a little ahead of the steps, since a move or a set-up cannot be done in part."""

    saved = {"work": "_work", "round_end": "_round_end", "begun": "_begun"}
    state_version = 2
    reloads = False

    def __init__(self, spec: ArraySpec, context: Context) -> None:
        self._context, self._spec = context, spec
        # Ranks that share chains pass on no ingredients, so each of them needs every member.
        self._scheduler = Scheduler(spec, context.rank, context.ranks if context.sharers == 1 else 1)
        self._incumbents, self._members = self._scheduler.incumbents, self._scheduler.members_of[spec]
        self._parts = [part for part in self._incumbents if part != spec]
        self._ipog = next((member for member in self._members if isinstance(member, IpogMember)), None)
        self._shrinker = next(member for member in self._members if isinstance(member, ShrinkingMember))
        self._member: Member = self._shrinker  # whose task is running
        self._runner: TaskRunner | None = None
        self._work, self._round_end, self._begun = 0, _ROUND, False
        self._attempts = 0
        self._greedy_from = _turn_of_greedy_start(spec, context)
        self._greedy_start = "to come" if self._greedy_from < 1 else "over"  # in between it is "running"
        for member in self._members:
            member.wanted_rows = context.goal
        self._require_room()
        self.likely_rows = min(spec.likely_rows, self._incumbents.rows(spec))

    @property
    def is_starting(self) -> bool:
        if self.best is None:
            return self._attempts <= _MOST_ATTEMPTS
        return self._greedy_start == "running" or self._is_greedy_start_overdue()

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
        self._incumbents.put(self._spec, solution)
        self._publish()
        # Shrinking what used to be the best is now a waste.
        if self._runner and self._member is self._shrinker and isinstance(self._runner.task, Shrink):
            self._runner = None

    def parts(self) -> list[Solution | None]:
        return [self._incumbents[spec] for spec in self._parts]

    def adopt_part(self, number: int, solution: Solution) -> None:
        self._incumbents.put(self._parts[number], solution)
        self._publish()

    def position(self) -> StateDict:
        return {"cost": self.best_cost, "solution": self.best}

    def follow(self, position: StateDict) -> None:
        if position["cost"] < self.best_cost:
            self.adopt(position["solution"])

    def state(self) -> StateDict:
        return super().state() | {
            "incumbents": {spec.key: best for spec, best in self._incumbents.items()},
            "changed": sorted(spec.key for spec in self._incumbents.changed),
            "members": {member.key: deepcopy(member.state()) for member in self._scheduler.all_members()},
            "now": self._scheduler.now,
            "greedy_start": self._greedy_start,
            "member": self._member.key,
            "runner": self._runner and self._runner.state(),
        }

    def restore(self, state: StateDict) -> None:
        """Specs and members that are gone are skipped, and new ones start fresh."""
        super().restore(state)
        if self._greedy_start != "over":
            self._greedy_start = state.get("greedy_start", "over")
        for spec in self._incumbents:
            if best := state["incumbents"].get(spec.key):
                if not fits(best.values.reshape(int(best.cost), -1), spec):
                    raise ValueError("not an array of these columns")
                self._incumbents.put(spec, best)
        self._incumbents.changed = {spec for spec in self._incumbents if spec.key in state["changed"]}
        members = {member.key: member for member in self._scheduler.all_members()}
        for key in members.keys() & state["members"].keys():
            members[key].restore(state["members"][key])
        self._scheduler.now, self._member = state["now"], members.get(state["member"], self._shrinker)
        if state["runner"]:
            try:
                self._runner = TaskRunner.restored(state["runner"], members[state["member"]], self._context)
            except _MISFITS:
                self._drop_task()
        if self.best:
            self._publish()

    def continue_from(self, steps: int, accepted: int, solutions: list[Solution]) -> None:
        super().continue_from(steps, accepted, solutions)
        self._work, self._round_end = steps * _STEP, (steps // _ROUND + 1) * _ROUND
        for solution in sorted(solutions, key=lambda one: one.cost):
            for spec in self._parts:
                if solution.cost < self._incumbents.rows(spec) and _plainly_covers(solution, spec):
                    self._incumbents.put(spec, solution)
        if self.best:
            self._begun, self._greedy_start = True, "over"
            self.adopt(self.best)

    def _work_on(self, most_work: int, deadline: float) -> None:
        if self.steps and self.best and self._is_greedy_start_overdue():
            self._runner = None
        started, runner = clock.now(), self._runner
        if runner is None:
            if self._greedy_start == "running":
                self._greedy_start = "over"
            self._open(self._next_task())
            work = nanoseconds(_PROPOSAL_SECONDS)
        else:
            try:
                work, accepted = runner.advance(most_work, deadline)
                if runner.finished:
                    self._open(runner.conclude())
            except _MISFITS:
                if not runner.replaying:
                    raise
                self._drop_task()
                return
            self.accepted += accepted
        # The first array is part of the set-up, which takes no steps.
        if not self.is_starting:
            self._work += work
            self._member.work += charged(work, started, self._context)

    def _drop_task(self) -> None:
        """If it was the one that takes up the user's start, that begins again."""
        self._runner, self._begun = None, self.best is not None

    def _open(self, task: Task | None) -> None:
        seed = int(numpy_generator(self._context.rng).integers(1 << 62))
        self._runner = TaskRunner(task, self._member, seed, self._context) if task else None

    def _next_task(self) -> Task | None:
        scheduler, generator = self._scheduler, numpy_generator(self._context.rng)
        scheduler.rebuild()
        if not self._begun:
            self._begun = True
            return self._opening()
        first = scheduler.quickest(self._spec)[1]
        is_quickest = first and first is self._ipog and self._greedy_start == "to come"
        if is_quickest or (not first and self._is_greedy_start_due(self._greedy_from)):
            self._greedy_start, self._member = "running", self._ipog or self._shrinker
            rng, most_rows = self._context.common_rng.copy(), self._incumbents.rows(self._spec)
            return GreedyStart(rng=rng, most_rows=most_rows, origin="a greedy array", effort=0.0)
        if not (member := first or scheduler.next_member()):
            return None
        self._member = member
        if first:
            self._attempts += 1
            return first.propose(0.0, generator)
        spent = self._context.spent(self.steps)
        hurried = spent > 0.1 and not self._context.has_step_budget
        seconds_left = self._context.budget_steps(1.0) * (1 - spent) if hurried else math.inf
        effort = min(_GROWTH * member.spent, seconds_left / 3)
        return member.propose(max(effort, member.least_effort()), generator)

    def _is_greedy_start_due(self, from_share: float) -> bool:
        return self._greedy_start == "to come" and self._context.spent(self.steps) >= from_share

    def _is_greedy_start_overdue(self) -> bool:
        return self._is_greedy_start_due(1.0 if self._greedy_from else 0.0)

    def _opening(self) -> Task | None:
        """Take up the user's start."""
        if self._context.start is None:
            return None
        rows, origin = self._context.start.reshape(-1, self._spec.columns), "the given start"
        if self._ipog:
            return BuildIpog(rows=rows, origin=origin, effort=0.0)
        return Complete(fixed=rows, most_rows=math.inf, spare_seconds=math.inf, origin=origin, effort=0.0)

    def _publish(self) -> None:
        # With a start, nothing counts until that has been looked at, so that the result is never worse.
        opening = self._context.start is not None and not self.best and (self._runner or not self._begun)
        if not opening:
            self.best = self._incumbents[self._spec]

    def _require_room(self) -> None:
        spec, seconds = self._spec, self._scheduler.quickest(self._spec)[0]
        if self._incumbents.rows(spec) <= spec.bound:
            return
        tabled = [one for one in self._incumbents if one.has_table]
        tables = max((one.table_bytes(one.likely_rows) for one in tabled), default=0)
        used = max(tables, spec.index_bytes if self._ipog else 0) + spec.likely_rows * spec.columns * 30
        self._context.require_memory(used, used + max((one.missing_list_bytes for one in tabled), default=0))
        if seconds == math.inf:
            raise InputError(
                f"this array has {spec.tuples:,} tuples and no construction; "
                f"the memory limit of the search is {MAX_TUPLES:,}"
            )
        self._context.require_time(seconds)


def _turn_of_greedy_start(spec: ArraySpec, context: Context) -> float:
    """The share of the budget after which it is built. Infinite if it would take too long.

    Where constructions suit the levels, they soon beat it. So it comes late, and is then soon given up.
    """
    seconds, budget = ipog_seconds(spec), context.budget_steps(1e9 / _STEP) * _STEP / 1e9
    bearable = _BEARABLE_GREEDY + budget * (0.5 if spec.symbols else 3)
    if context.start is not None or not spec.has_index or seconds > bearable:
        return math.inf
    comes_late = spec.symbols and seconds > _QUICK_GREEDY and not context.has_step_budget
    return max(0.5, 1 - 2 * seconds / budget) if comes_late else 0.0


def _plainly_covers(solution: Solution, spec: ArraySpec) -> bool:
    """Whether a check that is soon done shows this to be a valid array for the spec."""
    rows = solution.cost
    if solution.values.size != rows * spec.columns or spec.scan_seconds(rows) > _CHEAP_CHECK:
        return False
    array = solution.values.reshape(-1, spec.columns)
    return fits(array, spec) and not missing_tuples(array, spec.levels, spec.strength, 0)["missing"]
