"""The commands that take run files: psa resume, show, report and export."""

from pathlib import Path
from typing import Any

import click

from psa import api
from psa.cli import exit_codes, printing, searching
from psa.core.state import StateDict
from psa.errors import InputError, log
from psa.io.output import check_writable, replace_file
from psa.parallel.environment import is_launched, usable_cpus
from psa.parallel.inputs import read_on_every_rank
from psa.parallel.launch import mpi_vendor
from psa.parallel.world import World
from psa.problems.plugin import loading
from psa.problems.plugin.metadata import CustomMetadata
from psa.results.summary import RANK_HEADINGS, rank_rows

_MOST_RANKS_PER_CORE = 4


@click.command(
    params=searching.common_options("Write the best solution, by extension; - is standard output.")
)
@click.argument("run_file", metavar="RUN.h5")
@click.argument("plugin", metavar="[PLUGIN.py]", required=False)
@click.option("--time", metavar="T", help="Search this much longer.  [default: the rest of the budget]")
@click.option("--steps", type=int, help="Take this many more steps per rank.")
def resume(
    run_file: str,
    plugin: str | None,
    ranks: int | None,
    solution: str | None,
    no_formula_guard: bool,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> int:
    """Go on with a run from its last checkpoint.

    By default it gets as many ranks as it had. A run file holds no code, so a plug-in must be named again.
    It gets the arguments that it had.
    """

    def check_outputs() -> StateDict:
        problem = api.load_run(run_file).problem
        searching.check_solution_option(problem, solution, as_json, run_file)
        if plugin and not isinstance(problem, CustomMetadata):
            raise InputError(f"{run_file}: this run had no plug-in, so {plugin} has no use")
        return {"arguments": problem.arguments if isinstance(problem, CustomMetadata) else {}}

    def search(world: World) -> int:
        arguments = world.from_first(check_outputs)["arguments"]
        problem = read_on_every_rank(world, lambda: loading.read(plugin, arguments)) if plugin else None
        run = api.resume_run(run_file, problem, progress=not quiet, **options)
        return searching.conclude(world, run, solution, as_json, guard=not no_formula_guard)

    if ranks is None and not is_launched():
        ranks, cores = api.load(run_file).ranks, len(usable_cpus())
        if ranks > _MOST_RANKS_PER_CORE * cores:
            log.warning("the run had %d ranks, and goes on with one for each core here", ranks)
            ranks = cores
        if ranks > 1 and mpi_vendor() is None:
            ranks = 1
    return searching.on_ranks(ranks, search)


@click.command(params=[printing.JSON_FLAG])
@click.argument("run_files", metavar="RUN.h5...", nargs=-1, required=True)
@click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
@printing.on_first_process
def show(run_files: tuple[str, ...], as_json: bool, as_csv: bool) -> int:
    """Print a run's result and counters, or a table of many runs. They may still be going."""
    if as_json and as_csv:
        raise InputError("give either --json or --csv")
    runs = [api.load_run(name) for name in run_files]
    if len(runs) > 1 or as_csv:
        printing.print_comparison(runs, "csv" if as_csv else "json" if as_json else "text")
    else:
        printing.print_result(runs[0], as_json=as_json)
        if not as_json:
            click.echo()
            printing.print_table(RANK_HEADINGS, rank_rows(runs[0]))
    return exit_codes.VALID


@click.command()
@click.argument("run_files", metavar="RUN.h5...", nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="FILE.html", default="report.html", help="The page.  [default: report.html]"
)
@printing.on_first_process
def report(run_files: tuple[str, ...], output: str) -> int:
    """Write one self-contained page of plots about a run, or about many."""
    from psa.results.report import report_page

    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report's name must end in .html")
    check_writable(Path(output))
    page = report_page([api.load_run(name) for name in run_files])
    replace_file(Path(output), page.encode(errors="replace"))
    click.echo(output)
    return exit_codes.VALID


@click.command(params=[printing.GUARD_FLAG])
@click.argument("run_file", metavar="RUN.h5")
@click.option(
    "--solution", metavar="FILE", default="-", help="Format by extension.  [default: standard output]"
)
@printing.on_first_process
def export(run_file: str, solution: str, no_formula_guard: bool) -> int:
    """Check the best solution of a run again, and write it."""
    printing.check_apart(solution, run_file)
    run = api.load_run(run_file)
    if run.values is None:
        click.echo(f"psa: {run_file}: this run found no solution", err=True)
        return exit_codes.NOT_VALID
    feasible = run.result.feasible
    if run.problem.has_code:
        feasible = run.problem.check(run.problem.encode(run.result.solution)).feasible
    printing.write_solution(run, solution, feasible=feasible, guard=not no_formula_guard)
    return exit_codes.VALID if feasible else exit_codes.NOT_VALID
