"""Replica exchange (Hukushima and Nemoto, 1996). Replicas swap temperatures, so no table is rebuilt."""

import math
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import COUNT, Rule, parameter
from psa.core.search import Context
from psa.core.state import StateDict
from psa.methods.annealing.ladder import Ladder, swap_chance
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.replicas import ReplicaTeam, TemperatureRange

_LEAST_RUNGS = 8
_SHORT_CHAIN = 1000  # steps, below which changing turns would take much of the time


@dataclass(frozen=True)
class TemperingParameters(TemperatureRange):
    temperatures: int | None = parameter(None, Rule(int, 2, 10_000), "How many the ladder has.")
    chain_length: int | None = parameter(None, COUNT, "Steps at each temperature.")


class Tempering(ReplicaTeam):
    """All ranks hold equally many replicas. Where that makes more than there are rungs, some share a rung."""

    saved = {"rungs": "_rungs"}

    def __init__(self, landscape: Landscape, parameters: TemperingParameters, context: Context) -> None:
        super().__init__(landscape, parameters, context)
        self._given_chain_length = parameters.chain_length
        rungs = parameters.temperatures or math.ceil(_LEAST_RUNGS / context.ranks) * context.ranks
        self._ladder = Ladder(self._schedule.final_temperature, self._schedule.initial_temperature, rungs)
        self._rungs = self._first_rungs()  # of all the team's replicas

    def ladder(self) -> StateDict | None:
        """For the run file, in units of cost. None until swaps have been tried."""
        if not self._ladder.rounds:
            return None
        temperatures = self._ladder.temperatures * (self._unit or 1.0)
        return {"temperature": temperatures, "swap_rate": self._ladder.swap_rates.copy()}

    def state(self) -> StateDict:
        return super().state() | {"ladder": self._ladder.state()}

    def restore(self, state: StateDict) -> None:
        self._ladder.restore(state["ladder"])
        super().restore(state)
        if not np.array_equal(np.sort(self._rungs), np.sort(self._first_rungs())):
            self._rungs = self._first_rungs()

    def _first_rungs(self) -> np.ndarray:
        return np.arange(self._replicas_on_a_rank() * self._context.ranks) % len(self._ladder)

    def _replicas_on_a_rank(self) -> int:
        return math.ceil(len(self._ladder) / self._context.ranks)

    def _temperature(self, replica: int) -> float:
        rung = self._rungs[self._context.rank * self._replicas_on_a_rank() + replica]
        return float(self._ladder.temperatures[rung])

    def _wanted_chain_length(self) -> int:
        usual = super()._wanted_chain_length()
        return self._given_chain_length or max(usual // len(self._replicas), min(usual, _SHORT_CHAIN))

    def _offer(self) -> StateDict:
        arrays = [replica for replica in self._replicas if replica.rows]
        leader = min(arrays, key=lambda replica: (replica.rows, replica.energy), default=None)
        return {"leader": leader and leader.position()}

    def _exchange(self, contributions: list[StateDict], generator: np.random.Generator) -> int:
        standings = [replica for one in contributions for replica in one["replicas"]]
        if leaders := [one["leader"] for one in contributions if one["leader"]]:
            # An array with more rows than another seeks what has been found, so it goes on from that one.
            leader = min(leaders, key=lambda one: (one["rows"], one["energy"]))
            standings = [leader if one["rows"] > leader["rows"] else one for one in standings]
            for replica in self._replicas:
                if replica.rows > leader["rows"]:
                    replica.follow(leader)
        self._swap([one["energy"] for one in standings], generator)
        return len(self._replicas)

    def _swap(self, energies: list[float], generator: np.random.Generator) -> None:
        """Even and odd pairs take turns, which carries replicas along the ladder (Okabe et al., 2001)."""
        temperatures = (self._ladder.temperatures * (self._unit or 1.0)).tolist()
        on_rung: list[list[int]] = [[] for _ in temperatures]
        for replica in generator.permutation(len(energies)).tolist():
            on_rung[self._rungs[replica]].append(replica)
        chances = np.zeros(len(temperatures) - 1)
        for rung in range(len(chances)):
            pairs = list(zip(on_rung[rung], on_rung[rung + 1], strict=False))
            for cold, hot in pairs:
                chance = swap_chance(
                    temperatures[rung], temperatures[rung + 1], energies[cold], energies[hot]
                )
                chances[rung] += chance / len(pairs)
                if rung % 2 == self._round % 2 and generator.random() < chance:
                    self._rungs[cold], self._rungs[hot] = rung + 1, rung
        self._ladder.respace(chances)
