"""The kernel that adds records of points to a slab."""

import numpy as np

from pespice.fields.vectors import add_scaled
from pespice.runtime.jit import kernel
from pespice.runtime.prefetch import prefetch

Axis = tuple[int, int, int, tuple[int, ...]]
"""The cells with their guards; what to add to a record's word, and then to its whole cells, for the first cell that
it reaches; and a tuple as long as the scheme's order.

The length of a tuple is part of its type, so numba compiles each order on its own, with its loops unrolled.
"""

BLOCK = 128
"""The shares of this many points are worked out at a time, in loops that vectorise."""

AHEAD = 8
"""Cells that are not in the cache are asked for this many points ahead."""


@kernel
def _stencils(words: np.ndarray, count: int, bits: int, axis: Axis, firsts: np.ndarray, shares: np.ndarray) -> None:
    """For every fourth word, the first cell that it reaches, before wrapping, and its shares [cell, point]."""
    _, offset, corner, order = axis
    real, word = shares.dtype.type, words.dtype.type
    one, half, sixth, step = real(1), real(0.5), real(1 / 6), real(1 / (1 << bits))
    for point in range(count):
        place = word(words[4 * point] + word(offset))
        firsts[point] = np.int32(place >> word(bits & 63)) + corner
        d = real(word(place & word((1 << bits) - 1))) * step
        e = one - d
        if len(order) == 1:
            shares[point] = one
        elif len(order) == 2:
            shares[point], shares[BLOCK + point] = e, d
        elif len(order) == 3:
            shares[point], shares[BLOCK + point], shares[2 * BLOCK + point] = half * e * e, half + d * e, half * d * d
        else:
            shares[point], shares[3 * BLOCK + point] = sixth * e * e * e, sixth * d * d * d
            shares[BLOCK + point] = sixth + half * e * (one + d * e)
            shares[2 * BLOCK + point] = sixth + half * d * (one + d * e)


@kernel
def _wrap(index: int, cells: int) -> int:
    """Guard cells keep every share in range unless the box is periodic, so both cases share this."""
    while index < 0:
        index += cells
    while index >= cells:
        index -= cells
    return index


@kernel
def paint(
    records: np.ndarray, flat: np.ndarray, weights: np.ndarray, start: int, bits: int, axes: tuple, cached: bool
) -> None:
    """Add records to the planes of `flat`, from `start` on. Their words have `bits` binary places."""
    x, y, z = axes
    real, cells, pitch = flat.dtype.type, flat.reshape(flat.size), flat.shape[1]
    lanes = 4 if len(z[3]) == 3 else len(z[3])
    x0, y0, z0 = np.empty(BLOCK, np.int32), np.empty(BLOCK, np.int32), np.empty(BLOCK, np.int32)
    along_x, along_y, along_z = np.zeros(4 * BLOCK, real), np.zeros(4 * BLOCK, real), np.zeros(4 * BLOCK, real)
    corners = np.zeros(BLOCK + AHEAD, np.int64)
    for first in range(0, len(records), 4 * BLOCK):
        count, w = min(BLOCK, (len(records) - first) // 4), weights[first + 3 :]
        _stencils(records[first:], count, bits, x, x0, along_x)
        _stencils(records[first + 1 :], count, bits, y, y0, along_y)
        _stencils(records[first + 2 :], count, bits, z, z0, along_z)
        for point in range(count):
            i, j, k = x0[point] - start, y0[point], z0[point]
            # Negative if the stencil passes any face. Without branches, this loop vectorises.
            room = i | j | k | (len(flat) - len(x[3]) - i) | (y[0] - len(y[3]) - j) | (z[0] - lanes - k)
            corners[point] = (i * pitch + j * z[0] + k) | (room >> 63)
        for point in range(count):
            if not cached:
                for i in range(len(x[3])):
                    for j in range(len(y[3])):
                        prefetch(cells, corners[point + AHEAD] + i * pitch + j * z[0])
            sx = along_x[point], along_x[BLOCK + point], along_x[2 * BLOCK + point], along_x[3 * BLOCK + point]
            sy = along_y[point], along_y[BLOCK + point], along_y[2 * BLOCK + point], along_y[3 * BLOCK + point]
            sz = along_z[point], along_z[BLOCK + point], along_z[2 * BLOCK + point], along_z[3 * BLOCK + point]
            corner, weight = corners[point], real(w[np.uint64(4 * point)])
            if corner >= 0:
                for i in range(len(x[3])):
                    for j in range(len(y[3])):
                        add_scaled(cells, corner + i * pitch + j * z[0], sz, z[3], sy[j] * weight, sx[i])
                continue
            for i in range(len(x[3])):
                plane = _wrap(x0[point] + i, x[0]) - start
                if 0 <= plane < len(flat):
                    for j in range(len(y[3])):
                        line = plane * pitch + _wrap(y0[point] + j, y[0]) * z[0]
                        for k in range(len(z[3])):
                            cells[np.uint64(line + _wrap(z0[point] + k, z[0]))] += sz[k] * (sy[j] * weight) * sx[i]
