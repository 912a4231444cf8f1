"""The form in which points travel to their ranks and wait to be painted, and the kernels that move them.

A record is a row of four words: x, y and z in cells from the mesh's corner, as fixed-point numbers, and the bits of
the weight. A map's points have y = 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pespice.fields.vectors import copy_four
from pespice.geometry.mesh import Mesh
from pespice.runtime.jit import kernel, summing_kernel
from pespice.runtime.prefetch import prefetch

LEAST_BITS = 20
"""Words of 32 bits serve a grid of float32 if they leave this many binary places. A share is then off by no more than
a few roundings of float32, and without bias."""


@dataclass(frozen=True)
class RecordFormat:
    word: type[np.integer]
    real: type[np.floating]
    """The type of the weight, which is as long as a word."""
    bits: int
    """The binary places of a position."""

    @classmethod
    def of(cls, mesh: Mesh, *, single: bool) -> RecordFormat:
        whole_bits = max(mesh.grid).bit_length()
        if single and whole_bits + LEAST_BITS <= 32:
            return cls(np.uint32, np.float32, 32 - whole_bits)
        return cls(np.int64, np.float64, 62 - whole_bits)

    def pack(self, positions: np.ndarray, weights: np.ndarray, mesh: Mesh, scale: float, out: np.ndarray) -> None:
        """Make records of positions[axis, point] in lengths, with `scale` times the weights."""
        assert mesh.scheme is not None
        # Shares vary smoothly with the position, except in NGP, where it must not be rounded into the next cell.
        rounding = 0.5 if self.word is np.uint32 and mesh.scheme.order > 1 else 0.0
        steps = tuple(cell / 2**self.bits for cell in mesh.cell)
        lasts = tuple((cells << self.bits) - 1 for cells in mesh.grid)
        _pack(tuple(positions), weights, steps, lasts, rounding, scale, out.reshape(-1))


@kernel
def _pack(
    positions: tuple, weights: np.ndarray, steps: tuple, lasts: tuple, rounding: float, scale: float, words: np.ndarray
) -> None:
    """Each axis has the length of a word's step, and the last word within the box."""
    x, y, z, narrow = positions[0], positions[1], positions[-1], words.itemsize == 4
    for point in range(len(weights)):
        words[4 * point] = min(int(x[point] / steps[0] + rounding), lasts[0])
        words[4 * point + 1] = min(int(y[point] / steps[1] + rounding), lasts[1]) if len(steps) == 3 else 0
        words[4 * point + 2] = min(int(z[point] / steps[-1] + rounding), lasts[-1])
        w = scale * weights[point]
        words[4 * point + 3] = np.float32(w).view(np.uint32) if narrow else np.float64(w).view(np.int64)


@summing_kernel
def weight_sums(weights: np.ndarray) -> tuple[float, float, float]:
    """Σw, Σw² and Σ|w|."""
    total = squares = sizes = 0.0
    for point in range(len(weights)):
        w = weights[point]
        total += w
        squares += w * w
        sizes += abs(w)
    return total, squares, sizes


@summing_kernel
def sums_within(words: np.ndarray, reals: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    """Σw and Σw² of the flattened records whose word for x lies from `start` to `stop`."""
    total = squares = 0.0
    for point in range(len(words) // 4):
        x, w = np.int64(words[4 * point]), np.float64(reals[4 * point + 3])
        own = w if (x >= start) & (x < stop) else 0.0
        total += own
        squares += own * own
    return total, squares


@kernel
def route(records: np.ndarray, shift: int, targets: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Copy each record once for each rank that it reaches, in order of rank, and fill `counts`.

    Those ranks are `targets[x >> shift]`, which is filled up with −1.
    """
    words, copies, shift = records.reshape(records.size), out.reshape(out.size), shift & 63
    found, ends = np.zeros(len(targets), np.int64), np.zeros(len(counts), np.int64)
    for point in range(len(records)):
        found[np.uint64(words[4 * point] >> shift)] += 1
    for key in range(len(targets)):
        for rank in targets[key]:
            if rank >= 0:
                counts[rank] += found[key]
    for rank in range(1, len(counts)):
        ends[rank] = ends[rank - 1] + 4 * counts[rank - 1]
    for point in range(len(records)):
        half = np.uint64(words[4 * point] >> shift)
        for copy in range(targets.shape[1]):
            rank = targets[half, copy]
            if rank < 0:
                break
            end = ends[np.uint64(rank)]
            ends[np.uint64(rank)] = end + 4
            copy_four(words, 4 * point, copies, end)


@kernel
def weigh(records: np.ndarray, reals: np.ndarray, bits: int, weights: np.ndarray, corner: tuple, planes: int) -> None:
    """Multiply each point's weight by that of its cell. The mesh's first cell is `corner` of `weights`."""
    for point in range(len(records)):
        x, y, z = records[point, 0] >> bits, records[point, 1] >> bits, records[point, 2] >> bits
        i = x + corner[0]
        if not 0 <= i < len(weights):  # The point lies across a periodic face.
            i %= planes
        reals[point, 3] *= weights[i, y + corner[1], z + corner[2]]


@kernel
def enqueue(records: np.ndarray, start: int, shifts: tuple, queues: np.ndarray, lengths: np.ndarray) -> tuple:
    """Put records in the queues [x tile, y tile, place] until one is full.

    `start` is the word of the slab's first plane. Returns how many were taken, and the tile of the last.
    """
    tiles_x, tiles_y, places, _ = queues.shape
    words, queued, filled = records.reshape(records.size), queues.reshape(queues.size), lengths.reshape(lengths.size)
    for point in range(len(records)):
        i = min(max(np.int64(words[4 * point]) - start, 0) >> (shifts[0] & 63), tiles_x - 1)
        j = np.int64(words[4 * point + 1]) >> (shifts[1] & 63)
        tile = i * tiles_y + j
        place = filled[np.uint64(tile)]
        filled[np.uint64(tile)] = place + 1
        end = 4 * (tile * places + place)
        prefetch(queued, end + 32)  # There are more queues than the processor can follow by itself.
        copy_four(words, 4 * point, queued, end)
        if place + 1 == places:
            return point + 1, i, j
    return len(records), 0, 0
