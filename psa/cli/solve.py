"""psa solve"""

from dataclasses import fields
from functools import partial
from typing import Any

import click

from psa import api
from psa.cli import printing, searching
from psa.cli.problems import ProblemArguments, ProblemCommands
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.io.output import fresh_name
from psa.parallel.world import World
from psa.run.settings import STRATEGIES


def _run_options(kind: type[Problem]) -> list[click.Parameter]:
    methods = click.Choice(["auto", *kind.methods])
    formats = f"Write the best solution, as {', '.join(kind.formats)}; - is standard output."
    return [
        click.Option(
            ["--method"],
            type=methods,
            default="auto",
            help="The default, auto, is the strongest for the budget.",
        ),
        click.Option(
            ["--strategy"],
            type=click.Choice(STRATEGIES),
            default=STRATEGIES[0],
            help="Ranks pass on each new best (the default), meet after each round, or share nothing.",
        ),
        click.Option(
            ["--time"], metavar="T", help="Wall time after compilation: 30, 10m, 2h.  [default: 10]"
        ),
        click.Option(["--steps"], type=int, help="A budget of steps per rank, instead of a time."),
        click.Option(["--target"], type=float, help="Stop once the objective is this good."),
        click.Option(
            ["--satisfaction"],
            type=float,
            metavar="ALPHA",
            help="Stop at this degree, 0 to 1, of the way from the worse bound to the better.",
        ),
        click.Option(["--lower-bound"], type=float, help="For --satisfaction.  [default: the problem's]"),
        click.Option(["--upper-bound"], type=float, help="For --satisfaction.  [default: the problem's]"),
        click.Option(["--seed"], type=int, help="Drawn and recorded if absent."),
        click.Option(
            ["--start"], metavar="FILE", help="Begin from this solution; the result is never worse."
        ),
        click.Option(["-o", "--output"], metavar="RUN.h5", help="The run file.  [default: a fresh name]"),
        click.Option(["--force"], is_flag=True, help="Replace the run file if it exists."),
        *searching.common_options(formats),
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
    def search(world: World) -> int:
        instance_file, keep = options.get("file"), options.get("keep")
        problem = world.together(lambda: arguments.take(options))

        def check_outputs() -> StateDict:
            path = output or str(fresh_name(problem.name))
            printing.check_apart(path, instance_file, keep, options["start"])
            searching.check_solution_option(problem, solution, as_json, path, instance_file)
            return {"path": path}

        path = world.from_first(check_outputs)["path"]
        given = {name: value for name, value in options.items() if value is not None}
        result = api.solve(problem, output=path, progress=not quiet, **given)
        return searching.conclude(world, result, solution, as_json)

    return searching.on_ranks(ranks, search)


def _command(name: str, arguments: ProblemArguments) -> click.Command:
    options = [*arguments.parameters, *_run_options(arguments.kind), *_parameter_options(arguments.kind)]
    return click.Command(name, help=arguments.help, params=options, callback=partial(_solve, arguments))


solve = ProblemCommands(
    "solve",
    "Search for a solution, and write a run file.\n\n"
    "A plug-in is a Python file that defines `problem`, such as psa.Custom(psa.Permutation(50), cost).",
    _command,
)
