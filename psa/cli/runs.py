"""The commands that read a run file: psa show and psa export."""

from dataclasses import replace

import click

from psa import api
from psa.cli import exit_codes, printing


@click.command(params=[printing.json_option()])
@click.argument("run_file", metavar="RUN.h5")
@printing.on_first_process
def show(run_file: str, as_json: bool) -> int:
    """Print the result of a run, and each rank's counters."""
    result = api.load(run_file)
    printing.print_result(result, as_json=as_json)
    if not as_json:
        printing.print_ranks(result)
    return exit_codes.VALID


@click.command()
@click.argument("run_file", metavar="RUN.h5")
@click.option(
    "--solution", metavar="FILE", default="-", help="Format by extension.  [default: standard output]"
)
@printing.on_first_process
def export(run_file: str, solution: str) -> int:
    """Check the best solution of a run again, and write it."""
    printing.check_apart(solution, run_file)
    result = api.load(run_file)
    if result.solution is None:
        click.echo(f"psa: {run_file}: this run found no solution", err=True)
        return exit_codes.NOT_VALID
    feasible = result._problem.check(result._problem.encode(result.solution)).feasible
    printing.write_solution(replace(result, feasible=feasible), solution)
    return exit_codes.VALID if feasible else exit_codes.NOT_VALID
