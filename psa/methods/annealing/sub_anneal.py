"""A short anneal of one solution, as a part of a larger search."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from psa.core.search import Context, Search
from psa.core.state import Solution, StateDict, Values
from psa.methods.annealing.annealer import Annealer
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import Schedule


class SubAnneal(Annealer):
    """Runs `chains` chains of a schedule, from the given values. With infinitely many, its owner ends it."""

    saved = {"chains_left": "_chains_left"}

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        values: Values,
        schedule: Schedule,
        chains: float,
        context: Context,
    ) -> None:
        landscape = Landscape(neighbourhood, schedule, Solution(math.inf, values))
        super().__init__(landscape, replace(context, sharers=1))
        self._chains_left = chains

    @property
    def finished(self) -> bool:
        return self._chains_left == 0

    def advance_for(self, owner: Search, max_steps: int, deadline: float) -> None:
        """Advance, and count the steps as the owner's."""
        steps, accepted = self.steps, self.accepted
        self.advance(max_steps, deadline)
        owner.steps += self.steps - steps
        owner.accepted += self.accepted - accepted
        if self.round_over:
            self._chains_left -= 1
            self.next_round()

    def state(self) -> StateDict:
        schedule = self._schedule
        ends = {
            "initial_temperature": schedule.initial_temperature,
            "final_temperature": schedule.final_temperature,
        }
        return super().state() | {
            "schedule": ends | {"cooling": schedule.cooling, "chain_length": schedule.chain_length}
        }

    @classmethod
    def restored(cls, neighbourhood: Neighbourhood, state: StateDict, context: Context) -> Self:
        keys = "initial_temperature", "final_temperature", "cooling", "chain_length"
        sub_anneal = cls(
            neighbourhood, np.empty(0), Schedule(*(state["schedule"][key] for key in keys)), 0, context
        )
        sub_anneal.restore(state)
        return sub_anneal
