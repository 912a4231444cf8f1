"""A hint to the processor's cache, for kernels that jump about in a large array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload


def prefetch(values: np.ndarray, index: int) -> None:
    """Start to bring `values.flat[index]` of a contiguous array into the cache. That element need not exist."""


@intrinsic
def _instruction(_: Any, values: Any, index: Any) -> tuple:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, number = context.make_array(values)(context, builder, arguments[0]), ir.IntType(32)
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, number(0), number(3), number(1)])  # To read, into every level, as data.

    return types.void(values, types.intp), emit


@overload(prefetch, strict=False)
def _compiled(values: Any, index: Any) -> Callable:
    return lambda values, index: _instruction(values, index)
