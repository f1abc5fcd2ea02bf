"""psa verify"""

import json
from typing import Any

import click

from psa.cli import exit_codes, printing, searching
from psa.cli.problems import ProblemArguments, ProblemCommands
from psa.core import signals
from psa.core.phases import Stop
from psa.core.problem import Problem, Verdict
from psa.parallel.current import current_world
from psa.parallel.environment import is_launched
from psa.parallel.inputs import read_on_every_rank, require_same_input
from psa.parallel.launch import run_on_ranks
from psa.problems.reading import read_solution
from psa.run.checking import check_on_all_ranks


def _verify(
    arguments: ProblemArguments, solution: str, as_json: bool, ranks: int | None, **options: Any
) -> int:
    if ranks and ranks > 1 and not is_launched():
        return run_on_ranks(ranks, click.get_current_context().obj)
    signals.catch()
    world, instance_file = current_world(), options.get("file")
    with searching.attended(world):
        problem = read_on_every_rank(world, lambda: arguments.take(options))
        values = read_on_every_rank(world, lambda: read_solution(problem, solution))
        require_same_input(world, problem, instance_file, values, solution)
        verdict = check_on_all_ranks(world, problem, values, Stop.ANYWHERE)
    if world.rank == 0:
        _print(problem, verdict, as_json)
    # A launcher ends all ranks as soon as one exits with a failure.
    world.from_first(dict)
    return exit_codes.VALID if verdict.feasible else exit_codes.NOT_VALID


def _print(problem: Problem, verdict: Verdict, as_json: bool) -> None:
    if as_json:
        report = {"problem": problem.name, "objective": verdict.objective, "feasible": verdict.feasible}
        click.echo(json.dumps(report | verdict.details | {"faults": verdict.faults, "notes": verdict.notes}))
        return
    click.echo(problem.describe())
    click.echo(f"{'valid' if verdict.feasible else 'NOT valid'}: {verdict.summary}")
    for line in (*verdict.faults, *verdict.notes):
        click.echo(f"  {line}")


def _options(kind: type[Problem]) -> list[click.Parameter]:
    solution = click.Option(["--solution"], metavar="FILE", required=True, help="The solution to check.")
    return [solution, searching.RANKS_FLAG, printing.JSON_FLAG]


verify = ProblemCommands(
    "verify", "Check a solution from any tool. Exits with 0 only if it is valid.", _verify, _options
)
