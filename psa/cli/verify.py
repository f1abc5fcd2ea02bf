"""psa verify"""

import json
from functools import partial
from pathlib import Path
from typing import Any

import click

from psa.cli import exit_codes, printing
from psa.cli.problems import PROBLEMS, ProblemArguments


@printing.on_first_process
def _verify(arguments: ProblemArguments, solution: str, as_json: bool, **options: Any) -> int:
    problem = arguments.take(options)
    verdict = problem.check(problem.read_solution(Path(solution)))
    if as_json:
        report = {"problem": problem.name, "objective": verdict.objective, "feasible": verdict.feasible}
        click.echo(json.dumps({**report, **verdict.details, "faults": verdict.faults}))
    else:
        click.echo(problem.describe())
        click.echo(f"{'valid' if verdict.feasible else 'NOT valid'}: {verdict.summary}")
        for fault in verdict.faults:
            click.echo(f"  {fault}")
    return exit_codes.VALID if verdict.feasible else exit_codes.NOT_VALID


verify = click.Group(
    "verify",
    help="Check a solution from any tool. Exits with 0 only if it is valid.",
    commands=[
        click.Command(
            arguments.kind.name,
            help=arguments.help,
            params=[
                *arguments.parameters,
                click.Option(["--solution"], metavar="FILE", required=True, help="The solution to check."),
                printing.json_option(),
            ],
            callback=partial(_verify, arguments),
        )
        for arguments in PROBLEMS
    ],
)
