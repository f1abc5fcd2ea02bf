"""The plain array as a neighbourhood for the annealer, at fixed rows or shrinking."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.kernels.jit import compiled, inlined
from psa.kernels.timer import kernel_time
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.problems.covering.coverage import (
    MISSING,
    ROWS,
    Coverage,
    begin_counting,
    count_tuples,
    drop_weakest_row,
    empty_coverage,
    reorder_missing,
)
from psa.problems.covering.spec import MAX_ROWS, Array, symbol_type


class ArrayState(NamedTuple):
    coverage: Coverage
    shrinking: bool  # then a step that finds the array complete drops a row
    best_cells: Array
    best_rows: NDArray[np.int64]
    memory: Any  # what the moves keep for themselves


@inlined
def array_cost(state: ArrayState) -> float:
    """The missing tuples. When shrinking: the rows, plus a fraction that grows with the missing tuples."""
    rows, missing = state.coverage.sizes[ROWS], state.coverage.sizes[MISSING]
    return float(rows + missing / (missing + 64) if state.shrinking else missing)


@inlined
def remember_array(state: ArrayState) -> bool:
    coverage = state.coverage
    if state.shrinking and coverage.sizes[MISSING] > 0:
        return False
    state.best_rows[0] = coverage.sizes[ROWS]
    cells, best_cells = coverage.cells.flat, state.best_cells.flat
    for place in range(coverage.sizes[ROWS] * coverage.cells.shape[1]):
        best_cells[place] = cells[place]
    return True


@inlined
def always_legal(state: ArrayState, row: int, column: int, symbol: int) -> bool:
    return True


@compiled
def _drop_rows(coverage: Coverage, rows: int, deadline: float) -> bool:
    while coverage.sizes[ROWS] > rows:
        drop_weakest_row(coverage)
        if kernel_time() > deadline:
            return False
    return True


class ArrayNeighbourhood(Neighbourhood):
    """Subclasses add the moves. At fixed rows, an array with more rows is cut down as it is loaded."""

    state: ArrayState

    def __init__(self, index: Any, rows: int | None) -> None:
        self._index, self._fixed_rows = index, rows
        self._symbol_type = symbol_type(index.levels)
        self._capacity = self.kept_rows = 0
        self._visible = len(index.levels)
        self._widened: Callable[[Values], Values] = lambda array: array
        self._counted = False
        self._missing_order: NDArray[np.uint32] | None = None

    @abstractmethod
    def _new_memory(self, rows: int) -> Any: ...

    def hide_columns(self, visible: int, widened: Callable[[Values], Values]) -> None:
        """Solutions have only the first columns, and `widened` adds the rest."""
        self._visible, self._widened = visible, widened

    def load(self, values: Values) -> None:
        array = values.reshape(-1, self._visible)
        levels = self._index.levels[: self._visible]
        if array.dtype != self._symbol_type or not len(array) or (array >= levels).any():
            raise ValueError("not an array of these columns")
        self._make_room(len(array))
        begin_counting(self.state.coverage, self._widened(array))
        self._counted, self._missing_order = False, None

    def prepare(self, deadline: float) -> bool:
        if not self._counted:
            self._counted = self._count(deadline)
            if self._counted and self._missing_order is not None:
                reorder_missing(self.state.coverage, self._missing_order)
        if self._counted and self._fixed_rows and self.rows > self._fixed_rows:
            return _drop_rows(self.state.coverage, self._fixed_rows, deadline)
        return self._counted

    def energy(self, cost: float) -> float:
        return float(self.state.coverage.sizes[MISSING])

    def _count(self, deadline: float) -> bool:
        return count_tuples(self.state.coverage, deadline)

    def snapshot(self) -> StateDict | None:
        """The tables are counted again, not saved. Only the missing list's order depends on the past."""
        if not self._capacity:
            return None
        coverage, order = self.state.coverage, self._missing_order
        if self._counted:
            order = coverage.missing_slot[: coverage.sizes[MISSING]].copy()
        memory = {name: array.copy() for name, array in self._lasting_memory().items()}
        array = {"values": self.current(), "capacity": self._capacity}
        return array | {"missing_order": order, "memory": memory}

    def restore(self, snapshot: StateDict) -> None:
        self._make_room(min(snapshot["capacity"], MAX_ROWS))
        self.load(snapshot["values"])
        self._missing_order = snapshot["missing_order"]
        for name, array in self._lasting_memory().items():
            array[:] = snapshot["memory"][name]

    def _lasting_memory(self) -> dict[str, NDArray[Any]]:
        """What the moves keep from one step to the next."""
        return {}

    def _make_room(self, rows: int) -> None:
        if rows > self._capacity:
            self._capacity = rows
            self.state = ArrayState(
                coverage=empty_coverage(self._index, rows, self.kept_rows),
                shrinking=self._fixed_rows is None,
                best_cells=np.zeros((rows, len(self._index.levels)), self._symbol_type),
                best_rows=np.zeros(1, np.int64),
                memory=self._new_memory(rows),
            )

    @property
    def rows(self) -> int:
        return int(self.state.coverage.sizes[ROWS])

    def current(self) -> Values:
        return self.state.coverage.cells[: self.rows, : self._visible].flatten()

    def remembered(self) -> Values:
        return self.state.best_cells[: self.state.best_rows[0], : self._visible].flatten()
