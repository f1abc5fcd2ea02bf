"""Tuple weighting: drop the weakest row, cover what is then missing, and repeat.

A suite in which no watched tuple is missing is only a *candidate*, until a survey of all tuples confirms it.
Surveys are dear, so the search goes on shrinking, and returns to its last candidate when one is due.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psa.core import clock
from psa.core.parameters import COUNT, Parameters, parameter
from psa.core.phases import Phase
from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict
from psa.kernels.timer import kernel_time
from psa.problems.covering.spec import Array
from psa.problems.suites.diagrams import RuleDiagrams
from psa.problems.suites.weighting.incidence import rows_with_literals, with_more_room
from psa.problems.suites.weighting.ledger import MISSING, Ledger, drop_row, new_ledger, survey
from psa.problems.suites.weighting.moves import new_repairs, repair
from psa.problems.suites.weighting.watch import Watch
from psa.problems.suites.weighting.weights import MOST_RAISED, new_weights

_WORK_BETWEEN_SURVEYS = 3  # times that of one
_NEVER = 1 << 62
_PIECE_SECONDS = 0.1


class SuiteStart(NamedTuple):
    """The capability `bit_sets`."""

    rules: RuleDiagrams
    strength: int
    rows: Array  # a valid suite


@dataclass(frozen=True)
class WeightingParameters(Parameters):
    round_steps: int = parameter(1000, COUNT, "Steps between meetings of semi-independent ranks.")


class TupleWeighting(Trajectory):
    """Ranks race: each goes on from the smallest suite that any has found, with its own weights."""

    reloads = False  # it needs a survey for each smaller suite in any case
    saved = {"candidate": "_candidate", "survey_due": "_survey_due"}

    def __init__(self, start: SuiteStart, parameters: WeightingParameters, context: Context) -> None:
        self._rules, self._context, self._round_steps = start.rules, context, parameters.round_steps
        self._watch = Watch(self._rules.levels, start.strength, start.rows)
        self._weights = new_weights(self._rules.levels.sum(), start.strength)
        self._candidate: Array | None = None
        self._next_rank: int | None = None  # of a survey that is under way
        self._survey_due = 0  # by the incidence's count of work
        self.consider(Solution(len(start.rows), start.rows.ravel()))
        self._begin_survey(start.rows)

    @property
    def _ledger(self) -> Ledger:
        return self._repairs.ledger

    def advance(self, max_steps: int, deadline: float) -> None:
        round_end = self.steps - self.steps % self._round_steps + self._round_steps
        last_step = min(self.steps + max_steps, round_end)
        while self.steps < last_step and self.best_cost > self._context.goal:
            if self._next_rank is None:
                self._shrink(last_step - self.steps, deadline)
            elif self._surveyed(deadline):
                self._conclude_survey()
            if kernel_time() > deadline:
                break
        self.round_over = self.steps == round_end

    def next_round(self) -> None:
        self.round_over = False

    def metrics(self) -> dict[str, float]:
        return {"current": len(self._ledger.rows()), "missing": int(self._ledger.counts[MISSING])}

    def adopt(self, solution: Solution) -> None:
        self.best = solution
        if self._candidate is not None and solution.cost <= len(self._candidate):
            self._candidate = None
        if solution.cost <= len(self._ledger.rows()):
            self._begin_survey(self._best_rows())
        else:
            self._enlist_witnesses()

    def position(self) -> StateDict:
        return {"cost": self.best_cost, "values": self._best_rows().ravel()}

    def follow(self, position: StateDict) -> None:
        if position["cost"] < self.best_cost:
            self.adopt(Solution(position["cost"], position["values"]))

    def state(self) -> StateDict:
        ledger, rows = self._ledger, self._ledger.rows()
        return super().state() | {
            "watch": self._watch.state(),
            "weights": self._weights.state(),
            "cells": rows.copy(),
            "surveying": self._next_rank is not None,
            "missing": ledger.missing_tuples().copy(),
            "changed_at": self._repairs.changed_at[: len(rows)].copy(),
            "clock": int(self._repairs.clock[0]),
            "work": int(ledger.incidence.work[0]),
        }

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        for rows in (self._best_rows(), state["cells"], self._candidate):
            if rows is not None and not self._is_suite(rows):
                raise ValueError("not a suite of this model")
        self._watch.restore(state["watch"])
        self._weights.restore(state["weights"])
        self._load(state["cells"])
        if not state["surveying"]:
            phase = Phase("counting the tuples")
            while not self._surveyed(clock.deadline_in(_PIECE_SECONDS)):
                phase.reach((self._next_rank or 0) / self._rules.levels.sum())
            self._ledger.list_as_missing(state["missing"])
            self._ledger.incidence.work[0], self._repairs.clock[0] = state["work"], state["clock"]
            self._repairs.changed_at[:] = state["changed_at"]

    def _shrink(self, max_steps: int, deadline: float) -> None:
        ledger, rows, kept = self._ledger, self._ledger.rows(), len(self._rules.locked)
        is_complete = not ledger.counts[MISSING]
        if is_complete and len(rows) < self.best_cost:
            self._candidate = rows.copy()
        due = _NEVER if self._candidate is None else self._survey_due
        if self._candidate is not None and (
            ledger.incidence.work[0] >= due or len(self._candidate) <= self._context.goal
        ):
            self._begin_survey(self._candidate)
        elif is_complete:
            drop_row(ledger, kept + int(ledger.loss[kept : len(rows)].sum(axis=1).argmin()))
            self.steps += 1
        elif self._weights.raised[0] >= MOST_RAISED:
            self._weights.forget()
            self._begin_survey(rows if self._candidate is None else self._candidate)
        else:
            steps, moves = repair(self._repairs, self._context.rng, max_steps, due, deadline)
            self.steps, self.accepted = self.steps + steps, self.accepted + moves

    def _begin_survey(self, rows: Array) -> None:
        self._candidate = None
        self._watch.adapt_to(rows)
        self._load(rows)

    def _load(self, rows: Array) -> None:
        ledger = new_ledger(self._watch.incidence(rows), self._watch.least_rarity, self._weights, rows)
        self._repairs, self._next_rank = new_repairs(ledger, self._rules, self._best_rows()), 0

    def _surveyed(self, deadline: float) -> bool:
        """Go on with the survey, and tell whether it is over."""
        ledger, repairs = self._ledger, self._repairs
        rank, needs_room = survey(ledger, repairs.witnesses_with, self._next_rank or 0, deadline)
        if needs_room:
            self._repairs = repairs._replace(
                ledger=ledger._replace(incidence=with_more_room(ledger.incidence))
            )
        self._next_rank = rank if rank < len(ledger.incidence.rank_of) else None
        return self._next_rank is None

    def _conclude_survey(self) -> None:
        ledger, rows = self._ledger, self._ledger.rows()
        self._survey_due = (1 + _WORK_BETWEEN_SURVEYS) * int(ledger.incidence.work[0])
        if self._watch.learn_from(ledger.missing_tuples()):
            self._survey_due = 0  # or a run could shrink on and on, with nothing to show
        if not ledger.counts[MISSING] and len(rows) < self.best_cost:
            self.best = Solution(len(rows), rows.flatten())
            self._enlist_witnesses()

    def _enlist_witnesses(self) -> None:
        rows = self._best_rows()
        rows_with = rows_with_literals(self._rules.levels, rows)
        self._repairs = self._repairs._replace(witnesses=rows, witnesses_with=rows_with)

    def _best_rows(self) -> Array:
        assert self.best
        return self.best.values.reshape(-1, len(self._rules.levels)).copy()

    def _is_suite(self, rows: Array) -> bool:
        levels = self._rules.levels
        has_shape = rows.shape[1:] == levels.shape and len(rows) >= max(len(self._rules.locked), 1)
        return rows.dtype == np.uint8 and has_shape and bool((rows < levels).all())
