"""What replica exchange and population annealing share: replicas of one landscape, spread over a team."""

import math
import statistics
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.core.parameters import POSITIVE, Parameters, parameter
from psa.core.search import Context, TeamSearch
from psa.core.state import Saved, Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.landscape import Landscape, Starter
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import AnnealingParameters


@dataclass(frozen=True)
class TemperatureRange(Parameters):
    initial_temperature: float | None = parameter(None, POSITIVE, "The hottest temperature.")
    final_temperature: float | None = parameter(None, POSITIVE, "The coldest temperature.")


class Replica(Saved):
    """A current solution. Its neighbourhood is touched only in its turn, as others may share that."""

    saved = {"cost": "cost", "energy": "energy", "rows": "rows", "unit": "unit", "adopted": "_adopted"}

    def __init__(self, neighbourhood: Neighbourhood, snapshot: StateDict | None) -> None:
        self.neighbourhood, self._parked = neighbourhood, snapshot
        self.cost = self.energy = math.inf
        self.rows = 0
        self.unit = 0.0  # the neighbourhood's `temperature_unit` after the last chain; 0 until it is known
        self._adopted: Values | None = None

    def prepare(self, deadline: float) -> bool:
        if self._parked:
            self.neighbourhood.restore(self._parked)
        if self._adopted is not None:
            self.neighbourhood.load(self._adopted)
        self._parked = self._adopted = None
        return self.neighbourhood.prepare(deadline)

    def park(self) -> None:
        self._parked = self.neighbourhood.snapshot()

    def note(self, cost: float) -> None:
        self.cost, self.energy, self.rows = cost, self.neighbourhood.energy(cost), self.neighbourhood.rows

    def standing(self) -> StateDict:
        return {"cost": self.cost, "energy": self.energy, "rows": self.rows, "unit": self.unit}

    def position(self) -> StateDict:
        """Only of a replica that shares its neighbourhood with no other."""
        values = self.neighbourhood.current() if self._adopted is None else self._adopted
        return self.standing() | {"values": values}

    def follow(self, position: StateDict) -> None:
        self.cost, self.energy, self.rows = position["cost"], position["energy"], position["rows"]
        self.adopt(position["values"])

    def adopt(self, values: Values) -> None:
        self._adopted = values

    def state(self) -> StateDict:
        return super().state() | {"neighbourhood": self._parked or self.neighbourhood.snapshot()}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        if self._adopted is not None:
            self.neighbourhood.load(self._adopted)  # refuses damaged values now, not in mid-search
        self.neighbourhood.restore(state["neighbourhood"])
        self._parked = state["neighbourhood"]


