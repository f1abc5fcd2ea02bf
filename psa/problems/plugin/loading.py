"""A plug-in file. Its `problem` is a psa.Custom, or a function of its arguments that returns one."""

import inspect
import sys
import types
from pathlib import Path

from psa.core.state import StateDict
from psa.errors import InputError, unknown
from psa.io.text import read_text
from psa.problems.plugin.functions import fault_of, users_code
from psa.problems.plugin.problem import Custom


class Plugin:
    def __init__(self, file: str) -> None:
        self._path = Path(file)
        source, module = read_text(self._path), types.ModuleType("psa_plugin")
        module.__file__, sys.modules[module.__name__] = file, module
        sys.path.insert(0, str(self._path.resolve().parent))
        # Run from its text, since Python's own cache can miss an edit that is made within a second.
        with users_code():
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
        self._maker = getattr(module, "problem", None)
        self.help = inspect.getdoc(module) if module.__doc__ else None
        if not isinstance(self._maker, Custom) and not callable(self._maker):
            raise InputError(
                f"{file}: it must define `problem`: a psa.Custom, or a function that returns one"
            )

    @property
    def parameters(self) -> list[inspect.Parameter]:
        if not callable(self._maker):
            return []
        with users_code():
            found = inspect.signature(self._maker, eval_str=True).parameters.values()
        return [one for one in found if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]

    def problem(self, arguments: StateDict, debug: bool) -> Custom:
        names = [parameter.name for parameter in self.parameters]
        if strangers := [name for name in arguments if name not in names]:
            raise InputError(f"{self._path}: {unknown('argument', strangers[0], names)}")
        by_position = [one for one in self.parameters if one.kind is one.POSITIONAL_ONLY]
        leading = [arguments.get(one.name, one.default) for one in by_position]
        named = {name: value for name, value in arguments.items() if name not in names[: len(leading)]}
        with users_code():
            problem = self._maker(*leading, **named) if callable(self._maker) else self._maker
        if not isinstance(problem, Custom):
            raise fault_of(self._maker, f"must return a psa.Custom, not {type(problem).__name__}")
        problem.come_from(self._path, arguments, debug)
        return problem


def read(file: str, arguments: StateDict | None = None, debug: bool = False) -> Custom:
    return Plugin(file).problem(arguments or {}, debug)
