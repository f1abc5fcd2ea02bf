"""A pilot anneal: a quick one over all temperatures, which shows between which two the work is done."""

import math

import numpy as np

from psa.core.search import Context
from psa.core.state import Saved, StateDict

_MELTING, _FIRST = 100.0, 1.0  # temperatures, in units of the mean delta
_STAGE_SHARE = 0.002  # of the budget
_LEAST_SWEEPS, _MOST_SWEEPS = 5, 2000  # of a stage
_MOST_STAGES = 60
# The anneal proper starts, and ends, where both of these have fallen so far: the energy, as a share of the
# way from the lowest to that of a random solution; and the share of steps that go uphill.
_HOT_ENERGY, _HOT_UPHILL = 0.25, 0.15
_COLD_ENERGY, _COLD_UPHILL = 0.004, 0.002
_FROZEN_UPHILL = 1e-4
_LEAST_SPAN = 2.0


class Pilot(Saved):
    """It goes through stages, each at one temperature. `hot` and `cold` are known once it is over."""

    saved = {
        "temperature": "temperature", "hot": "hot", "cold": "cold", "stages": "_stages",
        "steps": "_steps", "stage_steps": "_stage_steps", "uphill": "_uphill", "stage_began": "_stage_began",
    }  # fmt: skip

    def __init__(self, sweep: int, context: Context, trusts_energies: bool) -> None:
        """Energies are no guide where they leave out a penalty."""
        self._sweep, self._context, self._trusts_energies = sweep, context, trusts_energies
        self.temperature, self.hot, self.cold = _MELTING, 0.0, 0.0
        self._stages = np.zeros((0, 3))  # [stage]: temperature, energy, share of steps that went uphill
        self._steps = self._stage_steps = self._uphill = 0
        self._stage_began = 0.0

    @property
    def is_over(self) -> bool:
        return self.hot > 0

    def chain_length(self) -> int:
        """Chains grow within a stage, as the time of a step is not known, and varies."""
        return max(_LEAST_SWEEPS * self._sweep, self._stage_steps // 2, 200)

    def count(self, steps: int, uphill: int) -> None:
        self._steps, self._stage_steps, self._uphill = (
            self._steps + steps,
            self._stage_steps + steps,
            self._uphill + uphill,
        )

    def ends_with_chain(self, energy: float) -> bool:
        spent, sweeps = self._context.spent(self._steps), self._stage_steps / self._sweep
        is_long_enough = (
            spent - self._stage_began >= _STAGE_SHARE or sweeps >= _MOST_SWEEPS or not len(self._stages)
        )
        if not (is_long_enough and sweeps >= 1):
            return False
        uphill = self._uphill / self._stage_steps
        self._stages = np.r_[self._stages, [(self.temperature, energy, uphill)]]
        self.temperature = min(self.temperature * self._cooling(), _FIRST)
        self._stage_steps, self._uphill, self._stage_began = 0, 0, spent
        is_frozen = not uphill or (
            uphill <= _FROZEN_UPHILL and energy >= self._stages[:-1, 1].min(initial=np.inf)
        )
        if (is_frozen and len(self._stages) > 2) or len(self._stages) == _MOST_STAGES:
            self.hot = self._temperature_at(_HOT_ENERGY, _HOT_UPHILL)
            self.cold = min(self._temperature_at(_COLD_ENERGY, _COLD_UPHILL), self.hot / _LEAST_SPAN)
        return self.is_over

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        if self._stages.shape[1:] != (3,):
            raise ValueError("not the stages of a pilot anneal")

    def _cooling(self) -> float:
        """It speeds up while nothing changes, as between the scales of a cost and of a huge penalty in it."""
        temperatures, _, uphill = self._stages[-3:].T
        if len(self._stages) > 3 and uphill[2] > max(0.9 * uphill[0], _COLD_UPHILL):
            return max((temperatures[2] / temperatures[1]) ** 2, 0.1)
        return 0.75 if uphill[-1] < 2 * _HOT_UPHILL else 0.5

    def _temperature_at(self, energy_share: float, uphill_share: float) -> float:
        temperatures, energies, uphill = self._stages.T
        found = _first_crossing(temperatures[1:], uphill[1:], uphill_share)
        if self._trusts_energies and np.isfinite(energies).all():
            excess = energies - energies.min()
            found = min(found, _first_crossing(temperatures[1:], excess[1:], energy_share * excess.max()))
        return found


def _first_crossing(temperatures: np.ndarray, values: np.ndarray, level: float) -> float:
    """Where the values first fall to the level, interpolated between the stages."""
    below = np.flatnonzero(values <= level)
    if not len(below) or not below[0]:
        return float(temperatures[0 if len(below) else -1])
    pair = [below[0], below[0] - 1]
    return math.exp(np.interp(level, values[pair], np.log(temperatures[pair])))