class ReplicaTeam(TeamSearch):
    """A rank's replicas take turns, of one chain each. All ranks draw the same conclusions from a round."""

    saved = {
        "round": "_round", "round_steps": "round_steps", "round_end": "_round_end", "turn": "_turn",
        "chain_length": "_chain_length", "chain_steps": "_chain_steps", "unit": "_unit",
    }  # fmt: skip

    def __init__(self, landscape: Landscape, parameters: TemperatureRange, context: Context) -> None:
        hot, cold = parameters.initial_temperature, parameters.final_temperature
        landscape.override(AnnealingParameters(initial_temperature=hot, final_temperature=cold))
        self._neighbourhood, self._schedule = landscape.neighbourhood, landscape.schedule
        self._context = context
        self._starter: Starter | None = landscape.starter
        self._seed = int(numpy_generator(context.common_rng.copy()).integers(1 << 62))
        self._replicas: list[Replica] = []
        self._round = self._round_end = self._turn = self._chain_steps = 0
        self.round_steps = self._chain_length = 1
        self._unit = 0.0  # the team's temperature unit; 0 until it is known
        self.consider(landscape.ready_start)

    @abstractmethod
    def _replicas_on_a_rank(self) -> int: ...

    @abstractmethod
    def _temperature(self, replica: int) -> float:
        """Of one of this rank's replicas, in the team's unit."""

    @abstractmethod
    def _offer(self) -> StateDict:
        """What `_exchange` needs, beside the replicas' standings."""

    @abstractmethod
    def _exchange(self, contributions: list[StateDict], generator: np.random.Generator) -> int:
        """Returns how many chains the next round has. The generator is the same on all ranks."""

    def _wanted_chain_length(self) -> int:
        return self._replicas[0].neighbourhood.chain_length()

    def advance(self, max_steps: int, deadline: float) -> None:
        if self._starter:
            self._start(self._starter(deadline))
        elif self._replicas[self._turn].prepare(deadline):
            steps = min(max_steps, max(self._chain_length - self._chain_steps, 1))
            if self.steps < self._round_end:
                steps = min(steps, self._round_end - self.steps)
            self._anneal(steps, deadline)
            if self._chain_steps >= self._chain_length:
                self._end_chain()
            self.round_over = self.steps >= self._round_end

    def metrics(self) -> dict[str, float]:
        current = min((replica.cost for replica in self._replicas), default=math.inf)
        unit = self._unit or self._neighbourhood.temperature_unit()
        return {"current": current, "temperature": self._temperature(0) * unit}

    def contribution(self) -> StateDict:
        if self._starter:
            return {"replicas": [], "finished": False}
        return self._offer() | {
            "replicas": [replica.standing() for replica in self._replicas],
            "finished": self.steps >= self._round_end,
            "chain_length": self._wanted_chain_length(),
        }

    def combine(self, contributions: list[StateDict]) -> None:
        if not any(one["finished"] for one in contributions):
            return  # the run ends in mid-round, and can be resumed there
        if all(one["replicas"] for one in contributions):
            units = [replica["unit"] for one in contributions for replica in one["replicas"]]
            self._unit = statistics.fmean([unit for unit in units if unit] or [0.0])
            self._chain_length = statistics.median_low(one["chain_length"] for one in contributions)
            chains = self._exchange(contributions, np.random.default_rng([self._seed, self._round]))
            self.round_steps = chains * self._chain_length
        self._round, self._round_end = self._round + 1, self.steps + self.round_steps

    def state(self) -> StateDict:
        return super().state() | {"replicas": [replica.state() for replica in self._replicas]}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        # A start that was not finished is made again, from the same random numbers.
        if stored := state["replicas"]:
            self._starter, count = None, self._replicas_on_a_rank()
            self._replicas = [Replica(self._neighbourhood.for_replica(), None) for _ in range(count)]
            for number, replica in enumerate(self._replicas, self._context.rank * count):
                replica.restore(stored[number % len(stored)])
            self._turn %= count
            self._require_memory()

    def _start(self, start: Solution | None) -> None:
        if not start:
            return
        self._starter = None
        self.consider(start)
        neighbourhoods = [self._neighbourhood.for_replica() for _ in range(self._replicas_on_a_rank())]
        neighbourhoods[0].load(start.values)
        snapshot = neighbourhoods[0].snapshot()
        self._replicas = [Replica(neighbourhood, snapshot) for neighbourhood in neighbourhoods]
        self._require_memory()
        self._chain_length = self._wanted_chain_length()
        self.round_steps = self._chain_length * len(self._replicas)
        self._round_end = self.steps + self.round_steps

    def _require_memory(self) -> None:
        """The problem has asked for the tables of one replica only."""
        first = self._replicas[0].neighbourhood
        if len(self._replicas) > 1 and first is not self._neighbourhood:
            needed = len(self._replicas) * sum(array.nbytes for array in _arrays_in(first.state))
            self._context.require_memory(needed, needed)

    def _anneal(self, steps: int, deadline: float) -> None:
        replica, context, best = self._replicas[self._turn], self._context, self.best_cost
        neighbourhood, temperature = replica.neighbourhood, self._temperature(self._turn)
        if self._unit and replica.unit:
            temperature *= self._unit / replica.unit
        outcome = neighbourhood.anneal(context.rng, temperature, best, context.goal, steps, deadline)
        self.steps += outcome.steps
        self.accepted += outcome.accepted
        self._chain_steps += outcome.steps
        replica.note(outcome.cost)
        if outcome.best < best:
            self.best = Solution(outcome.best, neighbourhood.remembered())
        if neighbourhood.error:
            raise neighbourhood.error

    def _end_chain(self) -> None:
        replica = self._replicas[self._turn]
        replica.neighbourhood.end_chain()
        replica.unit = replica.neighbourhood.temperature_unit()
        self._turn, self._chain_steps = (self._turn + 1) % len(self._replicas), 0
        if len(self._replicas) > 1 and replica.neighbourhood is self._neighbourhood:
            replica.park()


def _arrays_in(state: Any) -> Iterator[Values]:
    if isinstance(state, np.ndarray):
        yield state
    elif isinstance(state, tuple):
        for part in state:
            yield from _arrays_in(part)
