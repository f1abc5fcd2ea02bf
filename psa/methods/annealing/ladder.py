"""The temperatures of replica exchange, and the rule by which replicas swap them."""

import math

import numpy as np

from psa.core.arrays import Floats
from psa.core.state import Saved, StateDict

_FIRST_GAIN = 0.3
_ROUNDS_TO_HALF_GAIN = 50


def swap_chance(cold: float, hot: float, cold_energy: float, hot_energy: float) -> float:
    """Metropolis's rule for two replicas, which keeps each temperature's Boltzmann distribution."""
    if cold_energy >= hot_energy or cold >= hot:
        return 1.0
    return math.exp((1 / cold - 1 / hot) * (cold_energy - hot_energy))


class Ladder(Saved):
    """Rung 0 is the coldest. The ends stay, and the rungs between move until all pairs swap equally often.

    They move ever less (Vousden, Farr and Mandel, 2016), so that the replicas can reach equilibrium.
    """

    saved = {"temperatures": "temperatures", "swap_rates": "swap_rates", "rounds": "rounds"}

    def __init__(self, cold: float, hot: float, rungs: int) -> None:
        self.temperatures: Floats = np.geomspace(cold, hot, rungs)
        self.swap_rates = np.zeros(rungs - 1)  # mean chances, in which a round weighs as much as its number
        self.rounds = 0

    def __len__(self) -> int:
        return len(self.temperatures)

    def respace(self, chances: Floats) -> None:
        """`chances` are those that each pair of neighbours had to swap in this round."""
        self.rounds += 1
        self.swap_rates += (chances - self.swap_rates) * 2 / (self.rounds + 1)
        logarithms = np.log(self.temperatures)
        gain = _FIRST_GAIN / (1 + self.rounds / _ROUNDS_TO_HALF_GAIN)
        heights = np.cumsum(np.diff(logarithms) * np.exp(gain * chances))
        if heights[-1] > 0:
            shares = heights[:-1] / heights[-1]
            self.temperatures[1:-1] = np.exp(logarithms[0] + shares * (logarithms[-1] - logarithms[0]))

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self.temperatures, self.swap_rates = self.temperatures.astype(float), self.swap_rates.astype(float)
        if len(self) < 2 or self.swap_rates.shape != (len(self) - 1,) or not (self.temperatures > 0).all():
            raise ValueError("not a ladder of temperatures")
