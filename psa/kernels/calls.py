"""Calls through an address, by which a cached kernel reaches code that is made at run time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SIGNATURE = types.float64(types.float64, types.int64, types.int64, types.int64)


@intrinsic
def call(typing_context: Any, address: Any, number: Any, first: Any, second: Any, third: Any) -> Any:
    """Calls the C function of SIGNATURE at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), arguments[1:])

    return types.float64(types.int64, *SIGNATURE.args), generate


@intrinsic
def pointer_at(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate
