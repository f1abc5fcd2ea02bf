"""numba's settings. `psa.kernels.jit` imports this when a kernel is first called."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable, typeof_impl

from psa.kernels import intrinsics
from psa.kernels.numba_internals import attach_cache, private_options

_OPTIONS = {"error_model": "numpy", **private_options()}


def uncached_dispatcher(function: Callable[..., Any]) -> Any:
    # Without Python's lock, heartbeats and progress go on however long a kernel takes.
    return numba.njit(nogil=True, **_OPTIONS)(function)


def dispatcher_for(function: Callable[..., Any]) -> Any:
    dispatcher = uncached_dispatcher(function)
    attach_cache(dispatcher, compiler=sys.modules[__name__])
    return dispatcher


def register_kernel_class(kind: type) -> None:
    """Let one kernel call another, through the `dispatcher` that objects of this class have."""
    typeof_impl.register(kind)(lambda kernel, context: numba.typeof(kernel.dispatcher))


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
