"""The counts that randoms of unit density would give under a map of cells, without drawing any.

RR(Δ) = ∫ w₁(x) w₂(x + Δ) dx and DR(Δ) = Σ w_i w₂(x_i + Δ) are exact at whole lags of a lattice that divides the cells.
Between those, RR is exactly multilinear, and DR is so on average over where the points lie within their cells.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.mesh import Mesh, Region
from pespice.runtime.parallel import exchange, total

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Map = Callable[[Region], np.ndarray]
"""Gives the weights of a block of cells."""

FINE_CELLS = 2**20
"""The cells of a small map are divided until there are about this many, as it has few points to average over."""

TILE_CELLS = 2**20


class MapLags:
    """Correlates points and maps with a map, by FFT, a tile at a time. Each rank takes some of the tiles."""

    def __init__(self, mesh: Mesh, reach: np.ndarray, comm: Intracomm) -> None:
        """`reach` is the longest lag that is needed along each axis."""
        self._mesh, self._comm, grid = mesh, comm, np.array(mesh.grid)
        self._rim = np.minimum(np.ceil(reach / mesh.cell * (1 - 1e-12)), grid).astype(int)
        self._parts = max(1, int((FINE_CELLS / grid.prod()) ** (1 / mesh.dim) + 1e-9))
        self.step = np.array(mesh.cell) / self._parts
        """Between the lags that come back."""
        self._tile = np.minimum(np.maximum(2 * self._rim, int(TILE_CELLS ** (1 / mesh.dim)) // self._parts), grid)
        self._tiles = tuple(-(-grid // self._tile))

    @property
    def held_bytes(self) -> float:
        return 48 * float(np.prod((self._tile + 2 * self._rim) * self._parts))

    def correlate(self, points: Iterable[np.ndarray], own: Map, other: Map) -> tuple[np.ndarray, np.ndarray]:
        """Collective. DR of `points`, and RR of the map `own`, with the map `other`.

        Both are given at lags from zero up along each axis, and are averaged over the lags' signs.
        """
        from scipy import fft

        rows, starts = self._own_points(points)
        rim, volume = self._rim * self._parts, math.prod(self.step)
        shape = [fft.next_fast_len(int(n), real=True) for n in self._tile * self._parts + 2 * rim]
        spectra, even = np.zeros((2, *shape[:-1], shape[-1] // 2 + 1), complex), np.zeros(2)
        for number in range(self._comm.rank, math.prod(self._tiles), self._comm.size):
            low = np.array(np.unravel_index(number, self._tiles)) * self._tile
            high, inside = np.minimum(low + self._tile, self._mesh.grid), rows[starts[number] : starts[number + 1]]
            here, around = self._read(own, low, high), self._read(other, low - self._rim, high + self._rim)
            if not here.any() or around.min() == around.max():
                even += around.flat[0] * np.array([inside[:, -1].sum(), here.sum() * math.prod(self._mesh.cell)])
                continue
            here, around = self._divided(here), fft.rfftn(self._divided(around), shape)
            cells = np.clip((inside[:, :-1] / self.step).astype(int) - low * self._parts, 0, np.array(here.shape) - 1)
            counts = np.bincount(np.ravel_multi_index(tuple(cells.T), here.shape), inside[:, -1], here.size)
            for spectrum, source in zip(spectra, (counts.reshape(here.shape), volume * here), strict=True):
                spectrum += fft.rfftn(source, shape).conj() * around
        lags = np.array(
            [fft.irfftn(spectrum, shape) + constant for spectrum, constant in zip(spectra, even, strict=True)]
        )
        for axis, middle in enumerate(rim, 1):
            lags = (
                lags.take(middle + np.arange(middle + 1), axis) + lags.take(middle - np.arange(middle + 1), axis)
            ) / 2
        dr, rr = total(self._comm, lags)
        paired = rr > 1e-12 * rr.max()  # The rest is the FFT's rounding.
        return dr * paired, rr * paired

    def _own_points(self, points: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Collective. The points of this rank's tiles, in the order of the tiles, and where each tile's start."""
        comm, held = self._comm, [np.empty((0, self._mesh.dim + 1))]
        for rows in points:
            ranks = self._tile_of(rows) % comm.size
            ordered = np.ascontiguousarray(rows[np.argsort(ranks, kind="stable")])
            held += [batch.copy() for batch in exchange(comm, ordered, np.bincount(ranks, minlength=comm.size))]
        rows = np.concatenate(held)
        tiles = self._tile_of(rows)
        order = np.argsort(tiles, kind="stable")
        return rows[order], np.searchsorted(tiles[order], np.arange(math.prod(self._tiles) + 1))

    def _tile_of(self, rows: np.ndarray) -> np.ndarray:
        index = (rows[:, :-1] / self._mesh.cell).astype(int) // self._tile
        return np.ravel_multi_index(tuple(index.T), self._tiles, mode="clip")

    def _read(self, weights: Map, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A block that may reach beyond the box, where the map wraps around or is zero."""
        block, grid = np.zeros(high - low), np.array(self._mesh.grid)
        for image in itertools.product((-1, 0, 1) if self._mesh.periodic else (0,), repeat=len(grid)):
            start, stop = np.maximum(low, grid * image), np.minimum(high, grid * image + grid)
            if np.all(start < stop):
                cells = tuple(map(slice, (start - grid * image).tolist(), (stop - grid * image).tolist()))
                block[tuple(map(slice, start - low, stop - low))] = weights(cells)
        return block

    def _divided(self, block: np.ndarray) -> np.ndarray:
        for axis in range(block.ndim if self._parts > 1 else 0):
            block = block.repeat(self._parts, axis)
        return block
