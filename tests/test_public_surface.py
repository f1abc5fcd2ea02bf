"""What programs may rely on. Each release adds a file `kept/public*.txt`, and no line may go or change."""

import dataclasses
import inspect
import re

import click
from helpers import ROOT

import psa
from psa.cli.app import psa as main_command
from psa.cli.solve import solve

MEMBERS = {"Model": ["read", "parameters"], "Result": ["export"]}


def library_lines():
    for name in psa.__all__:
        value = getattr(psa, name)
        if value is psa.Result:
            yield from (
                f"psa.Result.{item.name}" for item in dataclasses.fields(value) if item.name[0] != "_"
            )
        elif isinstance(value, type) and issubclass(value, Exception):
            yield f"psa.{name} is a {value.__base__.__name__}"
        else:
            yield from argument_lines(f"psa.{name}", value)
        for member in MEMBERS.get(name, ["read"] * hasattr(value, "read")):
            yield from argument_lines(f"psa.{name}.{member}", getattr(value, member))


def argument_lines(name, value):
    yield name
    for place, item in enumerate(inspect.signature(value).parameters.values() if callable(value) else ()):
        position = f"{place}: " if item.kind is item.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({position}{item.replace(annotation=item.empty)})"


def commands(name="psa", command=main_command):
    yield name, command
    if isinstance(command, click.Group):
        for child in command.list_commands(None):
            yield from commands(f"{name} {child}", command.get_command(None, child))
    if command is solve:
        yield f"{name} PLUGIN.py", solve.get_command(None, str(ROOT / "tests/kept/plugin.py"))


def command_lines():
    for name, command in commands():
        for parameter in command.params:
            for flag in (
                parameter.opts + parameter.secondary_opts if isinstance(parameter, click.Option) else ()
            ):
                yield from (
                    f"{name} {flag} {choice}".strip() for choice in getattr(parameter.type, "choices", [""])
                )


def test_the_public_surface_is_pinned():
    kept = {
        line for file in (ROOT / "tests/kept").glob("public*.txt") for line in file.read_text().splitlines()
    }
    assert {*library_lines(), *command_lines()} == kept


def test_every_name_and_flag_is_explained():
    manual = " ".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in psa.__all__ if not re.search(rf"`(psa\.)?{name}\b", manual)] == []
    for name, command in commands():
        assert command.help, name
        options = [one for one in command.params if isinstance(one, click.Option) and not one.hidden]
        assert [one.opts for one in options if not one.help] == [], name
