"""Each problem's own arguments, which `solve` and `verify` share."""

from dataclasses import dataclass
from typing import Any

import click

from psa.problem import Problem
from psa.problems.covering import CoveringArray
from psa.problems.routing import Routing


@dataclass(frozen=True)
class ProblemArguments:
    kind: type[Problem]
    help: str
    parameters: list[click.Parameter]

    def take(self, options: dict[str, Any]) -> Problem:
        """Build the problem from its own options, which are removed from `options`."""
        return self.kind.from_options(
            **{item.name: options.pop(item.name) for item in self.parameters if item.name}
        )


PROBLEMS = [
    ProblemArguments(
        CoveringArray,
        "A covering array: every t columns show every combination of their symbols. "
        "MODEL is a PICT, ACTS or CASA file; without one, give -k and -v, or --levels.",
        [
            click.Argument(["file"], metavar="[MODEL]", required=False),
            click.Option(
                ["-t", "--strength"], type=int, help="From 1 to 6.  [default: 2, or a CASA model's]"
            ),
            click.Option(["-k", "--columns"], type=int, help="Number of columns."),
            click.Option(["-v", "--symbols"], type=int, help="Number of symbols in every column."),
            click.Option(["--levels"], metavar="LIST", help="Symbols per column, as in 5,4,3^8,2^2."),
            click.Option(
                ["--rows"], type=int, help="Fix the rows; the objective is then the missing tuples."
            ),
            click.Option(
                ["--keep"], metavar="FILE", help="Rows that stay, under a header; empty cells are filled."
            ),
            click.Option(
                ["--separator"], metavar="C", help="Between PICT's values; also space, tab.  [default: ,]"
            ),
            click.Option(["--alias-separator"], metavar="C", help="Between a value's names.  [default: |]"),
            click.Option(["--negative-prefix"], metavar="C", help="Marks a negative value.  [default: ~]"),
            click.Option(["--case-sensitive"], is_flag=True, help="Letter case counts in a PICT model."),
        ],
    ),
    ProblemArguments(
        Routing,
        "Vehicle routes or a tour, from a VRPLIB or TSPLIB file, or from a CSV of stops "
        "(x, y or latitude, longitude; demand) whose first row is the depot.",
        [
            click.Argument(["file"], metavar="FILE"),
            click.Option(["--capacity"], type=float, help="What a vehicle carries.  [default: the file's]"),
            click.Option(["--vehicles"], type=int, metavar="K", help="Use at most K routes."),
            click.Option(["--max-length"], type=float, help="Limit on a route's travel plus service."),
            click.Option(
                ["--rounding"],
                type=click.Choice(["nint", "exact"]),
                help="Of each distance.  [default: as TSPLIB defines the file's type; exact for CSV]",
            ),
        ],
    ),
]
