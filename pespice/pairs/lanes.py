"""Vectors of `LANES` doubles for kernels, which LLVM maps onto the registers of any processor.

They take + − × / with each other and with floats, and round just as floats do. None may hold a NaN.
 Each function is written for numpy
arrays, which says what it does. The instructions that take its place in a kernel follow below.
numba's cache does not notice a change here, so touch the files that import this one.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

LANES = 16

Lanes: TypeAlias = Any
"""An argument of this kind may also be a float, which then stands in every lane."""

inlined = register_jitable(_nrt=False, forceinline=True, error_model="numpy")
"""For a part of a kernel that makes no array. It counts no references, which would cost more than its work."""


def aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    zeros = np.zeros(size + 8)
    return zeros[-zeros.ctypes.data % 64 // 8 :][:size]


def load(values: np.ndarray, start: int) -> Lanes:
    """From a contiguous array of doubles."""
    return values[start : start + LANES].copy()


def store(values: np.ndarray, start: int, lanes: Lanes) -> None:
    """Into a contiguous array of doubles, or of integers that can hold the truncated values."""
    values[start : start + LANES] = lanes


def spread(value: float) -> Lanes:
    return np.full(LANES, value)


def if_below(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def any_below(a: Lanes, b: Lanes) -> bool:
    return bool(np.any(a < b))


def least(lanes: Lanes) -> float:
    return lanes.min()


def greatest(lanes: Lanes) -> float:
    return lanes.max()


def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def floor(lanes: Lanes) -> Lanes:
    return np.floor(lanes)


def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


class _LanesType(types.Type):
    pass


_LANES, _VECTOR, _INDEX = _LanesType("Lanes"), ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(function: Callable, result: Any, emit: Callable, *arguments: Any) -> None:
    """Let `emit(builder, *operands)` stand for `function` in kernels. Floats come as vectors, arrays as pointers."""

    def operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        if kind != types.float64:
            return value
        first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    @lower_builtin(function, *arguments or [types.VarArg(types.Any)])
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(operand(context, builder, *given) for given in zip(signature.args, values, strict=True)))

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return result if not arguments or (a, b) == arguments else None

    type_callable(function)(lambda _: typer)


def _address(builder: Any, values: Any, start: Any, element: Any) -> Any:
    return builder.bitcast(builder.gep(values, [start]), ir.VectorType(element, LANES).as_pointer())


def _load(builder: Any, values: Any, start: Any) -> Any:
    return builder.load(_address(builder, values, start, _VECTOR.element), align=1)


def _store(builder: Any, values: Any, start: Any, lanes: Any) -> None:
    element = values.type.pointee
    if isinstance(element, ir.IntType):
        lanes = builder.fptosi(lanes, ir.VectorType(element, LANES))
    builder.store(lanes, _address(builder, values, start, element), align=1)


def _if_below(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _any_below(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _call(name: str, result: Any) -> Callable:
    def emit(builder: Any, lanes: Any) -> Any:
        function = get_or_insert_function(builder.module, ir.FunctionType(result, [_VECTOR]), f"{name}.v{LANES}f64")
        return builder.call(function, [lanes], fastmath=["nnan"])

    return emit


def _arithmetic(name: str) -> Callable:
    # Where the sign of zero is free, a + if_below(…, b, 0.0) becomes one masked addition.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["nsz"])


_define(load, _LANES, _load)
_define(store, types.none, _store)
_define(spread, _LANES, lambda _, lanes: lanes)
_define(if_below, _LANES, _if_below)
_define(any_below, types.boolean, _any_below)
_define(least, types.float64, _call("llvm.vector.reduce.fmin", _VECTOR.element))
_define(greatest, types.float64, _call("llvm.vector.reduce.fmax", _VECTOR.element))
_define(lesser, _LANES, lambda builder, a, b: _if_below(builder, a, b, a, b))
_define(greater, _LANES, lambda builder, a, b: _if_below(builder, b, a, a, b))
_define(floor, _LANES, _call("llvm.floor", _VECTOR))
_define(root, _LANES, _call("llvm.sqrt", _VECTOR))
for _sign, _name in (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv"):
    for _operands in (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES):
        _define(_sign, _LANES, _arithmetic(_name), *_operands)
