"""Attempts: the pieces of work that a portfolio hands to the annealer. These are the ones on plain arrays.

Effort is in seconds. Under a budget of steps they are estimated from counts, so that a run can be repeated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import stream
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.covering.focused import FocusedNeighbourhood
from psa.problems.covering.greedy import Greedy
from psa.problems.covering.portfolio.cells import Array, Cell, cached_index
from psa.problems.covering.portfolio.leftovers import all_prefixes, find_leftovers, prefixes_of
from psa.problems.covering.portfolio.packing import PackingNeighbourhood, pack_greedily

MOST_LEFTOVERS = 500_000
WORTH_SHRINKING = 1.06  # times the best rows
_ENTRY_SECONDS = 3e-9
_SHRUNK = ", then shrunk"


class Owner(Protocol):
    """Whoever an attempt works for."""

    cell: Cell
    memory: StateDict
    wanted_rows: float  # that would end the run

    @property
    def best_rows(self) -> float: ...

    def offer(self, array: Array, origin: str) -> None: ...


class Anneal(NamedTuple):
    walk: Neighbourhood
    start: Values
    hot: float
    cold: float
    move_seconds: float
    accept_seconds: float = 0.0  # on top of that, for a move that is made
    goal: float = 0.0
    other_rows: int | None = None  # if the cost counts rows: how many more the array has


SetUp = Generator[None, None, Anneal | None]


@dataclass(kw_only=True)
class Attempt(ABC):
    """A checkpoint keeps the fields, from which `set_up` must come to the same result every time."""

    kinds: ClassVar[dict[str, type["Attempt"]]] = {}
    patient: ClassVar[bool] = False  # whether each improvement earns it its effort again

    effort: float
    origin: str = ""
    set_up_seconds: float = field(default=2e-3, init=False)

    def __init_subclass__(cls) -> None:
        Attempt.kinds[cls.__name__] = cls

    @abstractmethod
    def set_up(self, cell: Cell, generator: np.random.Generator) -> SetUp:
        """Yields now and then, and returns what is to be annealed, if anything."""

    def improved(self, owner: Owner, best: Solution) -> None:  # noqa: B027
        """The annealer has a new best."""

    def conclude(self, owner: Owner, best: Solution | None) -> "Attempt | None":
        """Returns the attempt that follows from this one, if any."""
        return None

    def check_fit(self, cell: Cell) -> None:
        """What comes from a file must not reach a kernel unchecked."""
        for value in vars(self).values():
            is_rows = isinstance(value, np.ndarray) and value.dtype == np.uint8
            if is_rows and (value.shape[1:] != (cell.columns,) or (value >= cell.levels).any()):
                raise ValueError("not an array of these columns")

    def to_dict(self) -> StateDict:
        given = {item.name: getattr(self, item.name) for item in fields(self) if item.init}
        return {"kind": type(self).__name__, **given}

    @staticmethod
    def from_dict(tree: StateDict) -> "Attempt":
        return Attempt.kinds[tree["kind"]](**{name: value for name, value in tree.items() if name != "kind"})


def counting_seconds(cell: Cell, rows: float) -> float:
    return 3e-4 + cell.sets * rows * cell.strength * 1e-9 + cell.tuples * 6e-9


def greedy_seconds(cell: Cell) -> float:
    rows = cell.likely_rows
    return (
        1e-3
        + (
            cell.sets * rows * (cell.strength + max(cell.levels))
            + rows * min(3 * rows, 12000 + rows / 8) * cell.columns
        )
        * 1.5e-9
    )


def plain_anneal(cell: Cell, walk: Neighbourhood, array: Array, generator: np.random.Generator) -> Anneal:
    changes = math.comb(cell.columns - 1, cell.strength - 1)
    hot = generator.uniform(0.25, 0.5)
    accept_seconds = 3e-7 + changes * (15e-9 if cell.tuples < 1e6 else 30e-9)
    return Anneal(walk, array.ravel(), hot, 0.6 * hot, (1e-7 + len(array) * 3e-11), accept_seconds)


def shrinking(owner: Owner, array: Array, origin: str, effort: float) -> Attempt | None:
    """An attempt to shrink a new array, if it may then beat the best."""
    cell = owner.cell
    affordable = cell.has_table and effort > 2 * counting_seconds(cell, len(array))
    if affordable and cell.bound < len(array) <= WORTH_SHRINKING * owner.best_rows + 1:
        return Shrink(array=array[:, : cell.columns], origin=origin, effort=effort)
    return None


def shrunk(origin: str) -> str:
    return origin.removesuffix(_SHRUNK) + _SHRUNK


@dataclass(kw_only=True)
class BuildGreedily(Attempt):
    rows: Array  # to begin with

    def set_up(self, cell: Cell, generator: np.random.Generator) -> SetUp:
        rng = stream(int(generator.integers(1 << 62)))
        greedy = Greedy(cached_index(cell.levels, cell.strength), self.rows, rng)
        while (array := greedy.advance(clock.deadline_in(0.01))) is None:
            yield
        self._array, self.set_up_seconds = array, greedy_seconds(cell)
        return None

    def conclude(self, owner: Owner, best: Solution | None) -> Attempt | None:
        owner.offer(self._array, self.origin)
        return (
            Shrink(array=self._array, origin=self.origin, effort=self.effort)
            if owner.cell.has_table
            else None
        )


@dataclass(kw_only=True)
class Shrink(Attempt):
    """Drop a row and repair, again and again, with a table of all tuples."""

    patient = True
    array: Array

    def set_up(self, cell: Cell, generator: np.random.Generator) -> SetUp:
        walk = FocusedNeighbourhood(cached_index(cell.levels, cell.strength), None)
        self.set_up_seconds = counting_seconds(cell, len(self.array))
        yield
        return plain_anneal(cell, walk, self.array, generator)._replace(goal=cell.bound, other_rows=0)

    def improved(self, owner: Owner, best: Solution) -> None:
        origin = shrunk(self.origin) if best.cost < len(self.array) else self.origin
        owner.offer(best.values.reshape(-1, owner.cell.columns), origin)


@dataclass(kw_only=True)
class Complete(Attempt):
    """Add as few rows as possible to some that stay as they are. This needs no table."""

    patient = True
    fixed: Array
    most_rows: float  # in all; if the first packing takes more, the attempt ends there
    uncovered: NDArray[np.uint16] | None = None  # the only sets of columns that can miss a tuple
    added: Array | None = None  # rows that are known to complete the array
    spare_seconds: float = 0.7  # what the first packing may take, beyond what the effort allows

    def set_up(self, cell: Cell, generator: np.random.Generator) -> SetUp:
        fixed, self._array = self.fixed, None
        if self.uncovered is None:
            prefixes: Any = all_prefixes(
                cell.columns, cell.strength, len(fixed) * (1 + sum(cell.levels) // 128)
            )
            self.set_up_seconds = 2e-3 + cell.scan_seconds(len(fixed))
        else:
            if self.uncovered.shape[1:] != (cell.strength,) or self.uncovered.max(initial=0) >= cell.columns:
                raise ValueError("not sets of these columns")
            prefixes = prefixes_of(self.uncovered, len(fixed))
            self.set_up_seconds = 2e-3 + len(self.uncovered) * len(fixed) * 2e-9
        room = max(self.most_rows - len(fixed), 0)
        seconds, most = self.spare_seconds + 3 * self.effort, float(min(MOST_LEFTOVERS, cell.tuples))
        if self.added is None:
            # A row seldom takes more than this many, and packing one costs a pass over all that are listed.
            in_a_row = 10 * cell.columns
            most = min(most, room * in_a_row, math.sqrt(seconds * in_a_row / cell.strength / _ENTRY_SECONDS))
        tuples = yield from find_leftovers(fixed, cell.levels, cell.strength, prefixes, int(most))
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
        entries = tuples.holders.size / sum(cell.levels)
        accept_seconds = 2e-7 + cell.columns * 2e-9 + entries * cell.strength * 2e-9
        in_one_set = np.unique(tuples.columns, axis=0, return_counts=True)[1].max()
        return Anneal(
            PackingNeighbourhood(tuples),
            added.ravel(),
            0.33,
            0.18,
            1e-7,
            accept_seconds,
            float(in_one_set),
            len(fixed),
        )

    def improved(self, owner: Owner, best: Solution) -> None:
        self._array = np.r_[self.fixed, best.values.reshape(-1, owner.cell.columns)]
        owner.offer(self._array, self.origin)

    def conclude(self, owner: Owner, best: Solution | None) -> Attempt | None:
        if best:
            self.improved(owner, best)
        if self._array is None:
            return None
        owner.offer(self._array, self.origin)
        return shrinking(owner, self._array, self.origin, self.effort)
