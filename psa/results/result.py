"""What a run came to, as programs see it."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError
from psa.io.output import replace_file

PathLike = str | os.PathLike[str]

# Reasons to stop that leave some of the budget for `resume`.
UNFINISHED = ("running", "signal", "deadline", "error")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a run came to. `solution`, `objective` and `seconds_to_best` are None if it found nothing."""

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
    _problem: Problem = field(repr=False)
    _run: StateDict = field(repr=False)

    def export(self, path: PathLike) -> None:
        """Write the solution in the format that the extension names."""
        replace_file(Path(path), solution_bytes(self, solution_format(self._problem, Path(path))))

    @classmethod
    def _of(cls, problem: Problem, run: StateDict, output: PathLike | None) -> Self:
        settings, result = run["settings"], run["result"]
        values = result.get("solution")
        return cls(
            problem=problem.name,
            **{name: settings[name] for name in ("method", "strategy", "ranks", "seed")},
            **{name: result[name] for name in ("feasible", "steps", "seconds", "stopped_by", "details")},
            objective=result.get("objective"),
            seconds_to_best=result.get("seconds_to_best"),
            output=None if output is None else os.fspath(output),
            solution=None if values is None else problem.decode(values.copy()),
            _problem=problem,
            _run=run,
        )


def as_json(result: Result) -> dict[str, Any]:
    names = [item.name for item in fields(result) if item.repr and item.name != "details"]
    return {name: getattr(result, name) for name in names} | result.details


def rank_records(result: Result) -> list[StateDict]:
    """Of a result that was loaded from a file."""
    return [result._run["ranks"][str(rank)] for rank in range(result.ranks)]


def solution_format(problem: Problem, path: Path) -> str:
    extension = path.suffix.lower() or problem.formats[0]
    if extension not in problem.formats:
        raise InputError(f"{path}: a solution is written as {', '.join(problem.formats)}, not as {extension}")
    return extension


def solution_bytes(result: Result, extension: str) -> bytes:
    if result.solution is None:
        raise InputError("this run found no solution, so there is none to write")
    content = result._problem.format_solution(result._run["result"]["solution"], extension)
    return content.encode(errors="replace") if isinstance(content, str) else content
