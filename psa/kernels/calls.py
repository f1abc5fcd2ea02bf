"""Calls through an address, by which a cached kernel reaches code that is made at run time."""

import ctypes

from psa.kernels.jit import intrinsic

# The same C function, as numba and as ctypes write it.
SIGNATURE = "float64(float64, int64, int64, int64, int64)"
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, *[ctypes.c_int64] * 4)


@intrinsic
def call(address: int, number: float, first: int, second: int, third: int, frame: int) -> float:
    """Calls the C function of SIGNATURE at an address. `frame` is the address of that function's data."""
    return float(PROTOTYPE(address)(number, first, second, third, frame))


@intrinsic
def pointer_at(address: int) -> ctypes.c_void_p:
    return ctypes.c_void_p(address)
