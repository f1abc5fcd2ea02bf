"""What the commands that search have in common: their ranks, their options, and how they end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import Field
from pathlib import Path
from typing import Any

import click

from psa.cli import exit_codes, printing
from psa.core import phases, signals
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError, Stopped, log
from psa.io.output import check_writable
from psa.parallel.current import GET_MPI, current_world
from psa.parallel.environment import is_launched
from psa.parallel.launch import MAX_LOCAL_RANKS, mpi_vendor, run_on_ranks
from psa.parallel.world import World
from psa.results.result import StoredRun, solution_format
from psa.results.summary import is_unchecked
from psa.run.monitor import monitored
from psa.run.settings import RUN_OPTIONS

QUIET_FLAG = click.Option(["-q", "--quiet"], is_flag=True, help="Show no progress.")
RANKS_FLAG = click.Option(
    ["--ranks"],
    type=click.IntRange(1, MAX_LOCAL_RANKS),
    metavar="N",
    help="Start N local ranks. Under mpirun or srun the launcher decides.",
)


def flag_for(option: Field[Any], note: str = "", choices: Sequence[str] = ()) -> click.Option:
    """For a field of Settings or of a method's parameters. A flag that is not given is None."""
    rule = option.metadata["rule"]
    return click.Option(
        [f"--{option.name.replace('_', '-')}"],
        type=click.Choice(choices or rule.choices) if choices or rule.choices else rule.kind,
        metavar=option.metadata["metavar"],
        help=option.metadata["help"] + note,
    )


def common_options(solution_help: str) -> list[click.Parameter]:
    solution = click.Option(["--solution"], metavar="FILE", help=solution_help)
    return [
        RANKS_FLAG,
        flag_for(RUN_OPTIONS["checkpoint_every"]),
        solution,
        printing.GUARD_FLAG,
        printing.JSON_FLAG,
        QUIET_FLAG,
    ]


def on_ranks(ranks: int | None, command: Callable[[World], int]) -> int:
    """Run the command here or, for more ranks, run this whole command line again under a launcher."""
    if ranks and ranks > 1 and not is_launched():
        return run_on_ranks(ranks, click.get_current_context().obj)
    signals.catch()
    world = current_world()
    if world.library == "none" and mpi_vendor() is None:
        log.warning("no MPI library found, so running as one rank; for more, %s", GET_MPI)
    if ranks and ranks != world.size:
        log.warning("the launcher started %d ranks, so --ranks %d is ignored", world.size, ranks)
    with attended(world):
        return command(world)


@contextmanager
def attended(world: World) -> Iterator[None]:
    """In here time is counted, signals are answered, and long work is shown unless the command is quiet."""
    is_quiet = click.get_current_context().params.get("quiet")
    try:
        with world.watched(), monitored(visibly=world.rank == 0 and not is_quiet):
            yield
    except Stopped as stop:  # with no run file to save
        log.warning("%s", stop)
        raise click.Abort from None


def check_solution_option(problem: Problem, solution: str | None, as_json: bool, *inputs: str | None) -> None:
    if solution == "-" and as_json:
        raise InputError("--json and --solution - cannot share standard output")
    if solution is not None and solution != "-":
        printing.check_apart(solution, *inputs)
        solution_format(problem, Path(solution))
        check_writable(Path(solution))


def conclude(world: World, run: StoredRun, solution: str | None, as_json: bool, guard: bool) -> int:
    def report() -> StateDict:
        # Whoever reads standard output may be gone, as after Ctrl-C on a pipeline.
        with suppress(BrokenPipeError):
            printing.print_result(run, as_json=as_json, to_stderr=solution == "-")
        if solution is not None and run.values is not None:
            with suppress(BrokenPipeError):
                feasible = run.result.feasible or is_unchecked(run)  # the latter has been said
                printing.write_solution(run, solution, feasible=feasible, guard=guard)
        return {}

    with phases.stretch("writing the solution"):
        world.from_first(report)
    return exit_codes.of(run.result)
