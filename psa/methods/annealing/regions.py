"""Annealing by domain decomposition: each rank anneals a region of one solution, so the ranks' gains add up.

After each round the regions are joined, and the whole is cut anew in another way.
"""

import math
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import COUNT, Parameters, parameter
from psa.core.search import Context, TeamSearch
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.schedule import QUENCH_FROM, temperature_for_budget

_NO_BEST = -sys.float_info.max  # so the kernel remembers none: only a joined solution counts


class Splitter(Landscape, ABC):
    """The capability `split`. Regions that are feasible must join to a whole that is."""

    @abstractmethod
    def most_regions(self, spent: float, generator: np.random.Generator) -> int:
        """Into which the whole is worth cutting. Further ranks share one, and the best of them counts."""

    @abstractmethod
    def round_steps(self, ranks: int, is_timed: bool) -> int:
        """How long a region is worth annealing, in a team of this size, under a budget of time or not."""

    @abstractmethod
    def load_whole(self, values: Values) -> float:
        """Returns the cost. If that is infinite, the whole will be a single region."""

    @abstractmethod
    def restrict(self, region: int, count: int, generator: np.random.Generator) -> bool:
        """Confine the moves to one region. The generator is the same on all ranks. False if none is left."""

    @abstractmethod
    def part(self) -> StateDict:
        """The region as it is now, with a "cost" by which to compare ranks that share it."""

    @abstractmethod
    def joined(self, parts: list[StateDict]) -> Values: ...

    @abstractmethod
    def memory(self) -> StateDict:
        """What the moves have learnt, such as a penalty."""

    @abstractmethod
    def recall(self, memories: list[StateDict]) -> None:
        """Go on with what all ranks have learnt."""


@dataclass(frozen=True)
class RegionParameters(Parameters):
    round_steps: int | None = parameter(None, COUNT, "Steps on a region before all are joined and cut anew.")


class Regions(TeamSearch):
    """Its state is that of the round's start, when all ranks hold the same whole. So it fits any team."""

    saved = {"whole": "_whole", "round": "_round", "spent": "_spent"}

    def __init__(self, splitter: Splitter, parameters: RegionParameters, context: Context) -> None:
        assert splitter.ready_start
        self._splitter, self._parameters, self._context = splitter, parameters, context
        self._seed = int(numpy_generator(context.common_rng).integers(1 << 62))
        self._whole, self._round, self._spent = splitter.ready_start.values, 0, 0.0
        self.consider(splitter.ready_start)
        self._begin_round()

    def advance(self, max_steps: int, deadline: float) -> None:
        left = self._round_end - self.steps
        steps = min(max_steps, left if left > 0 else self.round_steps)
        if self._has_moves:
            neighbourhood = self._splitter.neighbourhood
            statistics = neighbourhood.anneal(
                self._rng, self._temperature, _NO_BEST, -math.inf, steps, deadline
            )
            steps, self.accepted = statistics.steps, self.accepted + statistics.accepted
        self.steps += steps
        self.round_over = self.steps == self._round_end

    def metrics(self) -> dict[str, float]:
        return {"current": self._cost, "temperature": self._temperature, "regions": self._count}

    def contribution(self) -> StateDict:
        progress = {"region": self._context.rank % self._count, "spent": self._context.spent(self.steps)}
        return progress | {"part": self._splitter.part(), "memory": self._splitter.memory()}

    def combine(self, contributions: list[StateDict]) -> None:
        cheapest_last = sorted(contributions, key=lambda one: -one["part"]["cost"])
        parts = {one["region"]: one["part"] for one in cheapest_last}
        self._whole = self._splitter.joined([parts[region] for region in sorted(parts)])
        self._splitter.recall([one["memory"] for one in contributions])
        spent = sum(one["spent"] for one in contributions) / len(contributions)
        returns_to_best = self._spent < QUENCH_FROM <= spent
        self._round, self._spent = self._round + 1, spent
        self._begin_round(returns_to_best)

    def state(self) -> StateDict:
        return self._opening

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._splitter.recall([state["memory"]])
        self._begin_round()

    def continue_from(self, steps: int, accepted: int, solutions: list[Solution]) -> None:
        super().continue_from(steps, accepted, solutions)
        self._spent = self._context.spent(steps)
        self._begin_round()

    def _begin_round(self, returns_to_best: bool = False) -> None:
        splitter, context = self._splitter, self._context
        self._cost = splitter.load_whole(self._whole)
        self.consider(Solution(self._cost, self._whole))
        if returns_to_best and self.best:
            self._whole, self._cost = self.best.values, splitter.load_whole(self.best.values)
        self._opening = super().state() | {"memory": splitter.memory()}
        generator = np.random.default_rng([self._seed, self._round])
        most = splitter.most_regions(self._spent, generator) if math.isfinite(self._cost) else 1
        self._count = min(context.ranks, most)
        self._rng = np.random.default_rng([*context.rng, self._round]).bit_generator.random_raw(4)
        self._has_moves = splitter.restrict(context.rank % self._count, self._count, generator)
        schedule = splitter.schedule
        self._temperature = temperature_for_budget(
            schedule.initial_temperature, schedule.final_temperature, self._spent
        )
        self.round_steps = self._parameters.round_steps or splitter.round_steps(
            context.ranks, not context.has_step_budget
        )
        self._round_end = self.steps + self.round_steps
