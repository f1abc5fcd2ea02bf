"""The members of a portfolio. Each proposes tasks for one spec, and is given time by its weight."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from psa.core.state import Saved, StateDict
from psa.problems.covering.ipog import ipog_seconds
from psa.problems.covering.portfolio.constructions import Recipe
from psa.problems.covering.portfolio.incumbents import Incumbents
from psa.problems.covering.portfolio.tasks import (
    BuildIpog,
    Complete,
    Shrink,
    Task,
    counting_seconds,
    shrunk,
)
from psa.problems.covering.spec import Array, ArraySpec

_LEAST_SHARE = 0.06  # of its weight, for a member that lags far behind
_MOST_FREE_ROWS = 1000


def closeness(rows: float, best: float, scale: float) -> float:
    """1 for the best rows, and less by a factor of e for each `scale` above them."""
    return max(math.exp(-(rows / best - 1) / scale), _LEAST_SHARE) if best < rows else 1.0


class Member(Saved, ABC):
    name: str  # in saved states
    prior_weight: ClassVar[float]
    saved = {
        "rows": "rows",
        "work": "work",
        "work_in_turn": "work_in_turn",
        "succeeded": "succeeded",
        "spent_at_success": "spent_at_success",
        "share": "share",
        "turn": "turn",
        "memory": "memory",
    }

    def __init__(self, spec: ArraySpec, incumbents: Incumbents) -> None:
        self.spec, self.incumbents = spec, incumbents
        self.rows = math.inf  # the fewest that this member has reached
        self.work = self.work_in_turn = 0  # nanoseconds: in all, and as far as `turn` accounts for them
        self.succeeded, self.spent_at_success = False, 0.0
        self.share = 1.0  # of all effort, when it last went
        self.turn = 0.0  # grows by its effort divided by its share; the lowest goes next
        self.memory: StateDict = {}
        self.wanted_rows = 0.0

    @property
    def key(self) -> str:
        return f"{self.name} for {self.spec.key}"

    @property
    def best_rows(self) -> float:
        return self.incumbents.rows(self.spec)

    def offer(self, array: Array, origin: str) -> None:
        self.rows = min(self.rows, len(array))
        self.succeeded |= len(array) < self.best_rows
        self.incumbents.offer(self.spec, array, origin)

    @property
    def spent(self) -> float:
        return self.work * 1e-9

    def account_for_work(self) -> None:
        """Between tasks."""
        self.turn += (self.work - self.work_in_turn) * 1e-9 / self.share
        self.spent_at_success = self.spent if self.succeeded else self.spent_at_success
        self.work_in_turn, self.succeeded = self.work, False

    def weight(self) -> float:
        return self.prior_weight * self.quality_weight() * self.recency_weight()

    def quality_weight(self) -> float:
        """How near it has come to the incumbent."""
        return closeness(self.rows, self.best_rows, 0.03) if self.spent else 1.0

    def recency_weight(self) -> float:
        if self.spent == self.spent_at_success:
            return 1.0
        return (self.halving_seconds() + self.spent_at_success) / (self.halving_seconds() + self.spent)

    def halving_seconds(self) -> float:
        """After this much effort in vain, its weight has halved."""
        return 0.05 + self.least_effort()

    def ingredient_weights(self) -> dict[ArraySpec, float]:
        """How much other specs matter to this member."""
        return {}

    def first_seconds(self) -> float:
        """How long it takes to an array from nothing."""
        return math.inf

    def least_effort(self) -> float:
        """The size of the shortest task that makes sense; by default, of one that shrinks the incumbent."""
        return 0.01 + 6 * counting_seconds(self.spec, self.best_rows)

    @abstractmethod
    def propose(self, effort: float, generator: Generator) -> Task | None: ...


class IpogMember(Member):
    """Plain search from a fresh IPOG array."""

    name, prior_weight = "ipog", 0.3

    def first_seconds(self) -> float:
        return ipog_seconds(self.spec)

    def least_effort(self) -> float:
        return 0.01 + 3 * ipog_seconds(self.spec)

    def propose(self, effort: float, generator: Generator) -> Task:
        no_rows = np.zeros((0, self.spec.columns), np.uint8)
        return BuildIpog(rows=no_rows, origin="a greedy array", effort=effort / 2)


class ShrinkingMember(Member):
    """Plain search from the best array."""

    name, prior_weight = "shrinking", 0.7

    def quality_weight(self) -> float:
        return float(self.best_rows < math.inf)

    def propose(self, effort: float, generator: Generator) -> Task:
        array, origin = self.incumbents.array(self.spec)
        return Shrink(array=array, origin=origin, effort=effort)


class RepackingMember(ShrinkingMember):
    """Plain search in the last rows of the best array, which are those that were added last."""

    name, prior_weight = "repacking", 0.4

    def least_effort(self) -> float:
        return 0.01 + 3 * self.spec.scan_seconds(self.best_rows)

    def propose(self, effort: float, generator: Generator) -> Task:
        array, origin = self.incumbents.array(self.spec)
        free = max(int(min(len(array) / 4, _MOST_FREE_ROWS) * generator.uniform(0.3, 1)), 1)
        fixed, added = array[:-free], array[-free:]
        return Complete(fixed=fixed, added=added, most_rows=len(array), origin=shrunk(origin), effort=effort)


class RecipeMember(Member):
    """Builds an array from the best of its ingredients, and shrinks it."""

    prior_weight = 0.3

    def __init__(self, spec: ArraySpec, incumbents: Incumbents, recipe: Recipe) -> None:
        super().__init__(spec, incumbents)
        self.recipe = recipe
        self.name = f"{recipe.name} of " + " and ".join(part.key for part in recipe.ingredients)

    def ready(self) -> bool:
        return all(self.incumbents[spec] for spec in self.recipe.ingredients)

    def rebuild(self) -> None:
        """An ingredient has improved."""
        if self.ready() and self.recipe.complete:
            self.offer(*self._built())

    def ingredient_weights(self) -> dict[ArraySpec, float]:
        tried = self.rows < math.inf or self.spent
        weight = closeness(self.rows, self.best_rows, 0.08) if tried else 1.0
        ratios = {part: part.strength / self.spec.strength for part in self.recipe.ingredients}
        return {part: 0.8 * weight * min(ratio, 1 / ratio) ** 3 for part, ratio in ratios.items()}

    def quality_weight(self) -> float:
        can_improve = self.spec.has_table or not self.recipe.complete
        return super().quality_weight() if can_improve and self.ready() and self.best_rows < math.inf else 0.0

    def propose(self, effort: float, generator: Generator) -> Task | None:
        array, origin = self._built()
        if not self.recipe.complete:
            return Complete(fixed=array, most_rows=1.3 * self.best_rows, origin=origin, effort=effort / 2)
        return Shrink(array=array, origin=origin, effort=effort) if len(array) < 2 * self.best_rows else None

    def _built(self) -> tuple[Array, str]:
        arrays, origins = zip(*map(self.incumbents.array, self.recipe.ingredients), strict=True)
        parts = [
            f"CA({len(array)}; {spec.strength}, {spec.columns}, {spec.symbols}) [{origin}]"
            for spec, array, origin in zip(self.recipe.ingredients, arrays, origins, strict=True)
        ]
        array = self.recipe.build(*arrays)[:, : self.spec.columns]
        return array, f"{self.recipe.name} of {' and '.join(parts)}"
