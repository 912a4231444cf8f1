"""Two vector instructions that painting needs and numba does not emit by itself. LLVM chooses them for any processor.

Each is a plain function, which says what it does, and the code that takes its place in a kernel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload


def add_scaled(cells: np.ndarray, index: int, shares: tuple, order: tuple, a: float, b: float) -> None:
    """Add the first `len(order)` of four shares, times a and b, to `cells` from `index` on, as one short vector.

    A vector of three takes a fourth cell along, so that cell must exist and its share be zero.
    """
    for k in range(len(order)):
        cells[index + k] += shares[k] * a * b


def copy_four(source: np.ndarray, start: int, target: np.ndarray, place: int) -> None:
    """Copy four elements as one vector."""
    target[place : place + 4] = source[start : start + 4]


def _address(context: Any, builder: Any, signature: Any, arguments: Any, of: Any, which: int = 0) -> Any:
    """A pointer of type `of` into the array that is argument `which`, at the index that follows it."""
    array = context.make_array(signature.args[which])(context, builder, arguments[which])
    return builder.bitcast(builder.gep(array.data, [arguments[which + 1]]), of.as_pointer())


@intrinsic
def _add_scaled(_: Any, cells: Any, index: Any, shares: Any, order: Any, a: Any, b: Any) -> tuple:
    lanes, size = 4 if len(order) == 3 else len(order), cells.dtype.bitwidth // 8

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.VectorType(context.get_value_type(cells.dtype), lanes)

        def vector(values: list) -> Any:
            packed = ir.Constant(kind, None)
            for lane in range(lanes):
                packed = builder.insert_element(packed, values[lane], ir.IntType(32)(lane))
            return packed

        row = vector([builder.extract_value(arguments[2], lane) for lane in range(lanes)])
        for factor in arguments[4:]:
            row = builder.fmul(row, vector([factor] * lanes), flags=["contract"])
        address = _address(context, builder, signature, arguments, kind)
        builder.store(builder.fadd(builder.load(address, align=size), row, flags=["contract"]), address, align=size)

    return types.void(cells, types.intp, shares, order, cells.dtype, cells.dtype), emit


@intrinsic
def _copy_four(_: Any, source: Any, start: Any, target: Any, place: Any) -> tuple:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind, size = ir.VectorType(context.get_value_type(source.dtype), 4), source.dtype.bitwidth // 8
        here, there = (_address(context, builder, signature, arguments, kind, which) for which in (0, 2))
        builder.store(builder.load(here, align=size), there, align=size)

    return types.void(source, types.intp, target, types.intp), emit


@overload(add_scaled, strict=False)
def _compiled_add_scaled(cells: Any, index: Any, shares: Any, order: Any, a: Any, b: Any) -> Callable:
    return lambda cells, index, shares, order, a, b: _add_scaled(cells, index, shares, order, a, b)


@overload(copy_four, strict=False)
def _compiled_copy_four(source: Any, start: Any, target: Any, place: Any) -> Callable:
    return lambda source, start, target, place: _copy_four(source, start, target, place)
