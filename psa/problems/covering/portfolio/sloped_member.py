"""The search for three sloped blocks: anneal a family with partners, and give its columns their orders."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution
from psa.problems.covering.portfolio import orders
from psa.problems.covering.portfolio.geometry import point_count
from psa.problems.covering.portfolio.members import Member
from psa.problems.covering.portfolio.partners import BLOCKS, PartnerNeighbourhood
from psa.problems.covering.portfolio.tasks import WORTH_SHRINKING, Anneal, Owner, SetUp, Task, shrinking
from psa.problems.covering.spec import ArraySpec, uniform

_GUESS_SECONDS = 1e-3


@dataclass(kw_only=True)
class AnnealPartners(Task):
    kind = "partners"
    saved = {"pairs": "pairs"}
    pairs: NDArray[np.int64]  # an array of strength 2, with a column for each of the family's

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        order, width = spec.levels[0], self.pairs.shape[1]
        neighbourhood = PartnerNeighbourhood(order, width)
        yield
        return Anneal(neighbourhood, neighbourhood.random_family(generator).ravel(), 0.5, 0.2, width * 2e-8)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        owner.memory["flaws"] = min(best.cost, owner.memory.get("flaws", math.inf))
        if best.cost:
            return None
        return AssignOrders(family=best.values.reshape(-1, BLOCKS), pairs=self.pairs, effort=self.effort)


@dataclass(kw_only=True)
class AssignOrders(Task):
    kind = "orders"
    saved = {"family": "family", "pairs": "pairs"}
    family: NDArray[np.int64]
    pairs: NDArray[np.int64]

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        self._chosen = yield from orders.assign_orders(spec.levels[0], self.family)
        self.set_up_seconds = 2 * len(self.family) * _GUESS_SECONDS
        return None

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        if self._chosen is None:
            return None
        order, origin = owner.spec.levels[0], "three sloped blocks"
        array = orders.three_sloped_blocks(order, self.family, self._chosen, self.pairs.astype(np.uint8))
        owner.offer(array, origin)
        return shrinking(owner, array, origin, self.effort)


def pairs_for(spec: ArraySpec) -> ArraySpec | None:
    """The ingredient that takes the other slopes, if the construction suits the spec."""
    if spec.strength != 3 or spec.symbols not in orders.ORDERS:
        return None
    order = spec.levels[0]
    width, points = math.ceil(spec.columns / order), point_count(order, 3)
    return uniform(2, width, order) if points < width <= 2 * points else None


class SlopedMember(Member):
    name, prior_weight = "sloped", 6.0

    @property
    def _pairs(self) -> ArraySpec:
        pairs = pairs_for(self.spec)
        assert pairs
        return pairs

    def _promised_rows(self) -> float:
        order = self.spec.levels[0]
        return (BLOCKS + 1) * order**3 - order**2 + (order - BLOCKS) * self.incumbents.rows(self._pairs)

    def quality_weight(self) -> float:
        rows = self._promised_rows()
        if rows > WORTH_SHRINKING * self.best_rows:
            return 0.0
        return 2 / (2 + float(self.memory.get("flaws", 0))) if rows < min(self.rows, self.best_rows) else 0.03

    def ingredient_weights(self) -> dict[ArraySpec, float]:
        matters = self.spec.levels[0] > BLOCKS and self.rows < WORTH_SHRINKING * self.best_rows
        return {self._pairs: 0.4} if matters else {}

    def halving_seconds(self) -> float:
        return 5.0

    def least_effort(self) -> float:
        return 0.2

    def propose(self, effort: float, generator: Generator) -> Task | None:
        pairs = self.incumbents.array(self._pairs)[0].astype(np.int64)
        return AnnealPartners(pairs=pairs, effort=min(effort, 1.0))
