"""All numba settings, in one place.

Kernels never allocate, so they are built without numba's runtime. That removes the reference counting
which otherwise costs more than a whole annealing step.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from psa.core import clock
from psa.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS = {**_OPTIONS, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Make `function` callable from kernels, where it is always inlined."""
    return cast(Function, register_jitable(forceinline=True, **_HELPER_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Make `function` a kernel that Python calls: compiled on first use, and cached on disk."""
    options = {"nopython": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, _CachedKernel(function, targetoptions=options))


class _QuickCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba would add a pickle of the closure, which for nested functions differs in every process.
        # The folder's name already stands for the closure.
        return sig, codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all of its compiler, which takes longer than the rest of psa's start.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged entry: compile afresh, and write over it
            self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk is no reason to stop
            super().save_overload(sig, data)


class _CachedKernel(CPUDispatcher):
    """A numba function with a cache folder of its own for each signature, built off the run's clock."""

    def compile(self, sig: Any) -> Any:
        with clock.paused(), cache.entry(self.py_func, sig) as usable:
            if usable:
                self._cache = _QuickCache(self.py_func)
            return super().compile(sig)
