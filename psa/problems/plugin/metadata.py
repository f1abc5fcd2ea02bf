"""A user's problem as a run file knows it: all but its code."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.problem import Problem, Verdict
from psa.core.state import StateDict, Values
from psa.encodings.vectors import Encoding, Reals, encoding_from_dict
from psa.errors import InputError, blaming
from psa.io.vectors import format_vectors, read_vectors

NEEDS_CODE = "a run file holds no code, so name the plug-in again: psa resume RUN.h5 PLUGIN.py"


class CustomMetadata(Problem):
    """With several objectives a solution is a front: a row for each point, followed by its costs."""

    name = "custom"
    capabilities = ("move", "crossover", "sized_move", "real_vector", "objectives", "evaluation")
    formats = (".txt", ".csv", ".json")
    has_code = False

    def __init__(
        self, encoding: Encoding, title: str, digest: str, arguments: StateDict, objectives: int, limits: int
    ) -> None:
        """`digest` is of the file that defines the cost, and `arguments` are what that file was given."""
        self._encoding, self._title, self._digest, self.arguments = encoding, title, digest, arguments
        self._objectives, self._limits = objectives, limits

    @classmethod
    def from_dict(cls, state: StateDict) -> Problem:
        origin = state["name"], state["digest"], json.loads(state["arguments"])
        return CustomMetadata(encoding_from_dict(state), *origin, state["objectives"], state["constraints"])

    def to_dict(self) -> StateDict:
        return self._encoding.to_dict() | {
            "name": self._title.encode(errors="replace").decode(),
            "digest": self._digest,
            "arguments": json.dumps(self.arguments),
            "objectives": self._objectives,
            "constraints": self._limits,
        }

    def describe(self) -> str:
        counts = [
            f"{len(self._encoding):,} {self._encoding.key.lower().replace('permutation', 'items in order')}"
        ]
        if self._objectives > 1:
            counts.append(f"{self._objectives} objectives")
        if self._limits:
            counts.append(f"{self._limits:,} constraint{'s' if self._limits > 1 else ''}")
        return f"{' '.join([self._title, *map(str, self.arguments.values())])}: {', '.join(counts)}"

    def offers(self, capability: str) -> bool:
        if self._objectives > 1 or capability == "objectives":
            return self._objectives > 1 and capability == "objectives"
        return capability != "real_vector" or isinstance(self._encoding, Reals)

    def check(self, values: Values) -> Verdict:
        raise InputError(NEEDS_CODE)

    def encode(self, solution: Any) -> Values:
        size, is_front = len(self._encoding), self._objectives > 1
        try:
            array = np.asarray(solution, np.float64)
        except (TypeError, ValueError):
            array = np.empty((0, 0, 0))
        if not array.size or array.shape[is_front:] != (size + self._objectives * is_front,):
            wanted = f"rows of {size} numbers and {self._objectives} costs" if is_front else f"{size} numbers"
            raise InputError(f"a solution is {wanted}, and this has shape {array.shape}")
        for point in np.atleast_2d(array):
            if fault := self._encoding.fault_in(point[:size]):
                raise InputError(fault)
        return array.ravel() if is_front else array.astype(self._encoding.dtype)

    def decode(self, values: Values) -> NDArray[Any]:
        return values if self._objectives == 1 else values.reshape(-1, len(self._encoding) + self._objectives)

    def read_solution(self, path: Path) -> Values:
        rows = read_vectors(path)
        with blaming(path):
            return self.encode(rows if self._objectives > 1 else rows.ravel())

    def format_solution(self, values: Values, extension: str) -> str:
        costs = [f"cost{number}" for number in range(self._objectives) if self._objectives > 1]
        header = [*(f"x{place}" for place in range(len(self._encoding))), *costs]
        return format_vectors(self.decode(values), header, extension)

    def draw(self, axes: Any, values: Values) -> None:
        if self._objectives == 1:
            axes.plot(values, "o", markersize=4)
            axes.set(xlabel="place", ylabel="value")
            axes.locator_params(axis="x", integer=True)
            return
        costs = self.decode(values)[:, len(self._encoding) :]
        dots = axes.scatter(costs[:, 0], costs[:, 1], s=6, c=costs[:, 2] if self._objectives > 2 else None)
        axes.set(xlabel="cost 0", ylabel="cost 1")
        if self._objectives > 2:
            axes.figure.colorbar(dots, label="cost 2")
