"""Results as the commands print and write them."""

import json
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from psa.errors import InputError, log
from psa.io.sheets import csv_text
from psa.parallel.current import is_first_process
from psa.results.comparison import as_text, compare
from psa.results.result import StoredRun, solution_bytes
from psa.results.result import as_json as json_object
from psa.results.summary import summary_of

JSON_FLAG = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")
GUARD_FLAG = click.Option(
    ["--no-formula-guard"], is_flag=True, help="In CSV, put no ' before text that begins with =, +, - or @."
)


def on_first_process(command: Callable[..., int]) -> Callable[..., int]:
    """For commands that need no ranks: under a launcher, one process does the work."""

    @wraps(command)
    def run(*arguments: Any, **options: Any) -> int:
        return command(*arguments, **options) if is_first_process() else 0

    return run


def print_result(run: StoredRun, *, as_json: bool, to_stderr: bool = False) -> None:
    if as_json:
        click.echo(json.dumps(json_object(run.result)))
        return
    for label, text in summary_of(run).items():
        click.echo(f"{label:9} {text}".replace("\n", "\n" + " " * 10), err=to_stderr)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(heading, justify="right") for heading in headings), box=None)
    for row in rows:
        table.add_row(*map(Text, row))
    # Wider than any table, so that no figure is ever cut short.
    Console(width=10_000).print(table)


def print_comparison(runs: list[StoredRun], style: str = "text") -> None:
    instances = compare(runs)
    rows = [group.row() for groups in instances for group in groups]
    if style == "json":
        click.echo(json.dumps({"runs": [json_object(run.result) for run in runs], "groups": rows}))
    elif style == "csv":
        click.echo(csv_text([list(rows[0]), *(list(row.values()) for row in rows)]), nl=False)
    else:
        for groups in instances:
            headings, cells = as_text(groups)
            click.echo(cells[0][0])  # the first column, the instance, is the table's title
            print_table(headings[1:], [row[1:] for row in cells])


def write_solution(run: StoredRun, destination: str, *, feasible: bool, guard: bool) -> None:
    if destination == "-":
        click.echo(solution_bytes(run.problem, run.values, run.problem.formats[0], guard), nl=False)
    else:
        run.result.export(destination, formula_guard=guard)
    if not feasible:
        log.warning("the solution written is NOT valid")


def check_apart(destination: str, *inputs: str | None) -> None:
    for name in filter(None, inputs):
        if Path(destination).resolve() == Path(name).resolve():
            raise InputError(
                f"{destination}: writing this would destroy the file of that name that psa needs"
            )
