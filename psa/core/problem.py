"""What a problem gives to the run and to the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from psa.core.state import StateDict, Values
from psa.errors import InputError, SearchError

FAULTS_NAMED = 20
ON_FAILURE = ("stop", "skip")

# Calls work(part, parts) on every rank, and returns all the results to each.
Share = Callable[[Callable[[int, int], StateDict]], list[StateDict]]


@dataclass(frozen=True)
class Verdict:
    """What a problem's plain checker says of a solution."""

    feasible: bool
    objective: float
    summary: str
    details: dict[str, Any] = field(default_factory=dict)  # the problem's own keys in JSON output
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, but no fault of the solution


class Listing(NamedTuple):
    """A table for the report."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def first_faults(faults: list[str]) -> list[str]:
    more = len(faults) - FAULTS_NAMED
    return faults if more <= 0 else [*faults[:FAULTS_NAMED], f"and {more:,} more"]


class Problem(ABC):
    """What a solution is and what it costs; how it is searched for, checked, read and written."""

    name: ClassVar[str]
    # What methods can work with. Each names a function of the problem that takes the run's Context, and
    # returns at once: see `psa.methods.registry`.
    capabilities: ClassVar[tuple[str, ...]]
    formats: tuple[str, ...]  # extensions of solution files; the first goes to standard output
    sign: int = 1  # -1 if the objective is maximised; searches minimise the product
    shares_check = False  # whether `check_together` divides the work
    has_code = True  # false for a user's problem that comes from a run file, which can only be shown
    has_own_drawing = False  # whether `draw` needs the user's code, so that the run file keeps a picture
    file_encoding: str | None = None  # that was named for its instance, and serves for its solutions too

    @property
    def bound(self) -> float:
        """A cost that no solution can beat."""
        return -np.inf

    def tightest_bound(self) -> float:
        """The same, where a better one is too dear for every run. The fuzzy stop measures from it."""
        return self.bound

    def running(self, seed: int, on_failure: str | None) -> AbstractContextManager[None]:
        """Surrounds a run on one rank. The seed is that rank's own."""
        if on_failure == "skip":
            raise InputError(f"on_failure is for a plug-in's functions, and {self.name} has none")
        return nullcontext()

    def counters(self) -> dict[str, int]:
        """Of this rank's run so far. The result's details give their sums."""
        return {}

    def first_solution(self, generator: np.random.Generator) -> Values | None:
        """For a run that is given no start. None leaves that to the method."""
        return None

    def offers(self, capability: str) -> bool:
        """Whether one of the `capabilities` suits this instance."""
        return True

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        """What `auto` means for a team of ranks, each with this budget. One of its limits may be infinite."""
        return "sa"

    @abstractmethod
    def describe(self) -> str: ...

    def merged(self, solutions: list[Values]) -> Values | None:
        """The one solution that the best of all ranks make together. None if that is the best of them."""
        return None

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        """The error to raise, if the search's cost of a solution is too far from the checker's."""
        # A running sum of fractions drifts when huge terms pass through it. The checker's sum counts.
        slack = 0.5 if isinstance(checked, int) else 1e-3 * abs(checked)
        if abs(checked - claimed) > slack:
            return SearchError(f"the search claims {claimed}, the checker {checked}")
        return None

    def polished(self, values: Values) -> Values:
        """The form in which a solution of the search is checked and reported. It has the same cost."""
        return values

    @abstractmethod
    def check(self, values: Values) -> Verdict:
        """Judge a solution from scratch, with no code in common with the search."""

    def check_together(self, values: Values, share: Share) -> Verdict:
        """The same, called on all ranks, for a problem whose check is worth dividing."""
        return self.check(values)

    def obstacle(self) -> str:
        """What may be the reason, if a run finds no feasible solution."""
        return ""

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

    def further_drawings(self, values: Values) -> dict[str, Callable[[Any], None]]:
        """By their titles. Each draws on matplotlib axes."""
        return {}

    def listings(self, values: Values) -> list[Listing]:
        return []

    @abstractmethod
    def to_dict(self) -> StateDict:
        """The whole instance, for the run file."""

    @classmethod
    @abstractmethod
    def from_dict(cls, state: StateDict) -> "Problem": ...
