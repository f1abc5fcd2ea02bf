"""psa solve"""

from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click

from psa import api, signals
from psa.cli import exit_codes, printing
from psa.cli.problems import PROBLEMS, ProblemArguments
from psa.errors import InputError
from psa.parallel.launch import run_on_ranks
from psa.parallel.world import current_world, launched_as, log
from psa.problem import Problem, Tree
from psa.results.output import check_writable, fresh_name
from psa.settings import STRATEGIES

_MAX_LOCAL_RANKS = 1024


def _run_options(kind: type[Problem]) -> list[click.Parameter]:
    methods = click.Choice(["auto", *kind.methods])
    return [
        click.Option(["--method"], type=methods, default="auto", help=f"auto is {next(iter(kind.methods))}."),
        click.Option(["--strategy"], type=click.Choice(STRATEGIES), default=STRATEGIES[0], show_default=True),
        click.Option(
            ["--ranks"],
            type=click.IntRange(1, _MAX_LOCAL_RANKS),
            metavar="N",
            help="Start N local ranks. Under mpirun or srun the launcher decides.",
        ),
        click.Option(
            ["--time"], metavar="T", help="Wall time after compilation: 30, 10m, 2h.  [default: 10]"
        ),
        click.Option(["--steps"], type=int, help="A budget of steps per rank, instead of a time."),
        click.Option(["--target"], type=float, help="Stop once the objective is this good."),
        click.Option(["--seed"], type=int, help="Drawn and recorded if absent."),
        click.Option(
            ["--start"], metavar="FILE", help="Begin from this solution; the result is never worse."
        ),
        click.Option(["-o", "--output"], metavar="RUN.h5", help="The run file.  [default: a fresh name]"),
        click.Option(["--force"], is_flag=True, help="Replace the run file if it exists."),
        click.Option(
            ["--solution"],
            metavar="FILE",
            help=f"Write the best solution as {', '.join(kind.formats)}; - is standard output.",
        ),
        printing.json_option(),
        click.Option(["-q", "--quiet"], is_flag=True, help="Show no progress."),
    ]


def _parameter_options(kind: type[Problem]) -> list[click.Parameter]:
    items = {item.name: item for parameters in kind.methods.values() for item in fields(parameters)}
    options: list[click.Parameter] = []
    for name, item in items.items():
        rule = item.metadata["rule"]
        users = [method for method, parameters in kind.methods.items() if hasattr(parameters, name)]
        default = "" if item.default is None else f"; default: {item.default}"
        options.append(
            click.Option(
                [f"--{name.replace('_', '-')}"],
                type=click.Choice(rule.choices) if rule.choices else rule.kind,
                help=f"{item.metadata['help']}  [{', '.join(users)}{default}]",
            )
        )
    return options


def _solve(
    arguments: ProblemArguments,
    ranks: int | None,
    output: str | None,
    solution: str | None,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> int:
    if ranks and ranks > 1 and (launched_as() or (0, 1))[1] == 1:
        return run_on_ranks(ranks, click.get_current_context().obj)
    signals.catch()
    world = current_world()
    if ranks and ranks != world.size:
        log.warning("the launcher started %d ranks, so --ranks %d is ignored", world.size, ranks)
    problem = world.together(lambda: arguments.take(options))

    def check_outputs() -> Tree:
        path = output or str(fresh_name(problem.name))
        if solution == "-" and as_json:
            raise InputError("--json and --solution - cannot share standard output")
        if solution not in (None, "-"):
            printing.check_apart(solution, path)
            api.solution_format(problem, Path(solution))
            check_writable(Path(solution))
        return {"path": path}

    def report() -> Tree:
        printing.print_result(result, as_json=as_json, to_stderr=solution == "-")
        if solution is not None and result.solution is not None:
            printing.write_solution(result, solution)
        return {}

    path = world.from_first(check_outputs)["path"]
    given = {name: value for name, value in options.items() if value is not None}
    result = api.solve(problem, output=path, progress=not quiet, **given)
    world.from_first(report)
    if result.stopped_by == "signal":
        return exit_codes.STOPPED_EARLY
    return exit_codes.VALID if result.feasible else exit_codes.NOT_VALID


solve = click.Group(
    "solve",
    help="Search for a solution, and write a run file.",
    commands=[
        click.Command(
            arguments.kind.name,
            help=arguments.help,
            params=[
                *arguments.parameters,
                *_run_options(arguments.kind),
                *_parameter_options(arguments.kind),
            ],
            callback=partial(_solve, arguments),
        )
        for arguments in PROBLEMS
    ],
)
