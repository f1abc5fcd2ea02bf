"""Tasks: the pieces of work that a portfolio hands to the annealer. These are the ones on plain arrays.

Effort is in seconds. Under a budget of steps they are estimated from counts, so that a run can be repeated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.state import Saved, Solution, StateDict, Values
from psa.kernels.random import Rng, stream
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.covering.ipog import Ipog, ipog_seconds
from psa.problems.covering.portfolio.incumbents import fits
from psa.problems.covering.portfolio.leftovers import all_prefixes, find_leftovers, prefixes_of
from psa.problems.covering.portfolio.packing import PackingNeighbourhood, pack_greedily
from psa.problems.covering.sa import SaNeighbourhood
from psa.problems.covering.spec import Array, ArraySpec
from psa.problems.covering.tuples import index_tuples

MOST_LEFTOVERS = 500_000
WORTH_SHRINKING = 1.06  # times the best rows
_ENTRY_SECONDS = 3e-9
_ONE_MOVE = 1e-9  # as an effort
_SHRUNK = ", then shrunk"

cached_index = lru_cache(maxsize=8)(index_tuples)


class Owner(Protocol):
    """Whoever a task works for."""

    spec: ArraySpec
    memory: StateDict
    wanted_rows: float  # that would end the run

    @property
    def best_rows(self) -> float: ...

    def offer(self, array: Array, origin: str) -> None: ...


class Anneal(NamedTuple):
    neighbourhood: Neighbourhood
    start: Values
    hot: float
    cold: float
    move_seconds: float
    accept_seconds: float = 0.0  # on top of that, for a move that is made
    goal: float = 0.0
    other_rows: int | None = None  # if the cost counts rows: how many more the array has


SetUp = Generator[None, None, Anneal | None]


@dataclass(kw_only=True)
class Task(Saved, ABC):
    """A checkpoint keeps the kind and the fields, from which `set_up` comes to the same result every time."""

    kind: ClassVar[str]
    saved = {"effort": "effort", "origin": "origin"}
    patient: ClassVar[bool] = False  # whether each improvement earns it its effort again

    effort: float
    origin: str = ""
    set_up_seconds: float = field(default=2e-3, init=False)

    @abstractmethod
    def set_up(self, spec: ArraySpec, generator: np.random.Generator) -> SetUp:
        """Yields now and then, and returns what is to be annealed, if anything."""

    def improved(self, owner: Owner, best: Solution) -> None:
        """The annealer has a new best."""

    def conclude(self, owner: Owner, best: Solution | None) -> "Task | None":
        """Returns the task that follows from this one, if any."""
        return None

    @staticmethod
    def restored(kind: str, state: StateDict, spec: ArraySpec) -> "Task":
        task = object.__new__({one.kind: one for one in Task.__subclasses__()}[kind])
        task.restore(state)
        for value in vars(task).values():
            if isinstance(value, np.ndarray) and value.dtype == np.uint8 and not fits(value, spec):
                raise ValueError("not an array of these columns")
        return task


def counting_seconds(spec: ArraySpec, rows: float) -> float:
    return 3e-4 + spec.sets * rows * spec.strength * 1e-9 + spec.tuples * 6e-9


def plain_anneal(spec: ArraySpec, array: Array, rows: int | None, generator: np.random.Generator) -> Anneal:
    """The moves of `sa`, at these rows or else shrinking."""
    neighbourhood = SaNeighbourhood(cached_index(spec.levels, spec.strength), rows)
    changes = math.comb(spec.columns - 1, spec.strength - 1)
    hot = generator.uniform(0.25, 0.5)
    accept_seconds = 3e-7 + changes * (15e-9 if spec.tuples < 1e6 else 30e-9)
    return Anneal(neighbourhood, array.ravel(), hot, 0.6 * hot, 1e-7 + len(array) * 3e-11, accept_seconds)


def shrinking(
    owner: Owner, array: Array, origin: str, effort: float, slack: float = WORTH_SHRINKING
) -> Task | None:
    """A task to shrink a new array, if it may then beat the best."""
    spec = owner.spec
    affordable = spec.has_table and effort > 2 * counting_seconds(spec, len(array))
    if affordable and spec.bound < len(array) <= slack * owner.best_rows + 1:
        return Shrink(array=array[:, : spec.columns], origin=origin, effort=effort)
    return None


def shrunk(origin: str) -> str:
    return origin.removesuffix(_SHRUNK) + _SHRUNK


@dataclass(kw_only=True)
class BuildIpog(Task):
    kind = "ipog"
    saved = {"rows": "rows"}
    rows: Array  # to begin with

    def set_up(self, spec: ArraySpec, generator: np.random.Generator) -> SetUp:
        rng = stream(int(generator.integers(1 << 62)))
        ipog = Ipog(spec, self.rows, rng)
        while (array := ipog.advance(clock.deadline_in(0.01))) is None:
            yield
        self._array, self.set_up_seconds = array, ipog_seconds(spec)
        return None

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        owner.offer(self._array, self.origin)
        if not owner.spec.has_table:
            return None
        return Shrink(array=self._array, origin=self.origin, effort=self.effort)


@dataclass(kw_only=True)
class GreedyStart(Task):
    """The very array that `sa` has after its first step. It is given up once it has too many rows."""

    kind = "greedy start"
    saved = {"rng": "rng", "most_rows": "most_rows"}
    rng: Rng
    most_rows: float

    def set_up(self, spec: ArraySpec, generator: np.random.Generator) -> SetUp:
        rng = stream(0)
        rng[:] = self.rng
        ipog, self._array = Ipog(spec, np.zeros((0, spec.columns), np.uint8), rng), None
        while self._array is None and ipog.rows <= self.most_rows:
            self._array = ipog.advance(clock.deadline_in(0.01), self.most_rows)
            yield
        return None

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        if self._array is None:
            return None
        owner.offer(self._array, self.origin)
        return (
            Shrink(array=self._array, origin=self.origin, effort=_ONE_MOVE) if owner.spec.has_table else None
        )


@dataclass(kw_only=True)
class Shrink(Task):
    """Drop a row and repair, again and again, with a table of all tuples."""

    kind, patient = "shrink", True
    saved = {"array": "array"}
    array: Array

    def set_up(self, spec: ArraySpec, generator: np.random.Generator) -> SetUp:
        self.set_up_seconds = counting_seconds(spec, len(self.array))
        yield
        return plain_anneal(spec, self.array, None, generator)._replace(goal=spec.bound, other_rows=0)

    def improved(self, owner: Owner, best: Solution) -> None:
        origin = shrunk(self.origin) if best.cost < len(self.array) else self.origin
        owner.offer(best.values.reshape(-1, owner.spec.columns), origin)


@dataclass(kw_only=True)
class Complete(Task):
    """Add as few rows as possible to some that stay as they are. This needs no table."""

    kind, patient = "complete", True
    saved = {
        "fixed": "fixed",
        "most_rows": "most_rows",
        "uncovered": "uncovered",
        "added": "added",
        "spare_seconds": "spare_seconds",
    }
    fixed: Array
    most_rows: float  # in all; if the first packing takes more, the task ends there
    uncovered: NDArray[np.uint16] | None = None  # the only sets of columns that can miss a tuple
    added: Array | None = None  # rows that are known to complete the array
    spare_seconds: float = 0.7  # what the first packing may take, beyond what the effort allows

    def set_up(self, spec: ArraySpec, generator: np.random.Generator) -> SetUp:
        fixed, self._array = self.fixed, None
        if self.uncovered is None:
            row_words = len(fixed) * (1 + sum(spec.levels) // 128)
            prefixes: Any = all_prefixes(spec.columns, spec.strength, row_words)
            self.set_up_seconds = 2e-3 + spec.scan_seconds(len(fixed))
        else:
            if self.uncovered.shape[1:] != (spec.strength,) or self.uncovered.max(initial=0) >= spec.columns:
                raise ValueError("not sets of these columns")
            prefixes = prefixes_of(self.uncovered, len(fixed))
            self.set_up_seconds = 2e-3 + len(self.uncovered) * len(fixed) * 2e-9
        room = max(self.most_rows - len(fixed), 0)
        seconds = self.spare_seconds + 3 * self.effort
        most = float(min(MOST_LEFTOVERS, spec.tuples))
        if self.added is None:
            # A row seldom takes more than this many, and packing one costs a pass over all that are listed.
            in_a_row = 10 * spec.columns
            most = min(most, room * in_a_row, math.sqrt(seconds * in_a_row / spec.strength / _ENTRY_SECONDS))
        tuples = yield from find_leftovers(fixed, spec.levels, spec.strength, prefixes, int(most))
        if tuples is None or not tuples.tuple_count():
            self._array = None if tuples is None else fixed
            return None
        self.set_up_seconds += tuples.holders.size * 2e-7
        added = self.added
        if added is None:
            row_seconds = 3e-5 + tuples.holders.size * _ENTRY_SECONDS
            added, complete = yield from pack_greedily(tuples, min(room, seconds / row_seconds), generator)
            self.set_up_seconds += len(added) * row_seconds
            if not complete:
                return None
        entries = tuples.holders.size / sum(spec.levels)
        accept_seconds = 2e-7 + spec.columns * 2e-9 + entries * spec.strength * 2e-9
        goal = float(np.unique(tuples.columns, axis=0, return_counts=True)[1].max())  # the most in one set
        neighbourhood = PackingNeighbourhood(tuples, None)
        return Anneal(neighbourhood, added.ravel(), 0.33, 0.18, 1e-7, accept_seconds, goal, len(fixed))

    def improved(self, owner: Owner, best: Solution) -> None:
        owner.offer(np.r_[self.fixed, best.values.reshape(-1, owner.spec.columns)], self.origin)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        if best:
            self._array = np.r_[self.fixed, best.values.reshape(-1, owner.spec.columns)]
        if self._array is None:
            return None
        owner.offer(self._array, self.origin)
        return shrinking(owner, self._array, self.origin, self.effort)
