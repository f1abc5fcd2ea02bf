"""The name of a kernel's entry in the cache: a hash of all that went into it, and of no path.

numba's own cache watches one source file, so it would serve stale code once a helper has changed.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_SWITCHES_WITHOUT_EFFECT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def entry_name(
    function: Callable[..., Any], signature: object, processor: object, compiler: ModuleType
) -> str:
    """The modules behind `compiler` count too: they hold numba's settings and the intrinsics."""
    parts = [function, *_captured_by(function)]
    modules = _modules_behind([*parts, compiler])
    ingredients = [
        [_identity(part) for part in parts],
        [(module.__name__, _source_digest(module), _constants(module)) for module in modules],
        str(signature),
        processor,
        _toolchain(),
    ]
    return f"{function.__name__}-{hashlib.sha256(repr(ingredients).encode()).hexdigest()[:20]}.kernel"


def _identity(part: Any) -> object:
    function = inspect.unwrap(part)
    if inspect.isfunction(function):
        return function.__module__, function.__qualname__, function.__code__.co_firstlineno
    return getattr(part, "__qualname__", part)


def _captured_by(function: Any) -> Iterator[Any]:
    for cell in getattr(function, "__closure__", None) or ():
        yield cell.cell_contents
        yield from _captured_by(cell.cell_contents)


@cache
def _source_digest(module: ModuleType) -> str:
    return hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()


def _constants(module: ModuleType) -> dict[str, float]:
    """As they are now: a program may have retuned one since the import."""
    values = vars(module).items()
    return {name: value for name, value in values if name.isupper() and isinstance(value, int | float)}


@cache
def _toolchain() -> tuple[str, ...]:
    switches = sorted(
        f"{name}={value}"
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _SWITCHES_WITHOUT_EFFECT
    )
    return sys.version, numba.__version__, llvmlite.__version__, np.__version__, *switches


def _modules_behind(roots: list[Any]) -> list[ModuleType]:
    """The modules that define `roots`, and every module of their packages that these take a name from."""
    pending = [module for root in roots if (module := _home(root))]
    packages = {module.__name__.partition(".")[0] for module in pending}
    found: dict[str, ModuleType] = {}
    while pending:
        module = pending.pop()
        if module.__name__ not in found and module.__name__.partition(".")[0] in packages:
            found[module.__name__] = module
            pending += [home for value in vars(module).values() if (home := _home(value))]
    return [found[name] for name in sorted(found)]


def _home(value: Any) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(getattr(value, "__module__", "")) if callable(value) else None
