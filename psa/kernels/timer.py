"""The clock inside kernels, so that each one can return at the end of its slice."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def kernel_time(typing_context: Any) -> Any:
    """The time in seconds, comparable with `psa.core.clock.deadline_in`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32, int64, double = ir.IntType(32), ir.IntType(64), ir.DoubleType()
        timespec = ir.LiteralStructType([int64, int64])
        prototype = ir.FunctionType(int32, [int32, timespec.as_pointer()])
        clock_gettime = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        reading = cgutils.alloca_once(builder, timespec)
        builder.call(clock_gettime, [int32(time.CLOCK_MONOTONIC), reading])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(reading), field), double) for field in (0, 1)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, double(1e-9)))

    return types.float64(), generate
