"""A user's problem as a run file knows it: all but its code."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.problem import Problem, Verdict
from psa.core.state import StateDict, Values
from psa.encodings.combined import encoding_from_dict
from psa.encodings.vectors import Encoding
from psa.errors import InputError, blaming
from psa.io.vectors import format_vectors, read_vectors
from psa.problems.plugin.files import format_labelled, is_plain, read_labelled

NEEDS_CODE = "a run file holds no code, so name the plug-in again: psa resume RUN.h5 PLUGIN.py"


class CustomMetadata(Problem):
    """With several objectives a solution is a front: a row for each point, followed by its costs.

    Within psa those are all minimised. Users see them in their own sign.
    """

    name = "custom"
    capabilities = ("move", "crossover", "sized_move", "real_vector", "objectives", "evaluation")
    formats: tuple[str, ...] = (".txt", ".csv", ".json")
    has_code = False

    def __init__(
        self,
        encoding: Encoding,
        title: str,
        digest: str,
        arguments: StateDict,
        signs: NDArray[np.float64],
        limits: int,
    ) -> None:
        """`digest` is of the file that defines the cost, and `arguments` are what that file was given."""
        self._encoding, self._title, self._digest, self.arguments = encoding, title, digest, arguments
        self._objectives, self._limits, self._signs, self.sign = len(signs), limits, signs, int(signs[0])

    @classmethod
    def from_dict(cls, state: StateDict) -> Problem:
        origin = state["name"], state["digest"], json.loads(state["arguments"])
        signs = state.get("signs", np.ones(state["objectives"]))
        return CustomMetadata(encoding_from_dict(state), *origin, signs, state["constraints"])

    def to_dict(self) -> StateDict:
        return self._encoding.to_dict() | {
            "name": self._title.encode(errors="replace").decode(),
            "digest": self._digest,
            "arguments": json.dumps(self.arguments),
            "objectives": self._objectives,
            "signs": self._signs,
            "constraints": self._limits,
        }

    def describe(self) -> str:
        counts = [self._encoding.describe()]
        if self._objectives > 1:
            counts.append(f"{self._objectives} objectives")
        if self._limits:
            counts.append(f"{self._limits:,} constraint{'s' if self._limits > 1 else ''}")
        return f"{' '.join([self._title, *map(str, self.arguments.values())])}: {', '.join(counts)}"

    def offers(self, capability: str) -> bool:
        if self._objectives > 1 or capability == "objectives":
            return self._objectives > 1 and capability == "objectives"
        return capability != "real_vector" or self._encoding.is_real

    def check(self, values: Values) -> Verdict:
        raise InputError(NEEDS_CODE)

    def encode(self, solution: Any) -> Values:
        size, is_front = len(self._encoding), self._objectives > 1
        try:
            array = np.array(solution, np.float64) if is_front else self._encoding.as_vector(solution)
        except InputError:
            raise
        except (TypeError, ValueError):
            array = np.empty((0, 0, 0))
        if not array.size or array.shape[is_front:] != (size + self._objectives * is_front,):
            wanted = f"rows of {size} numbers and {self._objectives} costs" if is_front else f"{size} numbers"
            raise InputError(f"a solution is {wanted}, and this has shape {array.shape}")
        for point in np.atleast_2d(array):
            if fault := self._encoding.fault_in(point[:size]):
                raise InputError(fault)
        return self._resigned(array).ravel() if is_front else array.astype(self._encoding.dtype)

    def decode(self, values: Values) -> Any:
        return (
            self._encoding.as_given(values) if self._objectives == 1 else self._resigned(self._front(values))
        )

    def read_solution(self, path: Path) -> Values:
        if self._objectives == 1 and not is_plain(self._encoding):
            solution = read_labelled(path, self._encoding)
        else:
            rows = read_vectors(path, self._headings())
            solution = rows if self._objectives > 1 else rows.ravel()
        with blaming(path):
            return self.encode(solution)

    def format_solution(self, values: Values, extension: str) -> str | bytes:
        if self._objectives == 1 and not is_plain(self._encoding):
            return format_labelled(values, self._encoding, extension)
        return format_vectors(self.decode(values), self._headings(), extension)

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

    def _headings(self) -> list[str]:
        costs = [f"cost{number}" for number in range(self._objectives) if self._objectives > 1]
        return [*self._encoding.headings(), *costs]

    def _front(self, values: Values) -> NDArray[np.float64]:
        return values.reshape(-1, len(self._encoding) + self._objectives)

    def _resigned(self, front: NDArray[np.float64]) -> NDArray[np.float64]:
        """From psa's sign to the user's, or back."""
        return front * np.r_[np.ones(len(self._encoding)), self._signs]
