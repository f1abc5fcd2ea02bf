"""Results as the commands print and write them."""

import json
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from psa.errors import InputError
from psa.io.sheets import csv_text
from psa.parallel.world import is_first_process, log
from psa.results.comparison import COLUMNS, cell_text, compare
from psa.results.result import Result, solution_bytes
from psa.results.result import as_json as json_object
from psa.results.summary import summary_of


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
        click.echo(json.dumps(json_object(result)))
        return
    for label, text in summary_of(result).items():
        click.echo(f"{label:9} {text}", err=to_stderr)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(heading, justify="right") for heading in headings), box=None)
    for row in rows:
        table.add_row(*map(Text, row))
    # Wider than any table, so that no figure is ever cut short.
    Console(width=10_000).print(table)


def print_comparison(results: list[Result], style: str = "text") -> None:
    instances = [[group.row() for group in groups] for groups in compare(results)]
    rows = [row for instance in instances for row in instance]
    if style == "json":
        click.echo(json.dumps({"runs": [json_object(result) for result in results], "groups": rows}))
    elif style == "csv":
        click.echo(
            csv_text([list(COLUMNS), *([row[column] for column in COLUMNS] for row in rows)]), nl=False
        )
    else:
        for instance in instances:
            columns = [
                name for name in list(COLUMNS)[1:] if any(row[name] not in (None, "") for row in instance)
            ]
            click.echo(instance[0]["instance"])
            cells = [[cell_text(column, row[column]) for column in columns] for row in instance]
            print_table([COLUMNS[column] for column in columns], cells)


def write_solution(result: Result, destination: str) -> None:
    if destination == "-":
        click.echo(solution_bytes(result, result._problem.formats[0]), nl=False)
    else:
        result.export(destination)
    if not result.feasible:
        log.warning("the solution written is NOT valid")


def check_apart(destination: str, *inputs: str | None) -> None:
    for name in filter(None, inputs):
        if Path(destination).resolve() == Path(name).resolve():
            raise InputError(
                f"{destination}: writing this would destroy the file of that name that psa needs"
            )
