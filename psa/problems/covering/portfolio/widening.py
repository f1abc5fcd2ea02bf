"""Frozen cores: keep a good array with slightly fewer columns, and anneal only new columns and new rows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution
from psa.problems.covering.portfolio import tasks
from psa.problems.covering.portfolio.designs import frozen_design
from psa.problems.covering.portfolio.members import Member, closeness
from psa.problems.covering.portfolio.starters import StarterNeighbourhood, starter_move_seconds
from psa.problems.covering.portfolio.tasks import Anneal, Complete, Owner, SetUp, Task
from psa.problems.covering.spec import Array, ArraySpec, uniform

_MOST_TUPLES = 2_000_000
_NEW_COLUMNS = (1, 2)
_NARROW = 14  # columns


def cores_for(spec: ArraySpec) -> list[ArraySpec]:
    widths = [spec.columns - new for new in _NEW_COLUMNS if spec.columns - new > spec.strength]
    suits = spec.symbols and spec.strength > 1 and spec.tuples <= _MOST_TUPLES
    return [uniform(spec.strength, width, spec.levels[0]) for width in widths] if suits else []


@dataclass(kw_only=True)
class Widen(Task):
    kind = "widen"
    saved = {"core": "core", "rows": "rows"}
    core: NDArray[np.int16]
    rows: int

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        design = frozen_design(self.core, self.rows, spec.columns, spec.levels[0])
        neighbourhood = StarterNeighbourhood(tasks.cached_index(spec.levels, spec.strength), design)
        self.set_up_seconds = tasks.counting_seconds(spec, self.rows)
        yield
        start, hot = design.random_starters(generator).ravel(), generator.uniform(1.0, 2.0)
        return Anneal(neighbourhood, start, hot, hot / 4, starter_move_seconds(spec))

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        array = best.values.reshape(self.rows, -1)
        if best.cost:
            return Thaw(array=array, origin=self.origin, effort=self.effort / 2)
        owner.offer(array, self.origin)
        return tasks.shrinking(owner, array, self.origin, self.effort)


@dataclass(kw_only=True)
class Thaw(Task):
    """Let every cell help with the tuples that are still missing."""

    kind = "thaw"
    saved = {"array": "array"}
    array: Array

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        self.set_up_seconds = tasks.counting_seconds(spec, len(self.array))
        yield
        return tasks.plain_anneal(spec, self.array, len(self.array), generator)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        array, most_rows = best.values.reshape(self.array.shape), tasks.WORTH_SHRINKING * owner.best_rows
        return Complete(fixed=array, most_rows=most_rows, origin=self.origin, effort=self.effort / 2)


class WideningMember(Member):
    name, prior_weight = "widening", 0.8

    def _cores(self) -> list[ArraySpec]:
        """Those that have rows to spare."""
        return [
            core for core in cores_for(self.spec) if self.incumbents.rows(core) < self.best_rows < math.inf
        ]

    def quality_weight(self) -> float:
        return max(super().quality_weight(), 0.3) if self._cores() else 0.0

    def halving_seconds(self) -> float:
        return 1.0

    def ingredient_weights(self) -> dict[ArraySpec, float]:
        weight = 0.3 * closeness(self.rows, self.best_rows, 0.1) if self.spent else 0.15
        # One column of many makes little difference, so a search for a wide core is mostly a search twice.
        weight *= min(_NARROW / self.spec.columns, 1)
        return dict.fromkeys(cores_for(self.spec), weight)

    def least_effort(self) -> float:
        return 0.02 + 100 * min(self.best_rows, self.spec.likely_rows) * starter_move_seconds(self.spec)

    def propose(self, effort: float, generator: Generator) -> Task | None:
        cores = self._cores()
        core, origin = self.incumbents.array(cores[generator.integers(len(cores))])
        new_rows = round((self.best_rows - 1 - len(core)) * generator.random() ** 0.5)
        origin = f"{origin}, widened from {core.shape[1]} columns"
        return Widen(core=core.astype(np.int16), rows=len(core) + new_rows, origin=origin, effort=effort)
