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

_NOT_THE_USERS = (
    str(Path(__file__).parents[2]) + "/",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
    "<frozen",
)


class PluginError(InputError):
    """It already names its place."""


def plain(function: Any) -> Any:
    """The Python function behind one that the user has compiled."""
    return getattr(function, "py_func", function)


def fault_of(function: Any, cause: str) -> PluginError:
    code = getattr(plain(function), "__code__", None)
    return PluginError(
        f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name} {cause}"
        if code
        else f"{function!r} {cause}"
    )


@contextmanager
def users_code() -> Iterator[None]:
    try:
        yield
    except PluginError:
        raise
    except SyntaxError as error:
        raise PluginError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith(_NOT_THE_USERS)
        ]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise PluginError(f"{place}{kind}{error}") from None


def shown(x: NDArray[Any]) -> str:
    return np.array2string(x, separator=", ", threshold=20, max_line_width=10**6)


class Function:
    """A function of a solution that gives one number, or the same count of them every time."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function of a solution, not {type(function).__name__}")
        self.function = function
        self.shape: tuple[int, ...] | None = None
        self.mixes_types = False

    @property
    def count(self) -> int:
        assert self.shape is not None
        return self.shape[0] if self.shape else 1

    def __call__(self, x: NDArray[Any], *arguments: int) -> NDArray[np.float64]:
        given = x.copy()
        with users_code():
            result = plain(self.function)(given, *arguments)
        try:
            numbers = None if result is None or isinstance(result, str) else np.asarray(result, np.float64)
        except (TypeError, ValueError, OverflowError):
            numbers = None
        if numbers is None or numbers.ndim > 1:
            found = f"{result!r:.40}" if numbers is None else f"an array of shape {numbers.shape}"
            raise fault_of(
                self.function, f"must return a number or a flat list of numbers, and returned {found}"
            )
        self.mixes_types = isinstance(result, tuple) and len(set(map(type, result))) > 1
        self.shape = numbers.shape if self.shape is None else self.shape
        if numbers.shape != self.shape:
            raise fault_of(
                self.function,
                f"returned shape {numbers.shape} for x = {shown(x)}, but shape {self.shape} before",
            )
        if np.isnan(numbers).any():
            raise fault_of(self.function, f"returned NaN for x = {shown(x)}")
        if not np.array_equal(given, x):
            raise fault_of(self.function, "changed its argument; it must work on a copy")
        return numbers.ravel()
