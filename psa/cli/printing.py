"""Results as the commands print and write them."""

import json
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from psa.api import Result, solution_text
from psa.errors import InputError
from psa.parallel.world import is_first_process, log

_ENDINGS = {
    "time": "the time was up",
    "steps": "the steps were spent",
    "target": "the target was reached",
    "bound": "no solution can be better",
    "signal": "stopped early by a signal",
    "error": "a rank failed",
}


def json_option() -> click.Option:
    return click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")


def on_first_process(command: Callable[..., int]) -> Callable[..., int]:
    """For commands that need no ranks: under a launcher, one process does the work."""

    @wraps(command)
    def run(*arguments: Any, **options: Any) -> int:
        return command(*arguments, **options) if is_first_process() else 0

    return run


def print_result(result: Result, *, as_json: bool, to_stderr: bool = False) -> None:
    if as_json:
        names = [item.name for item in fields(result) if item.repr and item.name != "details"]
        click.echo(json.dumps({name: getattr(result, name) for name in names} | result.details))
        return
    summary = result._run["result"]["summary"]
    if result.solution is not None:
        verdict = "valid" if result.feasible else "NOT valid"
        summary = f"{verdict}: {summary}; found after {result.seconds_to_best:.2f} s"
    lines = {
        "problem": result._problem.describe(),
        "result": summary,
        "search": f"{result.method}, {result.strategy}, {result.ranks} rank{'s' * (result.ranks > 1)}, "
        f"seed {result.seed}",
        "work": f"{result.steps:,} steps in {result.seconds:.2f} s; {_ENDINGS[result.stopped_by]}",
        "run file": result.output,
    }
    for label, text in lines.items():
        click.echo(f"{label:9} {text}", err=to_stderr)


def print_ranks(result: Result) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    headings = "rank", "best", "steps", "accepted", "sent", "received", "exchanging"
    table = Table(*(Column(heading, justify="right") for heading in headings), box=None)
    for number in range(result.ranks):
        rank = result._run["ranks"][str(number)]
        table.add_row(
            str(number),
            f"{rank['trace']['best'][-1]:.10g}",
            f"{rank['steps']:,}",
            f"{rank['accepted'] / max(rank['steps'], 1):.2%}",
            str(rank["messages_sent"]),
            str(rank["messages_received"]),
            f"{rank['exchange_seconds'] / max(rank['seconds'], 1e-9):.2%}",
        )
    click.echo()
    Console().print(table)


def write_solution(result: Result, destination: str) -> None:
    if destination == "-":
        click.echo(solution_text(result, result._problem.formats[0]), nl=False)
    else:
        result.export(destination)
    if not result.feasible:
        log.warning("the solution written is NOT valid")


def check_apart(solution: str, run_file: str) -> None:
    if Path(solution).resolve() == Path(run_file).resolve():
        raise InputError(f"{solution}: the solution would replace the run file")
