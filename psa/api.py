"""`solve`, `load` and their `Result`."""

import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from psa import clock, signals
from psa.errors import InputError, unknown
from psa.parallel.world import current_world
from psa.problem import Problem, Tree, Values
from psa.problems import BUILT_IN
from psa.results.output import check_run_file, replace_file
from psa.results.progress import Progress, visible_progress
from psa.settings import Settings

PathLike = str | os.PathLike[str]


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
    _run: Tree = field(repr=False)

    def export(self, path: PathLike) -> None:
        """Write the solution in the format that the extension names."""
        text = solution_text(self, solution_format(self._problem, Path(path)))
        replace_file(Path(path), text.encode())


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    strategy: str = "cooperative",
    time: float | str | None = None,
    steps: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    start: Any = None,
    output: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Result:
    """Search for a solution. Under a launcher every rank calls this, and every rank gets the result.

    The arguments are the options of `psa solve`, and `parameters` are the method's. `start` is a solution
    or the path of one. A run file is written only if `output` names one.
    """
    from psa import driver
    from psa.results.runfile import write_run
    from psa.results.summary import summarise

    world = current_world()

    def check_request() -> tuple[Settings, Values | None]:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a problem such as psa.CoveringArray, not {type(problem).__name__}")
        settings = Settings.checked(
            problem,
            method=method,
            parameters=parameters,
            strategy=strategy,
            time=time,
            steps=steps,
            target=target,
            seed=drawn_seed if seed is None else seed,
        )
        if output is not None and world.rank == 0:
            check_run_file(Path(output), force=force)
        if isinstance(start, str | os.PathLike):
            return settings, problem.read_solution(Path(start))
        return settings, None if start is None else problem.encode(start)

    def conclude() -> Tree:
        run = summarise(problem, settings, ending.ranks, world.library)
        if output is not None:
            write_run(Path(output), run)
        return {"settings": run["settings"], "result": run["result"]}

    with signals.caught():
        drawn_seed = world.broadcast({"seed": secrets.randbits(32)})["seed"]
        started = clock.now()
        settings, start_values = world.together(check_request)
        display = visible_progress() if progress and world.rank == 0 else Progress()
        ending = driver.run(problem, settings, start_values, world, started, display)
        run = world.from_first(conclude)
        world.raise_first(ending.error)
    return _result(problem, run, output)


def load(path: PathLike) -> Result:
    """The result that a run file holds."""
    from psa.results.runfile import read_run

    run = read_run(Path(path))
    try:
        name = run["instance"]["problem"]
        if name not in BUILT_IN:
            raise unknown("problem", name, BUILT_IN)
        return _result(BUILT_IN[name].from_tree(run["instance"]), run, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: a damaged run file ({type(error).__name__}: {error})") from None


def solution_format(problem: Problem, path: Path) -> str:
    extension = path.suffix.lower() or problem.formats[0]
    if extension not in problem.formats:
        raise InputError(f"{path}: a solution is written as {', '.join(problem.formats)}, not as {extension}")
    return extension


def solution_text(result: Result, extension: str) -> str:
    if result.solution is None:
        raise InputError("this run found no solution, so there is none to write")
    return result._problem.format_solution(result._run["result"]["solution"], extension)


def _result(problem: Problem, run: Tree, output: PathLike | None) -> Result:
    settings, result = run["settings"], run["result"]
    values = result.get("solution")
    return Result(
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
