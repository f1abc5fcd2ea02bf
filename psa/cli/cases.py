"""psa cases"""

import json
import re
import secrets
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
import numpy as np

from psa.cli import exit_codes
from psa.cli.printing import on_first_process
from psa.errors import InputError
from psa.problems.suites.files import named_rows
from psa.problems.suites.keeping import rows_to_keep
from psa.problems.suites.model import Model
from psa.problems.suites.parsed import ParsedModel, show_notices

_PICT_FLAGS = {
    "o": "--strength", "d": "--separator", "a": "--alias-separator", "n": "--negative-prefix", "e": "--keep",
    "r": "--seed", "f": "--format", "c": "--case-sensitive", "s": "--statistics", "?": "--help",
}  # fmt: skip
_WITHOUT_VALUE = "cs?"


class _TakingPictFlags(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, list(map(_as_option, args)))


def _as_option(argument: str) -> str:
    """/o:3, -o:3 and /O:3 become --strength=3."""
    match = re.fullmatch(r"[-/]([a-zA-Z?])(?::(.*))?", argument, re.DOTALL)
    if not match or argument in ("-h", "-t") or (argument[0] == "/" and Path(argument[:3]).exists()):
        return argument
    letter, value = match[1].lower(), match[2]
    if letter not in _PICT_FLAGS:
        raise InputError(f"unknown flag {argument}; choose from /o:, /d:, /a:, /n:, /e:, /r, /f:, /c and /s")
    if letter == "r" and value is None:
        value = str(secrets.randbits(16))
    if letter in _WITHOUT_VALUE and value is not None:
        raise InputError(f"{argument[:2]} takes no value")
    if letter not in _WITHOUT_VALUE and not value:
        raise InputError(f"{argument[:2]} needs a colon and a value, with no space, as in /o:3")
    return _PICT_FLAGS[letter] + ("" if value is None else f"={value}")


@click.command(cls=_TakingPictFlags)
@click.argument("model")
@click.option("-t", "--strength", metavar="N|max", help="Or /o:N.  [default: 2, or a CASA model's]")
@click.option("--keep", metavar="FILE", help="Or /e:FILE. Rows to begin with, under a header.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Or /r:N, for another suite; /r draws N.")
@click.option("--separator", default=",", metavar="C", help="Or /d:C. Between values; also space, tab.")
@click.option("--alias-separator", default="|", metavar="C", help="Or /a:C. Between a value's names.")
@click.option("--negative-prefix", default="~", metavar="C", help="Or /n:C. Marks a negative value.")
@click.option("--case-sensitive", is_flag=True, help="Or /c. Letter case counts in the model.")
@click.option("--format", "style", type=click.Choice(["text", "json"]), default="text", help="Or /f:json.")
@click.option("--statistics", is_flag=True, help="Or /s. Print counts in place of the suite.")
@click.option("--encoding", metavar="NAME", help="Of files that are not Unicode, such as cp1252.")
@click.option("--constraints", metavar="FILE", help="The clauses of a CASA model.")
@on_first_process
def cases(
    model: str,
    strength: str | None,
    keep: str | None,
    seed: int | None,
    style: str,
    statistics: bool,
    **reading: Any,
) -> int:
    """Print a test suite at once, as PICT does and with its flags.

    MODEL is a PICT, ACTS, CASA or DIMACS file, or - for standard input. The same command always prints
    the same suite, and writes no file. `psa solve ca` searches longer for a smaller one.
    """
    from psa.problems.suites.quick.search import QuickSearch

    started, parsed = time.monotonic(), Model.read(model, **reading).parsed
    kept = [*parsed.kept, *rows_to_keep(() if keep is None else keep, parsed)]
    search = QuickSearch(parsed, _strength(strength, parsed))
    dropped = [row for row in kept if not search.can_keep(row)]
    show_notices([f"{row.source}: the model forbids this row, so it is dropped" for row in dropped], "")
    parsed.kept = [row for row in kept if search.can_keep(row)]
    rows = search.suite(parsed.kept, seed or 0)
    unused = [
        f"{parsed.in_words([(column, symbol)])} can never occur"
        for column, level in enumerate(parsed.levels)
        for symbol in np.flatnonzero(np.bincount(rows[:, column], minlength=level) == 0).tolist()
    ]
    show_notices(unused, "warning: ")
    if seed is not None:
        click.echo(f"Used seed: {seed}", err=True)
    if statistics:
        seconds = timedelta(seconds=int(time.monotonic() - started))
        click.echo(
            f"Combinations:   {search.tuple_count}\nGenerated tests:{len(rows)}\nGeneration time:{seconds}"
        )
    else:
        click.echo(_printed(parsed, named_rows(parsed, rows), style).encode())
    return exit_codes.VALID


def _strength(given: str | None, parsed: ParsedModel) -> int:
    columns = len(parsed.parameters)
    if given is None:
        return parsed.strength or min(2, columns)
    if given.lower() == "max":
        # As in PICT, a sub-model counts as one parameter.
        grouped = {column for group in parsed.submodels for column in group.columns}
        return min(columns, columns - len(grouped) + len(parsed.submodels))
    if not re.fullmatch("[0-9]{1,9}", given) or not 1 <= int(given) <= columns:
        raise InputError(f"the strength must be max or from 1 to {columns}, as there are no more parameters")
    return int(given)


def _printed(parsed: ParsedModel, table: list[list[str]], style: str) -> str:
    names = [parameter.name for parameter in parsed.parameters]
    if style == "text":
        return "\n".join(map("\t".join, [names, *table]))
    tests = [[{"key": name, "value": cell} for name, cell in zip(names, row, strict=True)] for row in table]
    return json.dumps(tests, indent=2, ensure_ascii=False)
