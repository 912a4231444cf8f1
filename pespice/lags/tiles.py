"""Transposes, by tiles that are turned in vector registers. numba does not find that by itself.

The tile is written in LLVM's portable instructions, so it becomes AVX-512, AVX2 or NEON as the processor has them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from pespice.runtime.jit import kernel
from pespice.runtime.prefetch import prefetch

TILE = 8
"""In single precision, a row of a tile is one cache line."""

AHEAD = 3 * TILE
"""How many rows ahead a plane is fetched. The processor foresees no steps that long."""


@kernel
def gather_columns(plane: np.ndarray, start: int, count: int, length: int, rows: np.ndarray) -> None:
    """rows[j, k] = plane[k, start + j], for j < count and k < length."""
    for k in range(0, length - TILE + 1, TILE):
        for j in range(0, count - TILE + 1, TILE):
            _fetch_tile(plane, k + AHEAD, start + j)
            transpose_tile(plane, k, start + j, rows, j, k)
    for j in range(count):
        for k in range(length - length % TILE if j < count - count % TILE else 0, length):
            rows[j, k] = plane[k, start + j]


@kernel
def scatter_rows(rows: np.ndarray, count: int, length: int, plane: np.ndarray, start: int) -> None:
    """The reverse of `gather_columns`."""
    for k in range(0, length - TILE + 1, TILE):
        for j in range(0, count - TILE + 1, TILE):
            _fetch_tile(plane, k + AHEAD, start + j)
            transpose_tile(rows, j, k, plane, k, start + j)
    for j in range(count):
        for k in range(length - length % TILE if j < count - count % TILE else 0, length):
            plane[k, start + j] = rows[j, k]


@kernel
def _fetch_tile(plane: np.ndarray, i: int, j: int) -> None:
    for row in range(TILE):
        prefetch(plane, (i + row) * plane.shape[1] + j)


def transpose_tile(source: np.ndarray, i: int, j: int, target: np.ndarray, k: int, m: int) -> None:
    """Write the tile of `source` at [i, j], transposed, to `target` at [k, m].

    Both are complex, and contiguous along their rows. In a kernel, `_in_registers` takes this function's place.
    """
    target[k : k + TILE, m : m + TILE] = source[i : i + TILE, j : j + TILE].T


@intrinsic
def _in_registers(_: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> tuple:
    words = source.dtype.bitwidth // 64
    line = ir.VectorType(ir.DoubleType(), TILE * words)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def addresses(at: int) -> list:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            corner = cgutils.get_item_pointer(context, builder, signature.args[at], array, arguments[at + 1 : at + 3])
            corner, stride = builder.bitcast(corner, cgutils.voidptr_t), builder.extract_value(array.strides, 0)
            rows = (builder.gep(corner, [builder.mul(stride, stride.type(row))]) for row in range(TILE))
            return [builder.bitcast(row, line.as_pointer()) for row in rows]

        def pick(first: Any, second: Any, numbers: list[int]) -> Any:
            lanes = [number * words + word for number in numbers for word in range(words)]
            return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))

        rows = [builder.load(address, align=4) for address in addresses(0)]
        for step in (1, 2, 4):  # Swap the blocks off the diagonal, of one number, then of two, then of four.
            kept = [n + TILE - step if n & step else n for n in range(TILE)]
            for row in (n for n in range(TILE) if not n & step):
                pair = rows[row], rows[row + step]
                rows[row], rows[row + step] = pick(*pair, kept), pick(*pair, [n + step for n in kept])
        for row, address in zip(rows, addresses(3), strict=True):
            builder.store(row, address, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


@overload(transpose_tile, strict=False)
def _compiled(source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Callable:
    return lambda source, i, j, target, k, m: _in_registers(source, i, j, target, k, m)
