"""Each problem's own arguments, which `solve` and `verify` share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

from psa.errors import InputError
from psa.problem import Problem
from psa.problems.covering.problem import CoveringArray, check_column_count
from psa.problems.routing import Routing


@dataclass(frozen=True)
class ProblemArguments:
    kind: type[Problem]
    help: str
    parameters: list[click.Parameter]
    build: Callable[..., Problem]

    def take(self, options: dict[str, Any]) -> Problem:
        """Build the problem from its own options, which are removed from `options`."""
        return self.build(**{item.name: options.pop(item.name) for item in self.parameters if item.name})


def _covering_array(
    strength: int, columns: int | None, symbols: int | None, levels: str | None, rows: int | None
) -> Problem:
    if levels is not None and columns is None and symbols is None:
        return CoveringArray(strength, _parse_levels(levels), rows=rows)
    if levels is None and columns is not None and symbols is not None:
        check_column_count(columns)
        return CoveringArray(strength, [symbols] * columns, rows=rows)
    raise InputError("give either -k and -v, or --levels")


def _parse_levels(text: str) -> list[int]:
    levels: list[int] = []
    for part in re.split(r"[,\s]+", text.strip(" ,")):
        match = re.fullmatch(r"([0-9]{1,18})(?:\^0*([1-9][0-9]{0,17}))?", part)
        if not match:
            raise InputError(
                f"--levels: {part!r} is neither a number of levels nor LEVELS^COLUMNS, as in 5,4,3^8"
            )
        count = int(match[2] or 1)
        check_column_count(len(levels) + count)
        levels += [int(match[1])] * count
    return levels


PROBLEMS = [
    ProblemArguments(
        CoveringArray,
        "A covering array: every t columns show every combination of their symbols.",
        [
            click.Option(["-t", "--strength"], type=int, default=2, show_default=True, help="From 1 to 6."),
            click.Option(["-k", "--columns"], type=int, help="Number of columns."),
            click.Option(["-v", "--symbols"], type=int, help="Number of symbols in every column."),
            click.Option(["--levels"], metavar="LIST", help="Symbols per column, as in 5,4,3^8,2^2."),
            click.Option(
                ["--rows"], type=int, help="Fix the rows; the objective is then the missing tuples."
            ),
        ],
        _covering_array,
    ),
    ProblemArguments(
        Routing,
        "Vehicle routes or a tour, from a VRPLIB or TSPLIB file, or from a CSV of stops "
        "(x, y or latitude, longitude; demand) whose first row is the depot.",
        [
            click.Argument(["path"], metavar="FILE"),
            click.Option(["--capacity"], type=float, help="What a vehicle carries.  [default: the file's]"),
            click.Option(["--vehicles"], type=int, metavar="K", help="Use at most K routes."),
            click.Option(["--max-length"], type=float, help="Limit on a route's travel plus service."),
            click.Option(
                ["--rounding"],
                type=click.Choice(["nint", "exact"]),
                help="Of each distance.  [default: as TSPLIB defines the file's type; exact for CSV]",
            ),
        ],
        Routing.read,
    ),
]
