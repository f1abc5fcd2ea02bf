"""All numba settings, in one place. `psa.kernels.jit` imports this when a kernel is first called.

Kernels never allocate, so they are built without numba's runtime. That removes the reference counting
which otherwise costs more than a whole annealing step.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import lower_builtin, register_jitable, type_callable

from psa.core import clock
from psa.kernels import cache, intrinsics

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def register_helper(function: Callable[..., Any]) -> None:
    register_jitable(forceinline=True, **_OPTIONS)(function)


def register_intrinsic(function: Callable[..., Any]) -> None:
    signature, generate = intrinsics.MACHINE_VERSIONS[function.__name__]

    @wraps(function)  # numba reads the parameters
    def typer(*given: Any) -> Any:
        pairs = zip(given, signature.args, strict=True)
        return signature.return_type(*(found if wanted is types.Any else wanted for found, wanted in pairs))

    type_callable(function)(lambda context: typer)
    lower_builtin(function, *signature.args)(generate)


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


class Dispatcher(CPUDispatcher):
    """A numba function with a cache folder of its own for each signature, built off the run's clock."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **_OPTIONS})

    def compile(self, sig: Any) -> Any:
        with clock.paused(), cache.entry(self.py_func, sig, compiler=Dispatcher) as usable:
            if usable:
                self._cache = _QuickCache(self.py_func)
            return super().compile(sig)
