"""A user's problem as a run file knows it: all but its code."""

import json
import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.methods.parameters import (
    AnnealingParameters,
    GeneticParameters,
    MigrationParameters,
    SwarmParameters,
)
from psa.parameters import Parameters
from psa.problem import Context, Problem, Search, Tree, Values, Verdict
from psa.problems.custom.kinds import Kind, Reals, kind_from_tree
from psa.problems.custom.parameters import BarebonesParameters, ParetoParameters, TunedParameters
from psa.text import read_text, table_rows


class Stored(Problem):
    """With several objectives a solution is a front: a row for each point, followed by its costs."""

    name = "custom"
    methods: ClassVar[dict[str, type[Parameters]]] = {
        "sa": AnnealingParameters,
        "ga": GeneticParameters,
        "pso": SwarmParameters,
        "de": MigrationParameters,
        "obpso": BarebonesParameters,
        "nm-pso": MigrationParameters,
        "rga-pso": TunedParameters,
        "aia-pso": TunedParameters,
        "moga": ParetoParameters,
    }
    formats = (".txt", ".csv", ".json")
    has_code = False

    _kind: Kind
    _title: str
    _digest: str  # of the file that defines the cost
    _arguments: Tree  # that the file's function was given
    _objectives: int
    _limits: int

    @classmethod
    def from_options(cls, file: str, arguments: Tree | None = None, debug: bool = False) -> Problem:
        from psa.problems.custom.loading import Plugin

        return Plugin(file).problem(arguments or {}, debug)

    @classmethod
    def from_tree(cls, tree: Tree) -> Problem:
        stored = Stored()
        stored._kind, stored._arguments = kind_from_tree(tree), json.loads(tree["arguments"])
        stored._title, stored._digest = tree["name"], tree["digest"]
        stored._objectives, stored._limits = tree["objectives"], tree["constraints"]
        return stored

    def to_tree(self) -> Tree:
        return self._kind._to_tree() | {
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

    def strongest_method(self, seconds: float, steps: float) -> str:
        return self._fitting_methods()[0]

    def _fitting_methods(self) -> list[str]:
        if self._objectives > 1:
            return ["moga"]
        common = ["sa", "ga", "pso"]
        return (
            ["de", *common, "obpso", "nm-pso", "rga-pso", "aia-pso"]
            if isinstance(self._kind, Reals)
            else common
        )

    def search(self, method: str, parameters: Any, context: Context) -> Search:
        raise self._needs_code()

    def check(self, values: Values) -> Verdict:
        raise self._needs_code()

    def _needs_code(self) -> InputError:
        return InputError(
            "a run file holds no code, so name the plug-in again: `psa resume RUN.h5 PLUGIN.py`"
        )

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
        text = read_text(path)
        try:
            rows = json.loads(text) if text.lstrip().startswith("[") else _numbers_in(path, text)
            return self.encode(rows if self._objectives > 1 else np.ravel(rows))
        except (ValueError, RecursionError) as error:
            raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None

    def format_solution(self, values: Values, extension: str) -> str:
        solution = self.decode(values)
        if extension == ".json":
            return json.dumps(solution.tolist()) + "\n"
        rows = [
            [repr(number).removesuffix(".0") for number in row] for row in np.atleast_2d(solution).tolist()
        ]
        header = [f"x{place}" for place in range(len(self._kind))] + [
            f"cost{number}" for number in range(self._objectives)
        ]
        lines = [header[: len(rows[0])], *rows] if extension == ".csv" else rows
        return "".join(("," if extension == ".csv" else " ").join(line) + "\n" for line in lines)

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


def _numbers_in(path: Path, text: str) -> list[list[float]]:
    """Lines of words above the first line of numbers are a title or a header."""
    rows: list[list[float]] = []
    for line, cells in table_rows(path, text):
        numbers = [_number(cell) for cell in cells]
        if not any(map(math.isnan, numbers)):
            rows.append(numbers)
        elif rows or not math.isnan(numbers[0]):
            cell = cells[list(map(math.isnan, numbers)).index(True)]
            raise InputError(f"{path}, line {line}: expected a number, found {cell[:40]!r}")
    if len(set(map(len, rows))) > 1:
        raise InputError(f"{path}: its lines differ in length")
    return rows


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
