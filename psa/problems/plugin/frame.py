"""The data of one run, as compiled code finds it: through a table of addresses and shapes.

The code then depends on the types alone, so other `args` of the same types need no new compilation.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.problems.plugin.code import UsersCode
from psa.problems.plugin.functions import PluginError
from psa.problems.plugin.move import State, arrays_in

SKIPS, FAILURES = range(2)  # places in `Frame.counts`


class Frame:
    def __init__(self, code: UsersCode, skips_failures: bool) -> None:
        self.trial: NDArray[Any] = np.zeros(len(code.encoding), code.encoding.dtype)
        self.current = self.trial.copy()
        self.scores = np.zeros(code.objectives + code.limits)
        self.counts = np.array([skips_failures, 0], np.int64)
        # All of a move's state lies in one buffer, so that kernels can put it back without knowing its form.
        self.state, self.state_words = _in_one_buffer(code.move.sample_state if code.move else None)
        self.constants: dict[str, Any] = {}  # by the names that the expressions use
        self._entries: list[int] = []
        self._kept: list[NDArray[Any]] = []
        self.table = np.zeros(0, np.int64)

    @property
    def address(self) -> int:
        return int(self.table.ctypes.data)

    def expression(self, value: Any, name: str = "") -> str:
        """Source code that loads the value, given a `table`. Raises PluginError if there is none."""
        if isinstance(value, tuple):
            items = "".join(
                f"{self.expression(one, f'{name}[{place}]')}, " for place, one in enumerate(value)
            )
            return f"{self.constant(type(value)) if hasattr(value, '_fields') else ''}({items})"
        if value is None or isinstance(value, str):
            return self.constant(value)
        array = np.asarray(value) if isinstance(value, bool | int | float | np.generic) else value
        if type(array) not in (np.ndarray, np.memmap) or array.dtype.kind == "O":
            kind = f"an array of {array.dtype}" if type(value) is np.ndarray else f"a {type(value).__name__}"
            raise PluginError(f"{name} is {kind}, and not a number, a numpy array or a tuple of those")
        stored, first = np.require(np.atleast_1d(array), requirements=["C", "A", "W"]), len(self._entries)
        self._kept.append(stored)
        self._entries += [stored.ctypes.data, *stored.shape]
        self.table = np.array(self._entries, np.int64)
        shape = "".join(f"table[{first + 1 + axis}], " for axis in range(stored.ndim))
        view = f"carray(pointer_at(table[{first}]), ({shape}), {self.constant(stored.dtype)})"
        return view if array.ndim else f"{view}[0]"

    def constant(self, value: Any) -> str:
        name = f"constant{len(self.constants)}"
        self.constants[name] = value
        return name


def _in_one_buffer(sample: State | None) -> tuple[State | None, NDArray[np.uint64]]:
    arrays = arrays_in(sample)
    ends = np.cumsum([0, *(math.ceil(array.nbytes / 8) for array in arrays)])
    words = np.zeros(ends[-1], np.uint64)
    views = [
        np.ndarray(one.shape, one.dtype, words[first:]) for one, first in zip(arrays, ends, strict=False)
    ]
    if not isinstance(sample, tuple):
        return (views[0] if views else None), words
    return (type(sample)(*views) if hasattr(sample, "_fields") else tuple(views)), words
