"""A short anneal of one solution, as a part of a larger search."""

import math
from dataclasses import asdict, replace
from typing import Self

from psa.core.search import Context, Search
from psa.core.state import Solution, StateDict, Values
from psa.methods.annealing.annealer import Annealer
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import Schedule


class SubAnneal(Annealer):
    """Runs `chains` chains of a schedule, from the given values."""

    saved = (*Annealer.saved, "_chains_left")

    def __init__(
        self, walk: Neighbourhood, values: Values | None, schedule: Schedule, chains: int, context: Context
    ) -> None:
        start = None if values is None else Solution(math.inf, values)
        super().__init__(walk, lambda deadline: start, schedule, replace(context, sharers=1))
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
        return super().state() | {"schedule": asdict(self._schedule)}

    @classmethod
    def restored(cls, walk: Neighbourhood, state: StateDict, context: Context) -> Self:
        improvement = cls(walk, None, Schedule(**state["schedule"]), 0, context)
        improvement.restore(state)
        return improvement
