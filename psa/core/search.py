"""The contract between a method and the run loop and strategies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Saved, Solution, StateDict, Values


@dataclass(frozen=True)
class Context:
    """What the run gives to one rank's search."""

    rng: NDArray[np.uint64]  # this rank's own stream
    common_rng: NDArray[np.uint64]  # the same stream on every rank, for a common start
    start: Values | None
    goal: float  # a cost that ends the run
    rank: int  # within the team
    ranks: int  # that search as a team: 1 if they are independent
    sharers: int  # how many ranks divide each chain among them
    spent: Callable[[int], float]  # the share of the budget that is gone, given the steps so far
    budget_steps: Callable[[float], float]  # how many steps the budget allows, given steps per second
    require_memory: Callable[[float, float], None]  # refuses (bytes used, bytes of address space) in excess
    require_time: Callable[[float], None]  # tells the user if a first solution takes longer than they gave

    @property
    def has_step_budget(self) -> bool:
        """Then nothing may depend on a measured speed, so that the run can be repeated."""
        return bool(np.isfinite(self.budget_steps(np.inf)))


class Search(Saved, ABC):
    """One rank's search. It works in rounds (a chain, a generation), between which ranks may meet.

    What a search has done after n steps depends on n alone, never on how the steps were cut into slices.
    Its `state` is all that is needed to go on exactly, but for the random stream.
    """

    best: Solution | None = None
    steps = 0
    accepted = 0
    round_over = False
    bound = -np.inf  # a cost that this search has proved no solution can beat

    # Raise it when a key of the state changes its meaning. Older states then lead to `continue_from`.
    state_version: ClassVar[int] = 1
    saved = {"best": "best", "steps": "steps", "accepted": "accepted", "round_over": "round_over"}

    def continue_from(self, steps: int, accepted: int, solutions: list[Solution]) -> None:
        """In place of `restore`, for a state that has lost its meaning. `solutions` are those stored in it.

        The search is a new one whose start, and `best`, is the best of the old.
        """
        self.steps, self.accepted = steps, accepted

    def consider(self, solution: Solution | None) -> None:
        """Make this the best solution if it is feasible, and better."""
        if solution and solution.cost < self.best_cost:
            self.best = solution

    @property
    def best_cost(self) -> float:
        return self.best.cost if self.best else np.inf

    @property
    def is_starting(self) -> bool:
        """Whether it is still building its first solution, which the end of the time does not cut short."""
        return self.best is None and not self.steps

    @abstractmethod
    def advance(self, max_steps: int, deadline: float) -> None:
        """Search until the deadline, the goal, the end of the round or `max_steps` more steps.

        A call that sets the search up takes no steps.
        """

    @abstractmethod
    def next_round(self) -> None: ...

    @abstractmethod
    def metrics(self) -> dict[str, float]:
        """What the trace should show of this method, such as its temperature. The keys never change."""


class Trajectory(Search):
    """A search that follows one current solution, which ranks can take over from each other."""

    reloads = True  # whether taking one over costs time that has to be rationed

    @abstractmethod
    def adopt(self, solution: Solution) -> None:
        """Go on from another rank's solution, which is better than this rank's best."""

    def parts(self) -> list[Solution | None]:
        """The best solutions of the smaller problems from which this search builds its own, if any."""
        return []

    def adopt_part(self, number: int, solution: Solution) -> None:
        """Take another rank's better solution for one of the `parts`."""

    @abstractmethod
    def position(self) -> StateDict:
        """Where this search stands, with its `cost`."""

    @abstractmethod
    def follow(self, position: StateDict) -> None:
        """Go on from where another rank stands."""


class Population(Search):
    """A search with many solutions: an island, which trades some with other islands after each round."""

    topology: str

    @abstractmethod
    def emigrants(self) -> list[StateDict]: ...

    @abstractmethod
    def immigrate(self, migrants: list[StateDict]) -> None: ...


class TeamSearch(Search):
    """A search that all ranks carry out together. After each round, every rank gets what all contribute.

    A rank never has to wait for that. If `round_over` is cleared without `combine`, the search goes on with
    the work that it has, for as long as it is told to; so too between `contribution` and `combine`.
    """

    round_steps: int  # about how long a round is

    @abstractmethod
    def contribution(self) -> StateDict:
        """It must change nothing. At the end of the run it is asked for in the middle of a round."""

    @abstractmethod
    def combine(self, contributions: list[StateDict]) -> None:
        """Begin the next round from the contributions, in the order of the ranks. It runs no user's code."""

    def next_round(self) -> None:
        self.round_over = False
        self.combine([self.contribution()])


class Replica(TeamSearch):
    """One rank's copy of what a team knows, which needs no rounds to stay like the others.

    `combine` may be given any contributions at any time. Their order makes no difference, nor does a repeat,
    and a rank's newest holds all that matters of its older ones and of those that it has combined.
    """

    revision = 0  # rises whenever the contribution changes
