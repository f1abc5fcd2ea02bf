"""Population annealing (Hukushima and Iba, 2003): each rank cools one replica, and the fitter ones multiply.

A replica is lost only as fast as cooling makes it unlikely, so the ranks stay apart while that is of use.
"""

import statistics

import numpy as np

from psa.core.arrays import Floats
from psa.core.search import Context
from psa.core.state import Solution, StateDict
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.replicas import ReplicaTeam, TemperatureRange
from psa.methods.annealing.schedule import QUENCH_FROM, temperature_for_budget

_ROUNDS = 200
_MOST_CHAINS_IN_A_ROUND = 100  # as checkpoints wait for a round's end
_ALMOST_SPENT = 1 - 1e-6  # keeps the temperature above zero


def boltzmann_weights(energies: Floats, rise_of_beta: float) -> Floats:
    """How much likelier cooling makes each energy, relative to the lowest."""
    weights, is_finite = np.zeros(len(energies)), np.isfinite(energies)
    if not is_finite.any():
        return weights + 1
    weights[is_finite] = np.exp(-rise_of_beta * (energies[is_finite] - energies[is_finite].min()))
    return weights


def resampled(weights: Floats, generator: np.random.Generator) -> list[int]:
    """Each replica's parent, by systematic resampling. One that has offspring is its own parent."""
    count = len(weights)
    shares = np.cumsum(weights)
    drawn = np.searchsorted(shares, (np.arange(count) + 1 - generator.random()) / count * shares[-1])
    offspring = np.bincount(drawn, minlength=count)
    parents = np.arange(count)
    parents[offspring == 0] = np.repeat(np.arange(count), np.maximum(offspring - 1, 0))
    return [int(parent) for parent in parents]


class PopulationAnnealing(ReplicaTeam):
    """One cycle of cooling, stretched over the budget."""

    saved = {"spent": "_spent"}

    def __init__(self, landscape: Landscape, parameters: TemperatureRange, context: Context) -> None:
        super().__init__(landscape, parameters, context)
        landscape.calibrate()
        self._cold = self._schedule.final_temperature
        self._spent = 0.0  # the team's mean, at the start of the round

    def state(self) -> StateDict:
        return super().state() | {"cold": self._cold}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._cold = state.get("cold", self._cold)

    def continue_from(self, steps: int, accepted: int, solutions: list[Solution]) -> None:
        super().continue_from(steps, accepted, solutions)
        self._spent = self._context.spent(steps)

    def _replicas_on_a_rank(self) -> int:
        return 1

    def _temperature(self, replica: int) -> float:
        return temperature_for_budget(
            self._schedule.initial_temperature, self._cold, min(self._spent, _ALMOST_SPENT)
        )

    def _offer(self) -> StateDict:
        progress = {"steps": self.steps, "spent": self._context.spent(self.steps)}
        cold = self._replicas[0].neighbourhood.final_temperature(self._schedule.final_temperature)
        return progress | {"cold": cold, "position": self._replicas[0].position()}

    def _exchange(self, contributions: list[StateDict], generator: np.random.Generator) -> int:
        spent_before, temperature_before = self._spent, self._temperature(0)
        self._spent = statistics.fmean(one["spent"] for one in contributions)
        self._cold = statistics.median(one["cold"] for one in contributions)
        rise_of_beta = max(1 / self._temperature(0) - 1 / temperature_before, 0) / (self._unit or 1.0)
        positions = [one["position"] for one in contributions]
        fewest_rows = min(one["rows"] for one in positions)
        energies = np.array([one["energy"] if one["rows"] == fewest_rows else np.inf for one in positions])
        parent = resampled(boltzmann_weights(energies, rise_of_beta), generator)[self._context.rank]
        replica = self._replicas[0]
        if parent != self._context.rank:
            replica.follow(positions[parent])
        if spent_before < QUENCH_FROM <= self._spent and self.best and self.best.cost < replica.cost:
            replica.adopt(self.best.values)
        budget = statistics.fmean(one["steps"] for one in contributions) / max(self._spent, 1e-12)
        return min(max(round(budget / _ROUNDS / self._chain_length), 1), _MOST_CHAINS_IN_A_ROUND)
