"""Where compiled kernels are kept.

numba's own cache watches one source file and takes no lock, so it can serve stale or mixed-up code. Here
each entry has a folder named after everything that went into it, and one process at a time fills it.
"""

import fcntl
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm

from psa.errors import log


@contextmanager
def entry(function: Callable[..., Any], signature: object, compiler: type) -> Iterator[bool]:
    """Point numba at the folder for this kernel and hold its lock. Yields False if there is no such place."""
    folder = _writable_folder(f"{function.__name__}-{_fingerprint(function, signature, compiler)}")
    if folder is None or not any(folder.glob("*/*.nbc")):
        _announce(kept=folder is not None)
    if folder is None:
        yield False
        return
    users_folder = numba.config.CACHE_DIR
    with (folder / "lock").open("w") as lock:
        # Without locks ranks only repeat each other's work: they all write the same entry, atomically.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        numba.config.CACHE_DIR = str(folder)
        try:
            yield True
        finally:
            numba.config.CACHE_DIR = users_folder


@cache
def _announce(kept: bool) -> None:
    if kept:
        log.warning("compiling kernels for this machine; this happens once, and is not counted in the time")
    else:
        log.warning("compiling kernels; set PSA_CACHE_DIR to a writable folder to keep them for the next run")


def _writable_folder(name: str) -> Path | None:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    preferred = Path(os.environ.get("PSA_CACHE_DIR") or user_cache / "psa")
    fallback = Path(tempfile.gettempdir()) / f"psa-cache-{os.getuid()}"
    for root in (preferred, fallback):
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Loading a cache runs its code, so a folder that another user planted in /tmp is not taken.
            if root is fallback and root.lstat().st_uid != os.getuid():
                continue
            (root / name).mkdir(exist_ok=True)
            (root / name / "lock").touch()
            return root / name
    return None


def _fingerprint(function: Callable[..., Any], signature: object, compiler: type) -> str:
    """The modules behind `compiler` count too: they hold numba's settings and the intrinsics."""
    captured = list(_captured_by(function))
    digest = hashlib.sha256(
        repr([
            [getattr(part, "__qualname__", part) for part in (function, *captured)],
            str(signature),
            _toolchain(),
        ]).encode()
    )  # fmt: skip
    for module in _modules_behind([function, *captured, compiler]):
        constants = {name: value for name, value in vars(module).items() if isinstance(value, int | float)}
        source = Path(inspect.getfile(module))
        digest.update(repr([source, constants]).encode() + source.read_bytes())
    return digest.hexdigest()[:20]


def _captured_by(function: Any) -> Iterator[Any]:
    for cell in getattr(function, "__closure__", None) or ():
        yield cell.cell_contents
        yield from _captured_by(cell.cell_contents)


@cache
def _toolchain() -> tuple[str, ...]:
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    switches = sorted(f"{name}={value}" for name, value in os.environ.items() if name.startswith("NUMBA_"))
    return sys.version, numba.__version__, np.__version__, *processor, *switches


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
