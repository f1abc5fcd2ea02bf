"""Each problem's own arguments, which `solve` and `verify` share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import click

from psa.core.problem import Problem
from psa.errors import InputError
from psa.problems.covering.problem import CoveringArray
from psa.problems.knapsack import Knapsack
from psa.problems.laydown.problem import OBJECTIVES, Laydown
from psa.problems.layout import Layout
from psa.problems.plugin.loading import Plugin
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.routing import Routing
from psa.problems.strip import Strip

_OWN = "plugin_"  # keeps a plug-in's arguments apart from psa's


@dataclass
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
        "A covering array or a test suite. Every t columns show every combination of their symbols. "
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
        "Vehicle routes or a tour. FILE is a VRPLIB or TSPLIB file, or a table of stops "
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
    ProblemArguments(
        Knapsack,
        "The most profitable items within several capacities. FILE is in a layout of the OR-Library.",
        [
            click.Argument(["file"], metavar="FILE"),
            click.Option(["--instance"], metavar="NAME_OR_INDEX", help="Indices count from 0.  [default: 0]"),
        ],
    ),
    ProblemArguments(
        Laydown,
        "Equal groups with even means and small, even variances. "
        "FILE is a CSV file or a workbook, with a header and a row for each item.",
        [
            click.Argument(["file"], metavar="FILE"),
            click.Option(["--groups"], type=int, metavar="G", required=True, help="Number of groups."),
            click.Option(
                ["--weights"],
                metavar="LIST",
                help="The columns that count, as in strength=2,length.  [default: all numbers but labels]",
            ),
            click.Option(
                ["--objective"],
                type=click.Choice(OBJECTIVES),
                default=OBJECTIVES[0],
                help="The largest variance within a group plus G times that between groups (the default); "
                "or, under --cap, the largest alone, or how far the variances are from even.",
            ),
            click.Option(
                ["--cap"], type=float, help="On the variance between groups; that of all items is 1."
            ),
        ],
    ),
    ProblemArguments(
        Layout,
        "A newspaper page with small gaps. FILE is JSON or a table of articles: title, text and, "
        "if known, width (columns) and height (pixels). --solution page.html lays itself out in a browser.",
        [
            click.Argument(["file"], metavar="FILE"),
            click.Option(["--columns"], type=int, metavar="C", required=True, help="The page's columns."),
        ],
    ),
    ProblemArguments(
        Strip,
        "Rectangles packed low in a strip. FILE has a count, the strip's width, and a width and height "
        "on each line; or it is a table with width, height and, if wanted, item and quantity.",
        [
            click.Argument(["file"], metavar="FILE"),
            click.Option(
                ["--width"], type=float, help="The strip's; a table needs it.  [default: the file's]"
            ),
            click.Option(
                ["--rotation/--no-rotation"], default=True, help="Allow quarter turns.  [default: yes]"
            ),
        ],
    ),
]


class PluginArguments(ProblemArguments):
    """A plug-in's function takes its arguments from the command line: those with defaults as options."""

    def __init__(self, file: str) -> None:
        self._plugin = plugin = Plugin(file)
        debug = click.Option(["--debug"], is_flag=True, help="Check every move's delta against the cost.")
        super().__init__(
            CustomMetadata,
            plugin.help or f"The problem in {file}.",
            [*map(_from_signature, plugin.parameters), debug],
        )

    def take(self, options: dict[str, Any]) -> Problem:
        given = {item.name: options.pop(item.name) for item in self.parameters if item.name}
        debug = given.pop("debug")
        return self._plugin.problem(
            {name.removeprefix(_OWN): value for name, value in given.items() if value is not None}, debug
        )


def _from_signature(parameter: inspect.Parameter) -> click.Parameter:
    required = parameter.default is parameter.empty
    hints = parameter.annotation, *get_args(parameter.annotation), type(parameter.default)
    kind = next((hint for hint in hints if hint in (bool, int, float, str)), str)
    made: click.Parameter
    if required:
        made = click.Argument([parameter.name], type=kind, metavar=parameter.name.upper())
    else:
        flag = "--" + parameter.name.replace("_", "-")
        made = click.Option(
            [f"{flag}/--no-{flag[2:]}" if kind is bool else flag],
            type=kind,
            default=None,
            help=f"[default: {parameter.default}]",
        )
    made.name = _OWN + parameter.name
    return made


class ProblemCommands(click.Group):
    """A command for each built-in problem, and for any Python file."""

    def __init__(
        self, name: str, help: str, command_for: Callable[[str, ProblemArguments], click.Command]
    ) -> None:
        commands = [command_for(arguments.kind.name, arguments) for arguments in PROBLEMS]
        super().__init__(name, commands, help=help, subcommand_metavar="PROBLEM|PLUGIN.py [ARGS]...")
        self._command_for = command_for

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if not cmd_name.endswith(".py"):
            return super().get_command(ctx, cmd_name)
        command = self._command_for(cmd_name, PluginArguments(cmd_name))
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        for flag in (flag for flag in flags if flags.count(flag) > 1):
            raise InputError(
                f"{cmd_name}: {flag} is one of psa's own options; give that argument another name"
            )
        return command
