"""Each problem's own arguments, which `solve` and `verify` share."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import click

from psa.core.problem import Problem
from psa.errors import InputError
from psa.parallel.current import current_world
from psa.parallel.inputs import read_on_every_rank
from psa.problems import BUILT_IN, BuiltIn
from psa.problems.plugin.loading import Plugin
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.suites.choice import EVERY_TEST_HINT

_OWN = "plugin_"  # keeps a plug-in's arguments apart from psa's
# Plug-ins from before these flags may have arguments of the same names, and keep them.
_YIELDING_FLAGS = {"--stall", "--on-failure", "--clones", "--largest-shake"}
_FLAGS_FOR_PICTS = {
    "o": "-t",
    "e": "--keep",
    "d": "--separator",
    "a": "--alias-separator",
    "n": "--negative-prefix",
    "r": "--seed",
    "c": "--case-sensitive",
}


@dataclass
class ProblemArguments:
    kind: type[Problem]
    help: str
    parameters: list[click.Parameter]
    make: Callable[..., Problem]

    def take(self, options: dict[str, Any]) -> Problem:
        """Build the problem from its own options, which are removed from `options`."""
        given = {item.name: options.pop(item.name) for item in self.parameters if item.name}
        if given.get("file") == "-" and current_world().size > 1:
            raise InputError("standard input reaches only one rank; for more ranks, name a file")
        return self.make(**{name: value for name, value in given.items() if value is not None})


def _declared(option: inspect.Parameter) -> Any:
    return get_args(option.annotation)[1]


def _built_in_arguments(entry: BuiltIn) -> ProblemArguments:
    path, *options = entry.options().values()
    declared = _declared(path)
    file = click.Argument(["file"], metavar=declared.metavar or "FILE", required=path.default is path.empty)
    flags = [file, *map(_built_in_flag, options)]
    return ProblemArguments(entry.kind, declared.help, flags, entry.from_options)


def _built_in_flag(option: inspect.Parameter) -> click.Option:
    hint, declared = get_args(option.annotation)
    flag = _flag(option.name, negatable=option.default is True)
    return click.Option(
        [declared.short_flag, flag] if declared.short_flag else [flag],
        type=click.Choice(declared.choices) if declared.choices else _type_of(hint),
        is_flag=hint is bool,
        multiple=declared.repeats,
        metavar=declared.metavar,
        help=declared.help,
        **({"required": True} if option.default is option.empty else {"default": option.default}),
    )


def _plugin_arguments(file: str) -> ProblemArguments:
    """A plug-in's function takes its arguments from the command line: those with defaults as options."""

    def make(debug: bool, **given: Any) -> Problem:
        return plugin.problem({name.removeprefix(_OWN): value for name, value in given.items()}, debug)

    plugin = Plugin(file)
    debug = click.Option(["--debug"], is_flag=True, help="Check every move's delta against the cost.")
    parameters = [*map(_plugin_parameter, plugin.parameters), debug]
    return ProblemArguments(CustomMetadata, plugin.help or f"The problem in {file}.", parameters, make)


def _plugin_parameter(parameter: inspect.Parameter) -> click.Parameter:
    kind = _type_of(parameter.annotation, parameter.default)
    made: click.Parameter
    is_required = parameter.default is parameter.empty
    if is_required or parameter.kind is parameter.POSITIONAL_ONLY:
        metavar = parameter.name.upper() if is_required else f"[{parameter.name.upper()}]"
        made = click.Argument([parameter.name], type=kind, metavar=metavar, required=is_required)
    else:
        flag = _flag(parameter.name, negatable=kind is bool)
        made = click.Option([flag], type=kind, default=None, help=f"[default: {parameter.default}]")
    made.name = _OWN + parameter.name
    return made


def _flag(name: str, *, negatable: bool) -> str:
    words = name.replace("_", "-")
    return f"--{words}/--no-{words}" if negatable else f"--{words}"


def _type_of(hint: Any, default: object = None) -> Any:
    candidates = hint, *get_args(hint), type(default)
    return next((one for one in candidates if one in (bool, int, float, str)), str)


class _ArrayCommand(click.Command):
    """Answers PICT's flags with psa's."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        pict_flags = [word for word in args if re.fullmatch(r"(?i)/[oednar]:.+|/[cr]", word)]
        # This would pass for the name of a run file.
        if dashed := next((word for word in args if re.fullmatch(r"-o:(\d+|max)", word)), None):
            raise click.UsageError(_hint_for(dashed))
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if pict_flags:
                raise click.UsageError(_hint_for(pict_flags[0])) from None
            if isinstance(error, click.BadParameter) and error.param and error.param.name == "strength":
                raise click.UsageError(f"{error.format_message()} {EVERY_TEST_HINT}") from None
            raise


def _hint_for(pict_flag: str) -> str:
    letter, value = pict_flag[1].lower(), pict_flag[3:]
    if letter == "o" and not value.isdecimal():
        return f"{pict_flag} is PICT's flag. {EVERY_TEST_HINT}"
    own = f"{_FLAGS_FOR_PICTS[letter]} {value}".strip()
    return f"{pict_flag} is PICT's flag, which `psa cases MODEL` takes; here it is {own}"


class ProblemCommands(click.Group):
    """A command for each built-in problem, and for any Python file. Its flags are made when it is used."""

    def __init__(
        self,
        name: str,
        help: str,
        callback: Callable[..., int],
        options_for: Callable[[type[Problem]], list[click.Parameter]],
    ) -> None:
        titles = [
            click.Command(problem, help=_declared(entry.options()["file"]).help)
            for problem, entry in BUILT_IN.items()
            if entry.kind is not CustomMetadata
        ]
        super().__init__(name, titles, help=help, subcommand_metavar="PROBLEM|PLUGIN.py [ARGS]...")
        self._callback, self._options_for = callback, options_for

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        click.Group(commands=self.commands).format_commands(ctx, formatter)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name.endswith(".py"):
            arguments = read_on_every_rank(current_world(), partial(_plugin_arguments, cmd_name))
        elif cmd_name in self.commands:
            arguments = _built_in_arguments(BUILT_IN[cmd_name])
        else:
            return None
        taken = _YIELDING_FLAGS & {flag for parameter in arguments.parameters for flag in parameter.opts}
        options = [one for one in self._options_for(arguments.kind) if taken.isdisjoint(one.opts)]
        parameters = [*arguments.parameters, *options]
        flags = [flag for parameter in parameters for flag in parameter.opts if flag.startswith("-")]
        for flag in flags:
            if flags.count(flag) > 1:
                raise InputError(
                    f"{cmd_name}: {flag} is one of psa's own options; give that argument another name"
                )
        callback = partial(self._callback, arguments)
        kind = _ArrayCommand if cmd_name == "ca" else click.Command
        return kind(cmd_name, help=arguments.help, params=parameters, callback=callback)
