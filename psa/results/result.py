"""What a run came to, as programs see it and as psa does."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.problem import Problem
from psa.core.state import StateDict, Values
from psa.errors import InputError, log
from psa.io.output import replace_file
from psa.io.sheets import GUARD, guarding_formulas

PathLike = str | os.PathLike[str]

# Reasons to stop that leave some of the budget for `resume`.
UNFINISHED = ("running", "signal", "deadline", "error")

_HISTORY = np.dtype([("seconds", "f8"), ("objective", "f8"), ("rank", "i8")])


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a run came to. `solve`, `resume` and `load` return one; it is not for programs to construct.

    Attributes:
        problem: The kind of problem: "ca" (a `Suite` too), "route", "knapsack", "laydown", "layout", "strip"
            or "custom".
        method: The method that ran, never "auto".
        strategy: What the ranks told each other.
        ranks: How many there were.
        seed: The one that was given or drawn.
        objective: That of the solution, or None if the run found nothing.
        feasible: Whether the problem's checker has passed the solution.
        steps: Summed over the ranks.
        seconds: Wall time, without compilation.
        seconds_to_best: When the solution was found, or None.
        stopped_by: "time", "steps", "target", "bound", "stall", "callback", "signal", "deadline" or "error";
            "running" in a checkpoint.
        output: The run file, or None if none was written.
        details: The problem's own keys of the JSON output, such as `lower_bound`.
        solution: The best, in the form that the problem's class describes, or None.
        history: A structured array with a row for each new best of the whole run, and the fields `seconds`,
            `objective` and `rank`.
    """

    problem: str
    method: str
    strategy: str
    ranks: int
    seed: int
    objective: float | None
    feasible: bool
    steps: int
    seconds: float
    seconds_to_best: float | None
    stopped_by: str
    output: str | None
    details: dict[str, Any]
    solution: Any = field(repr=False)
    history: NDArray[Any] = field(repr=False, default_factory=lambda: np.zeros(0, _HISTORY))
    _run: "StoredRun | None" = field(repr=False, default=None)
    _problem: Problem = field(repr=False, kw_only=False)
    _values: Values | None = field(repr=False, kw_only=False)

    def export(self, path: PathLike, *, formula_guard: bool = True) -> None:
        """Write the solution to a file, in place of any that is there.

        Args:
            path: Its extension names the format. With none, that is the problem's first.
            formula_guard: Put a ' before text in CSV that a spreadsheet would take for a formula.

        Raises:
            InputError: There is no solution, the problem has no such format, or the file cannot be written.
        """
        extension = solution_format(self._problem, Path(path))
        replace_file(Path(path), solution_bytes(self._problem, self._values, extension, formula_guard))

    def _repr_html_(self) -> str | None:
        """For a notebook."""
        return resolve_name("psa.results.report:notebook_cell")(self._run) if self._run else None


def history_of(records: list[StateDict], sign: int) -> StateDict:
    """The bests of all ranks that no earlier one beats, as columns."""
    bests = [record["bests"] for record in records if record.get("bests")]
    seconds, objective, rank = (
        np.concatenate([np.zeros(0), *(one[name] for one in bests)])
        for name in ("seconds", "objective", "found_by")
    )
    order = np.argsort(seconds, kind="stable")
    costs = sign * objective[order]
    kept = order[costs < np.minimum.accumulate(np.r_[np.inf, costs])[:-1]]
    return {"seconds": seconds[kept], "objective": objective[kept], "rank": rank[kept]}


class StoredRun:
    """A run as psa's own code sees it: its problem, the content of its run file, and its `result`."""

    def __init__(self, problem: Problem, content: StateDict, output: PathLike | None) -> None:
        self.problem, self.content, self.settings = problem, content, content["settings"]
        result = content["result"]
        self.values = result.get("solution")
        columns = content.get("history") or history_of(list(content["ranks"].values()), problem.sign)
        history = np.zeros(len(columns["seconds"]), _HISTORY)
        for name, column in columns.items():
            history[name] = column
        self.result = Result(
            problem,
            self.values,
            problem=problem.name,
            history=history,
            _run=self,
            **{name: self.settings[name] for name in ("method", "strategy", "ranks", "seed")},
            **{name: result[name] for name in ("feasible", "steps", "seconds", "stopped_by", "details")},
            objective=result.get("objective"),
            seconds_to_best=result.get("seconds_to_best"),
            output=None if output is None else os.fspath(output),
            solution=None if self.values is None else problem.decode(self.values.copy()),
        )

    def rank_records(self) -> list[StateDict]:
        """Of a run that was loaded from a file."""
        return [self.content["ranks"][str(rank)] for rank in range(self.result.ranks)]


def run_behind(result: Result) -> StoredRun | None:
    return result._run  # noqa: SLF001 - no public name may promise it


def as_json(result: Result) -> dict[str, Any]:
    names = [item.name for item in fields(result) if item.repr and item.name != "details"]
    return {name: getattr(result, name) for name in names} | result.details


def solution_format(problem: Problem, path: Path) -> str:
    extension = path.suffix.lower() or problem.formats[0]
    if extension not in problem.formats:
        raise InputError(f"{path}: a solution is written as {', '.join(problem.formats)}, not as {extension}")
    return extension


def solution_bytes(
    problem: Problem, values: Values | None, extension: str, formula_guard: bool = True
) -> bytes:
    if values is None:
        raise InputError("this run found no solution, so there is none to write")
    with guarding_formulas(formula_guard) as changed:
        content = problem.format_solution(values, extension)
    if changed:
        log.warning(
            "cells such as %r get a %s before them, lest a spreadsheet take them for formulas; "
            "--no-formula-guard leaves them as they are",
            changed[0][:40],
            GUARD,
        )
    return content.encode(errors="replace") if isinstance(content, str) else content
