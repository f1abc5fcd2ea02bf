"""From saved runs to worth: P ranks are worth w if one rank needs w times the budget for their mean score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import mean
from typing import NamedTuple

from harness import Record
from worth_cases import WORKS

SEEDS = (1, 2, 3)
RANKS = (2, 4, 8, 16, 32)
DEFAULT, PUBLISHED = "default", ("independent", "semi-independent", "cooperative")


class Run(NamedTuple):
    work: str
    variant: str  # the default method and strategy, or a published strategy
    ranks: int
    instance: str
    budget: float
    seed: int


@dataclass(frozen=True)
class Point:
    """The runs behind one mean score."""

    work: str
    variant: str
    ranks: int
    few: bool  # whether it has only the work's `few` instances
    share: float  # of the work's budgets

    @property
    def instances(self) -> tuple[str, ...]:
        return WORKS[self.work].few if self.few else tuple(WORKS[self.work].budgets)

    def runs(self) -> list[Run]:
        budgets = WORKS[self.work].budgets
        return [
            Run(self.work, self.variant, self.ranks, instance, self.share * budgets[instance], seed)
            for instance in self.instances
            for seed in SEEDS
        ]

    def baselines(self) -> list["Point"]:
        """One rank with the default method and 1, 2, 4, ... times the budget, up to that of all the ranks."""
        doublings = range(math.ceil(math.log2(self.ranks)) + 1)
        return [replace(self, variant=DEFAULT, ranks=1, share=self.share * 2**n) for n in doublings]


class Worth(NamedTuple):
    value: float
    bound: str = ""  # "more than" or "less than", beyond the ends of the one-rank curve

    def __str__(self) -> str:
        return f"{self.bound} {self.value:g}" if self.bound else f"{self.value:.1f}"


def interpolated(score: float, alone: Sequence[float]) -> Worth:
    """`alone` has one rank's scores at 1, 2, 4, ... times the budget. Its running minimum is the curve."""
    if score >= alone[0]:
        return Worth(1, "less than" if score > alone[0] else "")
    for doublings in range(1, len(alone)):
        before, after = min(alone[:doublings]), alone[doublings]
        if after <= score:
            return Worth(2 ** (doublings - (score - after) / (before - after)))
    return Worth(2 ** (len(alone) - 1), "more than")


class Scores:
    def __init__(self, records: list[Record]) -> None:
        self._records = {Run(*(record[name] for name in Run._fields)): record for record in records}

    def missing(self, points: Sequence[Point]) -> list[Run]:
        runs = dict.fromkeys(run for point in points for run in point.runs())
        return [run for run in runs if run not in self._records]

    def has(self, point: Point) -> bool:
        return not self.missing([point])

    def values(self, name: str, point: Point) -> list:
        return [self._records[run][name] for run in point.runs()]

    def mean(self, point: Point) -> float:
        return mean(self.values("score", point))

    def alone(self, point: Point) -> list[float]:
        """The mean scores of its baselines, as far as they have been run."""
        means = []
        for baseline in point.baselines():
            if not self.has(baseline):
                break
            means.append(self.mean(baseline))
        return means

    def worth(self, point: Point) -> Worth | None:
        alone = self.alone(point)
        return interpolated(self.mean(point), alone) if alone and self.has(point) else None

    def next_baseline(self, point: Point) -> Point | None:
        """None once one rank has caught up, since longer runs could not change the worth."""
        alone, baselines = self.alone(point), point.baselines()
        caught_up = min(alone, default=math.inf) <= self.mean(point)
        return None if caught_up or len(alone) == len(baselines) else baselines[len(alone)]
