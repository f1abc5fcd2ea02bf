"""The machine versions of the functions that are marked `@intrinsic`, as LLVM instructions."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils


def _lowest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], context.get_constant(types.boolean, True))


def _bit_count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


def _float_bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(types.int64))


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    entry = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    to_read, into_all_caches, as_data = map(cgutils.int32_t, (0, 3, 1))
    builder.call(function, [entry, to_read, into_all_caches, as_data])


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    prototype = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments[1:]])
    return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), arguments[1:])


def _pointer_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))


def _kernel_time(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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


# Each name's signature, to which arguments are cast unless it says Any, and what writes its instructions.
MACHINE_VERSIONS = {
    "lowest_bit": (types.int64(types.uint64), _lowest_bit),
    "bit_count": (types.int64(types.uint64), _bit_count),
    "float_bits": (types.int64(types.float64), _float_bits),
    "prefetch": (types.void(types.Any, types.intp), _prefetch),
    "call": (types.float64(types.int64, types.float64, *[types.int64] * 4), _call),
    "pointer_at": (types.voidptr(types.int64), _pointer_at),
    "kernel_time": (types.float64(), _kernel_time),
}
