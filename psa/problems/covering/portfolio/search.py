"""The portfolio as one rank's search. A step is the work of about a microsecond, whatever the move."""

import math
from copy import deepcopy
from itertools import compress
from typing import ClassVar

from psa.core import clock
from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict
from psa.errors import InputError
from psa.kernels.random import numpy_generator
from psa.problems.covering.portfolio.attempts import Attempt, BuildGreedily, Complete, Shrink
from psa.problems.covering.portfolio.cells import Cell
from psa.problems.covering.portfolio.lines import GreedyLine, Line
from psa.problems.covering.portfolio.scheduling import Scheduler
from psa.problems.covering.portfolio.stage import Stage, charged, nanoseconds
from psa.problems.covering.problem import MAX_TUPLES, CoveringArray

_STEP = 1000  # nanoseconds of work
_ROUND = 100_000  # steps
_PROPOSAL_SECONDS = 1.5e-3
_GROWTH = 0.25  # an attempt's effort, as a share of what its line has had


class Portfolio(Trajectory):
    """Work runs a little ahead of the steps, since a move or a set-up cannot be done in part."""

    saved: ClassVar[tuple[str, ...]] = (*Trajectory.saved, "_work", "_round_end", "_begun")
    reloads = False

    def __init__(self, problem: CoveringArray, context: Context) -> None:
        self._context, self._cell = context, Cell(problem.strength, problem.levels)
        self._scheduler = Scheduler(self._cell)
        self._parts = list(self._scheduler.shelf.best)[0 if problem.rows else 1 :]
        self._scheduler.fill_in_direct_arrays()
        self._require_room()
        problem.require_checkable(min(self._cell.likely_rows, self._scheduler.shelf.rows(self._cell)))
        self._stage: Stage | None = None
        self._line: Line = self._scheduler.lines[0]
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
        annealer = self._stage and self._stage.annealer
        return {"temperature": annealer.metrics()["temperature"] if annealer else math.nan}

    def adopt(self, solution: Solution) -> None:
        self._scheduler.shelf.put(self._cell, solution)
        self._publish()
        # Shrinking what used to be the best is now a waste.
        if self._stage and self._line is self._scheduler.lines[0] and isinstance(self._stage.attempt, Shrink):
            self._stage = None

    def parts(self) -> list[Solution | None]:
        return [self._scheduler.shelf.best[cell] for cell in self._parts]

    def adopt_part(self, number: int, solution: Solution) -> None:
        self._scheduler.shelf.put(self._parts[number], solution)
        self._publish()

    def position(self) -> StateDict:
        return {"cost": self.best.cost if self.best else math.inf, "solution": self.best}

    def follow(self, position: StateDict) -> None:
        if position["cost"] < self.position()["cost"]:
            self.adopt(position["solution"])

    def state(self) -> StateDict:
        scheduler = self._scheduler
        return super().state() | {
            "shelf": list(scheduler.shelf.best.values()),
            "lines": [
                deepcopy({name: getattr(line, name) for name in line.saved}) for line in scheduler.lines
            ],
            "changed": [cell in scheduler.shelf.changed for cell in scheduler.shelf.best],
            "now": scheduler.now,
            "line": scheduler.lines.index(self._line),
            "stage": self._stage and self._stage.state(),
        }

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        scheduler = self._scheduler
        for cell, best in zip(list(scheduler.shelf.best), state["shelf"], strict=True):
            if best and (best.values.reshape(int(best.cost), cell.columns) >= cell.levels).any():
                raise ValueError("not an array of these columns")
            scheduler.shelf.best[cell] = best
        for line, books in zip(scheduler.lines, state["lines"], strict=True):
            vars(line).update({name: books[name] for name in line.saved})
        scheduler.shelf.changed = set(compress(scheduler.shelf.best, state["changed"]))
        scheduler.now, self._line = state["now"], scheduler.lines[state["line"]]
        self._stage = state["stage"] and Stage.restored(state["stage"], self._line, self._context)
        if self.best:
            self._publish()

    def _work_on(self, most_work: int, deadline: float) -> None:
        started, stage = clock.now(), self._stage
        if stage is None:
            self._open(self._next_attempt())
            work = nanoseconds(_PROPOSAL_SECONDS)
        else:
            before = stage.work, stage.accepted
            stage.advance(most_work, deadline)
            work, self.accepted = stage.work - before[0], self.accepted + stage.accepted - before[1]
            if stage.finished:
                self._open(stage.conclude())
        # The first array is part of the set-up, which takes no steps.
        if self.best:
            self._work += work
            self._line.work += charged(work, started, self._context)

    def _open(self, attempt: Attempt | None) -> None:
        seed = int(numpy_generator(self._context.rng).integers(1 << 62))
        self._stage = Stage(attempt, self._line, seed, self._context) if attempt else None

    def _next_attempt(self) -> Attempt | None:
        scheduler, generator = self._scheduler, numpy_generator(self._context.rng)
        scheduler.rebuild()
        if not self._begun:
            self._begun = True
            return self._opening()
        if line := scheduler.first_line():
            self._line = line
            return line.propose(0.0, generator)
        if not (line := scheduler.next_line()):
            return None
        self._line = line
        spent = self._context.spent(self.steps)
        hurried = spent > 0.1 and not self._context.has_step_budget
        seconds_left = self._context.budget_steps(1.0) * (1 - spent) if hurried else math.inf
        return line.propose(max(min(_GROWTH * line.spent, seconds_left / 3), line.least_effort()), generator)

    def _opening(self) -> Attempt | None:
        """Take up the user's start."""
        if self._context.start is None:
            return None
        rows, origin = self._context.start.reshape(-1, self._cell.columns), "the given start"
        if self._has_greedy_line():
            return BuildGreedily(rows=rows, origin=origin, effort=0.0)
        return Complete(fixed=rows, most_rows=math.inf, spare_seconds=math.inf, origin=origin, effort=0.0)

    def _publish(self) -> None:
        # With a start, nothing counts until that has been looked at, so that the result is never worse.
        opening = self._context.start is not None and not self.best and (self._stage or not self._begun)
        if not opening:
            self.best = self._scheduler.shelf.best[self._cell]

    def _aim_at(self, rows: float) -> None:
        for line in self._scheduler.lines:
            line.wanted_rows = rows if line.cell == self._cell else 0.0

    def _has_greedy_line(self) -> bool:
        return any(isinstance(line, GreedyLine) and line.cell == self._cell for line in self._scheduler.lines)

    def _require_room(self) -> None:
        cell, scheduler = self._cell, self._scheduler
        if scheduler.shelf.rows(cell) <= cell.bound:
            return
        tables = max((one.table_bytes for one in scheduler.shelf.best if one.has_table), default=0)
        index = cell.index_bytes if self._has_greedy_line() else 0
        arrays = cell.likely_rows * cell.columns * 30
        missing_list = max(
            (one.tuples * (4 + 3 * one.strength) for one in scheduler.shelf.best if one.has_table), default=0
        )
        self._context.require_memory(max(tables, index) + arrays, max(tables, index) + arrays + missing_list)
        if scheduler.first_seconds() == math.inf:
            raise InputError(
                f"this array has {cell.tuples:,} tuples and no construction; "
                f"the memory limit of the search is {MAX_TUPLES:,}"
            )
        self._context.require_time(scheduler.first_seconds())
