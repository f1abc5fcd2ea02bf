"""psa solve"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from psa import api
from psa.cli import printing, searching
from psa.cli.problems import ProblemArguments, ProblemCommands
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import log
from psa.io.output import fresh_name
from psa.methods.registry import METHODS, methods_of
from psa.parallel.inputs import read_on_every_rank
from psa.parallel.world import World
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.reading import INSTANCE_FILES
from psa.run.settings import RUN_OPTIONS


def _options(kind: type[Problem]) -> list[click.Parameter]:
    left_out = ["checkpoint_every"] if kind is CustomMetadata else ["checkpoint_every", "on_failure"]
    method, *others = (option for name, option in RUN_OPTIONS.items() if name not in left_out)
    formats = f"Write the best solution, as {', '.join(kind.formats)}; - is standard output."
    return [
        searching.flag_for(method, choices=["auto", *methods_of(kind)]),
        *map(searching.flag_for, others),
        click.Option(
            ["--start"], metavar="FILE", help="Begin from this solution; the result is never worse."
        ),
        click.Option(["-o", "--output"], metavar="RUN.h5", help="The run file.  [default: a fresh name]"),
        click.Option(["--force"], is_flag=True, help="Replace the run file if it exists."),
        *searching.common_options(formats),
        *_parameter_options(kind),
    ]


def _parameter_options(kind: type[Problem]) -> list[click.Parameter]:
    methods = {name: METHODS[name].parameters for name in methods_of(kind)}
    items = {item.name: item for parameters in methods.values() for item in fields(parameters)}
    options: list[click.Parameter] = []
    for name, item in items.items():
        users = [method for method, parameters in methods.items() if hasattr(parameters, name)]
        default = "" if item.default is None else f"; default: {item.default}"
        options.append(searching.flag_for(item, f"  [{', '.join(users)}{default}]"))
    return options


def _solve(
    arguments: ProblemArguments,
    ranks: int | None,
    output: str | None,
    solution: str | None,
    no_formula_guard: bool,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> int:
    def search(world: World) -> int:
        instance_file, keep, inputs = (
            options.get("file"),
            options.get("keep"),
            list(map(options.get, INSTANCE_FILES)),
        )
        problem = read_on_every_rank(world, lambda: arguments.take(options))

        def check_outputs() -> StateDict:
            path = output or str(fresh_name(problem.name))
            printing.check_apart(path, *inputs, keep, options["start"])
            searching.check_solution_option(problem, solution, as_json, path, *inputs)
            if Path(path).suffix.lower() in problem.formats:
                log.warning(
                    "%s will be the run file, in HDF5; it is --solution that writes the solution", path
                )
            return {"path": path}

        path = world.from_first(check_outputs)["path"]
        given = {name: value for name, value in options.items() if value is not None}
        run = api.start_run(problem, output=path, progress=not quiet, instance_file=instance_file, **given)
        return searching.conclude(world, run, solution, as_json, guard=not no_formula_guard)

    return searching.on_ranks(ranks, search)


solve = ProblemCommands(
    "solve",
    "Search for a solution, and write a run file.\n\n"
    "A plug-in is a Python file that defines `problem`, such as psa.Custom(psa.Permutation(50), cost).",
    _solve,
    _options,
)
