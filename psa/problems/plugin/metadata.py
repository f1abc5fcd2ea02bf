"""A user's problem as a run file knows it: all but its code."""

import json
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Parameters
from psa.core.problem import Problem, Verdict
from psa.core.search import Context, Search
from psa.core.state import StateDict, Values
from psa.encodings.vectors import Encoding, Reals, encoding_from_dict
from psa.errors import InputError, blaming
from psa.io.vectors import format_vectors, read_vectors
from psa.methods.parameters import SPACE_METHODS, MigrationParameters
from psa.problems.plugin.parameters import BarebonesParameters, ParetoParameters, TunedParameters

NEEDS_CODE = "a run file holds no code, so name the plug-in again: psa resume RUN.h5 PLUGIN.py"


class CustomMetadata(Problem):
    """With several objectives a solution is a front: a row for each point, followed by its costs."""

    name = "custom"
    methods: ClassVar[dict[str, type[Parameters]]] = SPACE_METHODS | {
        "de": MigrationParameters,
        "obpso": BarebonesParameters,
        "nm-pso": MigrationParameters,
        "rga-pso": TunedParameters,
        "aia-pso": TunedParameters,
        "moga": ParetoParameters,
    }
    formats = (".txt", ".csv", ".json")
    has_code = False

    _kind: Encoding
    _title: str
    _digest: str  # of the file that defines the cost
    _arguments: StateDict  # that the file's function was given
    _objectives: int
    _limits: int

    @classmethod
    def from_options(cls, file: str, arguments: StateDict | None = None, debug: bool = False) -> Problem:
        from psa.problems.plugin.loading import Plugin

        return Plugin(file).problem(arguments or {}, debug)

    @classmethod
    def from_dict(cls, tree: StateDict) -> Problem:
        stored = CustomMetadata()
        stored._kind, stored._arguments = encoding_from_dict(tree), json.loads(tree["arguments"])
        stored._title, stored._digest = tree["name"], tree["digest"]
        stored._objectives, stored._limits = tree["objectives"], tree["constraints"]
        return stored

    def to_dict(self) -> StateDict:
        return self._kind.to_dict() | {
            "name": self._title.encode(errors="replace").decode(),
            "digest": self._digest,
            "arguments": json.dumps(self._arguments),
            "objectives": self._objectives,
            "constraints": self._limits,
        }

    def describe(self) -> str:
        kind = type(self._kind).__name__.lower().replace("permutation", "items in order")
        counts = [f"{len(self._kind):,} {kind}", *[f"{self._objectives} objectives"] * (self._objectives > 1)]
        counts += [f"{self._limits:,} constraint{'s' * (self._limits > 1)}"] * bool(self._limits)
        return f"{' '.join([self._title, *map(str, self._arguments.values())])}: {', '.join(counts)}"

    def fitting_methods(self) -> list[str]:
        if self._objectives > 1:
            return ["moga"]
        common = list(SPACE_METHODS)
        return (
            ["de", *common, "obpso", "nm-pso", "rga-pso", "aia-pso"]
            if isinstance(self._kind, Reals)
            else common
        )

    def search(self, method: str, parameters: Any, context: Context) -> Search:
        raise InputError(NEEDS_CODE)

    def check(self, values: Values) -> Verdict:
        raise InputError(NEEDS_CODE)

    def _points_in(self, values: Values) -> NDArray[Any]:
        width = len(self._kind) + self._objectives * (self._objectives > 1)
        return values.reshape(-1, width)[:, : len(self._kind)].astype(self._kind._dtype)

    def encode(self, solution: Any) -> Values:
        size, is_front = len(self._kind), self._objectives > 1
        try:
            array = np.asarray(solution, np.float64)
        except (TypeError, ValueError):
            array = np.empty((0, 0, 0))
        if not array.size or array.shape[is_front:] != (size + self._objectives * is_front,):
            wanted = f"rows of {size} numbers and {self._objectives} costs" if is_front else f"{size} numbers"
            raise InputError(f"a solution is {wanted}, and this has shape {array.shape}")
        for point in np.atleast_2d(array):
            if fault := self._kind._fault_in(point[:size]):
                raise InputError(fault)
        return array.ravel() if is_front else array.astype(self._kind._dtype)

    def decode(self, values: Values) -> NDArray[Any]:
        return values if self._objectives == 1 else values.reshape(-1, len(self._kind) + self._objectives)

    def read_solution(self, path: Path) -> Values:
        rows = read_vectors(path)
        with blaming(path):
            return self.encode(rows if self._objectives > 1 else rows.ravel())

    def format_solution(self, values: Values, extension: str) -> str:
        costs = [f"cost{number}" for number in range(self._objectives) if self._objectives > 1]
        header = [*(f"x{place}" for place in range(len(self._kind))), *costs]
        return format_vectors(self.decode(values), header, extension)

    def draw(self, axes: Any, values: Values) -> None:
        if self._objectives == 1:
            axes.plot(values, "o", markersize=4)
            axes.set(xlabel="place", ylabel="value")
            axes.locator_params(axis="x", integer=True)
            return
        costs = self.decode(values)[:, len(self._kind) :]
        dots = axes.scatter(costs[:, 0], costs[:, 1], s=6, c=costs[:, 2] if self._objectives > 2 else None)
        axes.set(xlabel="cost 0", ylabel="cost 1")
        if self._objectives > 2:
            axes.figure.colorbar(dots, label="cost 2")
