"""Vectors of `LANES` doubles or uint32 for kernels, which LLVM maps onto the registers of any processor.

They take + − × with each other and with numbers of their kind, and doubles also /. They round and wrap around just as
numbers do. None may hold a NaN. Each function is written for numpy arrays, which says what it does, and the
instructions that take its place in a kernel follow below. numba's cache does not notice a change here, so touch the
files with those kernels after one.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

LANES = 16

NUMBERS = np.arange(LANES, dtype=np.uint32)

Lanes: TypeAlias = Any
"""An argument of this kind may also be a number, which then stands in every lane."""

inlined = register_jitable(_nrt=False, forceinline=True, error_model="numpy")
"""For a part of a kernel that makes no array. It counts no references, which would cost more than its work."""


def aligned(size: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no register's worth straddles two."""
    zeros: np.ndarray = np.zeros(size + 64, dtype)
    return zeros[-zeros.ctypes.data % 64 // zeros.itemsize :][:size]


def load(values: np.ndarray, start: int) -> Lanes:
    """From a contiguous array, which must reach that far."""
    return values[start : start + LANES].copy()


def store(values: np.ndarray, start: int, lanes: Lanes) -> None:
    values[start : start + LANES] = lanes


def spread(value: float) -> Lanes:
    return np.full(LANES, value)


def if_below(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def any_below(a: Lanes, b: Lanes) -> bool:
    return bool(np.any(a < b))


def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def least(lanes: Lanes) -> Any:
    return lanes.min()


def greatest(lanes: Lanes) -> Any:
    return lanes.max()


def root(doubles: Lanes) -> Lanes:
    return np.sqrt(doubles)


def truncated(doubles: Lanes) -> Lanes:
    return doubles.astype(np.int32).view(np.uint32)


def leading_bits(doubles: Lanes) -> Lanes:
    """The upper half of each. Those of positive doubles are in the same order, where they differ."""
    return (doubles.view(np.uint64) >> 32).astype(np.uint32)


class _LanesType(types.Type):
    def __init__(self, dtype: Any, element: Any) -> None:
        super().__init__(f"Lanes({dtype})")
        self.dtype, self.element = dtype, element


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _vector(kind.element))


_INT = ir.IntType(32)
_DOUBLES, _INTS = _LanesType(types.float64, ir.DoubleType()), _LanesType(types.uint32, _INT)


def _vector(element: Any) -> Any:
    return ir.VectorType(element, LANES)


def _like(kind: Any) -> _LanesType:
    """The lanes that go with a number, an array or lanes."""
    return _DOUBLES if getattr(kind, "dtype", kind) == types.float64 else _INTS


def _define(function: Callable, result: Callable, emit: Callable, *signatures: tuple) -> None:
    """Let `emit(builder, *operands)` stand for `function` in kernels, and `result` of their types be its type.

    Numbers come as vectors. An array comes as a pointer, and the index after it as it is.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = list(values)
        for n, kind in enumerate(signature.args):
            if isinstance(kind, types.Array):
                operands[n] = context.make_array(kind)(context, builder, values[n]).data
            elif isinstance(kind, types.Number) and not isinstance(signature.args[n - 1], types.Array):
                number = context.cast(builder, values[n], kind, _like(kind).dtype)
                first = builder.insert_element(_vector(number.type)(None), number, _INT(0))
                operands[n] = builder.shuffle_vector(first, first, _vector(_INT)(None))
        return emit(builder, *operands)

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return result(*(kind for kind in (a, b, c, d) if kind is not None))

    type_callable(function)(lambda _: typer)
    for signature in signatures or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *signature)(lower)


def _address(builder: Any, values: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(values, [start]), _vector(values.type.pointee).as_pointer())


def _store(builder: Any, values: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, values, start), align=1)


def _below(builder: Any, a: Any, b: Any) -> Any:
    return (builder.icmp_unsigned if a.type.element == _INT else builder.fcmp_ordered)("<", a, b)


def _any_below(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(_below(builder, a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _leading_bits(builder: Any, doubles: Any) -> Any:
    halves, upper = builder.bitcast(doubles, ir.VectorType(_INT, 2 * LANES)), int(sys.byteorder == "little")
    return builder.shuffle_vector(halves, halves, _vector(_INT)(list(range(upper, 2 * LANES, 2))))


def _call(builder: Any, name: str, result: Any, lanes: Any) -> Any:
    suffix, flags = ("i32", []) if lanes.type.element == _INT else ("f64", ["nnan"])
    function = get_or_insert_function(builder.module, ir.FunctionType(result, [lanes.type]), f"{name}.v{LANES}{suffix}")
    return builder.call(function, [lanes], fastmath=flags)


def _reduction(name: str) -> Callable:
    return lambda builder, lanes: _call(
        builder, f"llvm.vector.reduce.{'u' if lanes.type.element == _INT else 'f'}{name}", lanes.type.element, lanes
    )


def _arithmetic(name: str) -> Callable:
    return lambda builder, a, b: getattr(builder, name if a.type.element == _INT else f"f{name}")(a, b)


def _either(*kinds: Any) -> Any:
    """Of an operator, which is ours only if it has lanes on one side."""
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


_define(load, lambda values, _: _like(values), lambda builder, *at: builder.load(_address(builder, *at), align=1))
_define(store, lambda *_: types.none, _store)
_define(spread, _like, lambda _, lanes: lanes)
_define(if_below, lambda *kinds: _like(kinds[2]), lambda do, a, b, *choices: do.select(_below(do, a, b), *choices))
_define(any_below, lambda *_: types.boolean, _any_below)
_define(lesser, _either, lambda builder, a, b: builder.select(_below(builder, a, b), a, b))
_define(greater, _either, lambda builder, a, b: builder.select(_below(builder, b, a), a, b))
_define(least, lambda lanes: lanes.dtype, _reduction("min"))
_define(greatest, lambda lanes: lanes.dtype, _reduction("max"))
_define(root, _like, lambda builder, doubles: _call(builder, "llvm.sqrt", doubles.type, doubles))
_define(truncated, lambda _: _INTS, lambda builder, doubles: builder.fptosi(doubles, _vector(_INT)))
_define(leading_bits, lambda _: _INTS, _leading_bits)
_SIDES = (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)
for _sign, _name in (operator.add, "add"), (operator.sub, "sub"), (operator.mul, "mul"), (operator.truediv, "div"):
    _define(_sign, _either, _arithmetic(_name), *_SIDES)
