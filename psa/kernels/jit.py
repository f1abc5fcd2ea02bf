"""The decorators that mark kernels and their helpers.

They only note the function. numba takes long to import, so it is loaded when a kernel is first called.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from threading import Lock
from types import ModuleType
from typing import Any, TypeVar, cast

from psa.core import clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Noted, but not yet known to numba.
_helpers: list[Callable[..., Any]] = []
_intrinsics: list[Callable[..., Any]] = []
_loading = Lock()


def inlined(function: Function) -> Function:
    """Make `function` callable from kernels, where it is always inlined."""
    _helpers.append(function)
    return function


def intrinsic(function: Function) -> Function:
    """In kernels, replace `function` by the machine version of the same name in `psa.kernels.intrinsics`."""
    _intrinsics.append(function)
    return function


def compiled(function: Function) -> Function:
    """Make `function` a kernel that Python calls: compiled on first use, and cached on disk."""
    return cast(Function, _Kernel(function))


def load_compiler() -> ModuleType:
    """Import numba, and tell it of all that is noted. Code that uses numba directly calls this first."""
    with _loading, clock.paused():
        from psa.kernels import compiler

        compiler.register_kernel_class(_Kernel)
        while _intrinsics:
            compiler.register_intrinsic(_intrinsics.pop())
        while _helpers:
            compiler.register_helper(_helpers.pop())
    return compiler


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    @cached_property
    def dispatcher(self) -> Any:
        return load_compiler().dispatcher_for(self._function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)
