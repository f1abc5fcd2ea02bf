"""All ranks repair one suite for a short round, and then merge the cells that they have changed.

A suite shrinks as repairs pile up in it, so the others' changes are worth taking even where they clash. A
clash only leaves a tuple missing, for the next round to cover.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psa.core.parameters import COUNT, Parameters, parameter
from psa.core.search import Context, TeamSearch
from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.methods.annealing.neighbourhood import StepStatistics, metropolis_kernel
from psa.problems.covering.coverage import MISSING, ROWS
from psa.problems.covering.spec import Array
from psa.problems.suites.analysis import Analysis
from psa.problems.suites.triple_moves import MOVES, REST, new_shrinking, take_changes
from psa.problems.suites.triples import STRENGTH, load_cells

_TEMPERATURE = 0.5
_ROUND_STEPS = 32
_ROUND_STEPS_ALONE = 500
_MOST_MISSING = 30  # no more changes are taken beyond this, or clashes would outrun repairs
_TICKS_IN_A_ROUND = 1 << 32  # of the moves' clock


class SuiteStart(NamedTuple):
    """The capability `triples`."""

    analysis: Analysis
    rows: Array  # a valid suite


@dataclass(frozen=True)
class MergeParameters(Parameters):
    round_steps: int | None = parameter(None, COUNT, "Steps on each rank before their changes are merged.")


class Merging(TeamSearch):
    """Its state is that of the round's start, when all ranks hold the same suite. So it fits any team."""

    saved = {"suite": "_suite", "changed_at": "_changed_at", "round": "_round"}

    def __init__(self, start: SuiteStart, parameters: MergeParameters, context: Context) -> None:
        self._analysis, self._goal = start.analysis, float(context.goal)
        self.round_steps = parameters.round_steps or (
            _ROUND_STEPS if context.ranks > 1 else _ROUND_STEPS_ALONE
        )
        self._seed = int(numpy_generator(context.rng).integers(1 << 62))
        self._shrinking = new_shrinking(start.analysis, len(start.rows))
        self._suite: StateDict = {
            "cells": start.rows.copy(),
            "missing": np.zeros((0, STRENGTH, 2), np.uint16),
        }
        self._changed_at, self._round = np.zeros(start.rows.shape, np.int64), 0
        self.consider(Solution(len(start.rows), start.rows.ravel()))
        self._load(self._suite)
        self._open_round()

    def advance(self, max_steps: int, deadline: float) -> None:
        state, left = self._shrinking, self._round_end - self.steps
        steps = min(max_steps, left if left > 0 else self.round_steps)
        anneal, fewest_rows = metropolis_kernel(MOVES), float(self.best_cost)
        statistics = StepStatistics(
            *anneal(state, self._rng, _TEMPERATURE, fewest_rows, self._goal, steps, deadline)
        )
        self.steps += statistics.steps
        self.accepted += statistics.accepted
        if statistics.best < fewest_rows:
            self.best = Solution(statistics.best, state.best_cells[: int(statistics.best)].flatten())
        self.round_over = self.steps == self._round_end

    def metrics(self) -> dict[str, float]:
        return {"current": len(self._suite["cells"]), "missing": len(self._suite["missing"])}

    def contribution(self) -> StateDict:
        return self._current_suite() | {"steps": self.steps - self._opening["steps"]}

    def _current_suite(self) -> StateDict:
        triples = self._shrinking.triples
        rows, missing = triples.sizes[ROWS], triples.sizes[MISSING]
        return {"cells": triples.cells[:rows].copy(), "missing": triples.missing[:missing].copy()}

    def combine(self, contributions: list[StateDict]) -> None:
        if not any(one["steps"] for one in contributions):  # a run that ends between two rounds
            return
        leader, *others = sorted(contributions, key=lambda one: (len(one["cells"]), len(one["missing"])))
        before, rows = self._suite["cells"], len(leader["cells"])
        self._load(leader)
        if rows == len(before):  # else rows have moved, and the others' changes no longer fit
            for other in others:
                if not 0 < self._shrinking.triples.sizes[MISSING] < _MOST_MISSING:
                    break
                take_changes(self._shrinking, before, other["cells"])
        self._suite, self._round = self._current_suite(), self._round + 1
        is_changed = self._suite["cells"] != before[:rows]
        self._changed_at = np.where(is_changed, self._round * _TICKS_IN_A_ROUND, self._changed_at[:rows])
        self._open_round()

    def state(self) -> StateDict:
        return super().state() | self._opening

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        cells, missing, levels = (
            self._suite["cells"],
            self._suite["missing"],
            self._analysis.flat.index.levels,
        )
        is_suite = cells.dtype == np.uint8 and cells.shape[1:] == levels.shape and (cells < levels).all()
        are_tuples = missing.dtype == np.uint16 and (missing[:, :, 1] < levels[missing[:, :, 0]]).all()
        if not (is_suite and are_tuples and len(cells) >= self._analysis.bound - 1):
            raise ValueError("not a suite of this model")
        self._shrinking = new_shrinking(self._analysis, len(cells))
        self._load(self._suite)
        self._open_round()

    def continue_from(self, steps: int, accepted: int, solutions: list[Solution]) -> None:
        super().continue_from(steps, accepted, solutions)
        self._open_round()

    def _load(self, suite: StateDict) -> None:
        triples, count = self._shrinking.triples, len(suite["missing"])
        load_cells(triples, suite["cells"])
        triples.missing[:count], triples.sizes[MISSING] = suite["missing"], count

    def _open_round(self) -> None:
        self._shrinking.changed_at[: len(self._suite["cells"])] = self._changed_at
        self._shrinking.clock[0] = self._round * _TICKS_IN_A_ROUND + REST
        self._rng = np.random.SeedSequence([self._seed, self._round]).generate_state(4, np.uint64)
        self._opening = {"steps": self.steps, "accepted": self.accepted, "round_over": False}
        self._round_end = self.steps + self.round_steps
