"""P ranks are worth w if one rank needs w times the budget for their mean score. Lower scores are better."""

from collections.abc import Sequence
from typing import NamedTuple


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
