"""The contract between problems, methods and strategies. None of the three knows more of the others."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.errors import SearchError
from psa.parameters import Parameters

# A solution, as one flat array.
Values = NDArray[Any]

# Named arrays, numbers, strings and further trees: what ranks send, and what run files hold.
Tree = dict[str, Any]

FAULTS_NAMED = 20

# Calls work(part, parts) on every rank, and returns all the results to each.
Share = Callable[[Callable[[int, int], Tree]], list[Tree]]


@dataclass(frozen=True)
class Solution:
    cost: float  # the objective, times the problem's `sign`: lower is better
    values: Values
    finder: int = -1  # the rank that found it, if that is another one
    sender: int = -1  # the rank that passed it on to this one
    origin: str = ""  # how it was obtained, if the method has more than one way


@dataclass(frozen=True)
class Verdict:
    """What a problem's plain checker says of a solution."""

    feasible: bool
    objective: float
    summary: str
    details: dict[str, Any] = field(default_factory=dict)  # the problem's own keys in JSON output
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, but no fault of the solution


def first_faults(faults: list[str]) -> list[str]:
    more = len(faults) - FAULTS_NAMED
    return faults if more <= 0 else [*faults[:FAULTS_NAMED], f"and {more:,} more"]


@dataclass(frozen=True)
class Context:
    """What the run gives to one rank's search."""

    rng: NDArray[np.uint64]  # this rank's own stream
    common_rng: NDArray[np.uint64]  # the same stream on every rank, for a common start
    start: Values | None
    goal: float  # a cost that ends the run
    sharers: int  # how many ranks divide each chain among them
    spent: Callable[[int], float]  # the share of the budget that is gone, given the steps so far
    budget_steps: Callable[[float], float]  # how many steps the budget allows, given steps per second
    require_memory: Callable[[float, float], None]  # refuses (bytes used, bytes of address space) in excess
    require_time: Callable[[float], None]  # tells the user if a first solution takes longer than they gave

    @property
    def has_step_budget(self) -> bool:
        """Then nothing may depend on a measured speed, so that the run can be repeated."""
        return bool(np.isfinite(self.budget_steps(np.inf)))


class Search(ABC):
    """One rank's search. It works in rounds (a chain, a generation), between which ranks may meet.

    What a search has done after n steps depends on n alone, never on how the steps were cut into slices.
    """

    best: Solution | None = None
    steps = 0
    accepted = 0
    round_over = False
    bound = -np.inf  # a cost that this search has proved no solution can beat

    # The attributes that a checkpoint keeps. Their names, without underscores, are part of the file format.
    saved: ClassVar[tuple[str, ...]] = ("best", "steps", "accepted", "round_over")

    def state(self) -> Tree:
        """All that is needed to go on exactly from here, but for the random stream."""
        return {name.lstrip("_"): copy(getattr(self, name)) for name in self.saved}

    def restore(self, state: Tree) -> None:
        """Go on from a state. It comes from a file, so kernels must not be handed any of it unchecked."""
        for name in self.saved:
            setattr(self, name, state[name.lstrip("_")])

    @abstractmethod
    def advance(self, max_steps: int, deadline: float) -> None:
        """Search until the deadline, the goal, the end of the round or `max_steps` more steps.

        A call that sets the search up takes no steps.
        """

    @abstractmethod
    def next_round(self) -> None: ...

    @abstractmethod
    def readings(self) -> dict[str, float]:
        """What the trace should show of this method, such as its temperature. The keys never change."""


class Trajectory(Search):
    """A search that follows one current solution, which ranks can take over from each other."""

    reloads = True  # whether it has tables to rebuild after that

    @abstractmethod
    def adopt(self, solution: Solution) -> None:
        """Go on from another rank's solution, which is better than this rank's best."""

    def parts(self) -> list[Solution | None]:
        """The best solutions of the smaller problems from which this search builds its own, if any."""
        return []

    def adopt_part(self, number: int, solution: Solution) -> None:
        """Take another rank's better solution for one of the `parts`."""

    @abstractmethod
    def position(self) -> Tree:
        """Where this search stands, with its `cost`."""

    @abstractmethod
    def follow(self, position: Tree) -> None:
        """Go on from where another rank stands."""


class Population(Search):
    """A search with many solutions: an island, which trades some with other islands after each round."""

    topology: str

    @abstractmethod
    def emigrants(self) -> list[Tree]: ...

    @abstractmethod
    def immigrate(self, migrants: list[Tree]) -> None: ...


class Problem(ABC):
    """What a solution is and what it costs; how it is searched for, checked, read and written."""

    name: ClassVar[str]
    methods: ClassVar[Mapping[str, type[Parameters]]]
    formats: tuple[str, ...]  # extensions of solution files; the first goes to standard output
    sign: ClassVar[int] = 1  # -1 if the objective is maximised; searches minimise the product
    shares_check = False  # whether `check_together` divides the work
    has_code = True  # false for a user's problem that comes from a run file, which can only be shown

    @classmethod
    @abstractmethod
    def from_options(cls, *arguments: Any, **options: Any) -> "Problem":
        """The problem that the options of a command or a job file describe. It has the same parameters."""

    @property
    def bound(self) -> float:
        """A cost that no solution can beat."""
        return -np.inf

    def tightest_bound(self) -> float:
        """The same, where a better one is too dear for every run. The fuzzy stop measures from it."""
        return self.bound

    def fitting_methods(self) -> list[str]:
        """Those of `methods` that suit this instance."""
        return list(self.methods)

    def strongest_method(self, seconds: float, steps: float) -> str:
        """What `auto` means for a budget. One of the two limits may be infinite."""
        return self.fitting_methods()[0]

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def search(self, method: str, parameters: Any, context: Context) -> Search:
        """A search by a fitting method. This should return at once: long set-up belongs in `advance`."""

    def merged(self, solutions: list[Values]) -> Values | None:
        """The one solution that the best of all ranks make together. None if that is the best of them."""
        return None

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        """The error to raise, if the search's cost of a solution is too far from the checker's."""
        # A running sum of fractions drifts when huge terms pass through it. The checker's sum counts.
        slack = 0.5 if isinstance(checked, int) else 1e-3 * abs(checked)
        return (
            SearchError(f"the search claims {claimed}, the checker {checked}")
            if abs(checked - claimed) > slack
            else None
        )

    def polished(self, values: Values) -> Values:
        """The form in which a solution of the search is checked and reported. It has the same cost."""
        return values

    @abstractmethod
    def check(self, values: Values) -> Verdict:
        """Judge a solution from scratch, with no code in common with the search."""

    def check_together(self, values: Values, share: Share) -> Verdict:
        """The same, called on all ranks, for a problem whose check is worth dividing."""
        return self.check(values)

    def check_seconds(self) -> float:
        """Roughly how long a check takes on one core."""
        return 0.0

    @abstractmethod
    def encode(self, solution: Any) -> Values:
        """The flat form of a solution that a program gives. Raises InputError if it is malformed."""

    @abstractmethod
    def decode(self, values: Values) -> Any:
        """The form in which programs get a solution."""

    @abstractmethod
    def read_solution(self, path: Path) -> Values: ...

    @abstractmethod
    def format_solution(self, values: Values, extension: str) -> str | bytes: ...

    @abstractmethod
    def draw(self, axes: Any, values: Values) -> None:
        """Draw a solution on matplotlib axes."""

    @abstractmethod
    def to_tree(self) -> Tree:
        """The whole instance, for the run file."""

    @classmethod
    @abstractmethod
    def from_tree(cls, tree: Tree) -> "Problem": ...
