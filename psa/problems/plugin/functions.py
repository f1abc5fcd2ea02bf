"""Calling the user's functions from Python, so that whatever goes wrong names the user's own line."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.io import columns

GENERATED = "<psa>"  # the file name of code that psa writes
_NOT_THE_USERS = (
    str(Path(__file__).parents[2]) + "/",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
    "<frozen",
    GENERATED,
)


class PluginError(InputError):
    """It already names its place."""


class FailedCall(PluginError):
    """The user's code raised an exception, or gave NaN."""


def plain(function: Any) -> Any:
    """The Python function behind one that the user has compiled."""
    return getattr(function, "py_func", function)


def fault_of(function: Any, cause: str, kind: type[PluginError] = PluginError) -> PluginError:
    code = getattr(plain(function), "__code__", None)
    return kind(
        f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name} {cause}"
        if code
        else f"{function!r} {cause}"
    )


def is_users(file_name: str) -> bool:
    return not file_name.startswith(_NOT_THE_USERS) and "-packages/" not in file_name


@contextmanager
def users_code() -> Iterator[None]:
    try:
        yield
    except PluginError:
        raise
    except SyntaxError as error:
        raise PluginError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        users = [frame for frame in frames if is_users(frame.filename)]
        place = f"{users[-1].filename}, line {users[-1].lineno}: " if users else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        # What the plug-in itself refuses, or the readers do, is a fault of its input and not of its code.
        if not kind and (
            is_users(frames[-1].filename) or any(frame.filename == columns.__file__ for frame in frames)
        ):
            place = ""
        raise FailedCall(f"{place}{kind}{error}") from error


def shown(x: Any) -> str:
    if isinstance(x, tuple):
        return f"({', '.join(map(shown, x))})"
    return np.array2string(np.asarray(x), separator=", ", threshold=20, max_line_width=10**6)


def require_function(function: Any, name: str) -> None:
    if not callable(function):
        raise InputError(f"{name} must be a function, not {type(function).__name__}")


class Numbers:
    """What a function gives: one number, or the same count of them every time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._shape: tuple[int, ...] | None = None

    @property
    def count(self) -> int:
        assert self._shape is not None
        return self._shape[0] if self._shape else 1

    def checked(self, result: Any, x: Any) -> NDArray[np.float64]:
        try:
            numbers = None if result is None or isinstance(result, str) else np.asarray(result, np.float64)
        except (TypeError, ValueError, OverflowError):
            numbers = None
        if numbers is None or numbers.ndim > 1:
            found = f"{result!r:.40}" if numbers is None else f"an array of shape {numbers.shape}"
            complaint = f"must return a number or a flat list of numbers, and returned {found}"
            raise fault_of(self._function, complaint)
        if np.isnan(numbers).any():
            raise fault_of(self._function, f"returned NaN for x = {shown(x)}", FailedCall)
        self._shape = numbers.shape if self._shape is None else self._shape
        if numbers.shape != self._shape:
            complaint = f"returned shape {numbers.shape} for x = {shown(x)}, but shape {self._shape} before"
            raise fault_of(self._function, complaint)
        return numbers.ravel()
