"""The sums over triangles, by spherical harmonics (Slepian & Eisenstein 2016):

    N_ℓ(b₁, b₂) = Σ_x F(x) Σ_m a_ℓm(x, b₁) a_ℓm(x, b₂),   with a_ℓm(x, b) = Σ F(x + Δ) Y_ℓm(Δ̂) over the lags of b.

Each a_ℓm is a convolution: by FFT along y and z, and by a plain sum along x, where the lags are few. So it is made,
used and dropped a few planes at a time, and the ranks exchange nothing but the rims of F. Two planes of F lie in one
complex plane, as its real and its imaginary part; a real filter keeps them apart.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.rows import Rows
from pespice.lags.tiles import gather_columns
from pespice.statistics.three_point.kernels import add_products, filter_planes
from pespice.statistics.three_point.tiles import Tile, rims

if TYPE_CHECKING:
    from pespice.lags.layout import Layout
    from pespice.statistics.three_point.lags import BinnedLags, Filter

PLANES = 4
"""A thread filters this many complex planes in one pass over the filter."""

NOTHING: np.ndarray = np.empty(0)


class PlaneTransform:
    """An FFT of complex planes along both axes, without scaling. It swaps the axes."""

    def __init__(self, kind: str, shape: tuple[int, int], layout: Layout) -> None:
        cells = math.prod(layout.mesh.shape)
        self._rows = Rows(kind, shape[1], shape[0], layout.real, cells)
        self._columns = Rows(kind, shape[0], shape[1], layout.real, cells)
        self._between = np.empty((shape[0], shape[1] + 8), layout.complex)  # Its columns then spread over the cache.

    def __call__(self, plane: np.ndarray, out: np.ndarray) -> None:
        """Only as much of the result is made as `out` has room for."""
        rows, columns = self._rows, self._columns
        for start, count in rows.batches(len(plane)):
            rows.source[:count] = plane[start : start + count]
            rows.run()
            self._between[start : start + count, : rows.length] = rows.target[:count]
        for start, count in columns.batches(len(out)):
            gather_columns(self._between, start, count, len(plane), columns.source)
            columns.run()
            out[start : start + count] = columns.target[:count, : out.shape[1]]


class Triangles:
    """The plans and the work space of one rank. No method is collective."""

    def __init__(self, layout: Layout, lags: BinnedLags, lengths: tuple[int, int]) -> None:
        self._layout, self._lags, self._lengths, self._rim = layout, lags, lengths, rims(layout)[0]
        self._forward = PlaneTransform("forward", lengths, layout)
        self._spaces = [
            (
                PlaneTransform("backward", lengths[::-1], layout),
                np.empty((PLANES, lags.bins, *lengths[::-1]), layout.complex),
            )
            for _ in range(layout.threads)
        ]
        self._vertices = self._spectra = self._planes = NOTHING

    def load(self, block: np.ndarray, tile: Tile) -> None:
        """Take the next tile, as `with_rim` gives it. Planes in whose core F is zero are left out."""
        rim, (y, z) = self._rim, tile
        core = block[rim : len(block) - rim, : y.core, : z.core]
        used = np.flatnonzero(core.any(axis=(1, 2)))
        self._vertices = self._spectra = self._planes = NOTHING
        if not used.size:
            return
        core, block = core[used[0] : used[-1] + 1], block[used[0] : used[-1] + 1 + 2 * rim]
        half = -(-len(core) // 2)
        self._vertices = np.zeros((half, y.core, z.core, 2), block.dtype)
        self._vertices[..., 0], self._vertices[: len(core) - half, ..., 1] = core[:half], core[half:]
        self._planes = np.flatnonzero(self._vertices.any(axis=(1, 2, 3)))

        self._spectra = np.empty((z.length, half + 2 * rim, 2, y.length), block.dtype)
        plane, spectrum = (np.empty(shape, self._layout.complex) for shape in (self._lengths, self._lengths[::-1]))
        for x in range(half + 2 * rim):
            plane.real, plane.imag = block[x], block[x + half] if x + half < len(block) else 0
            self._forward(plane, spectrum)
            self._spectra[:, x, 0], self._spectra[:, x, 1] = spectrum.real, spectrum.imag

    def sums(self, harmonic: np.ndarray) -> np.ndarray:
        """What one harmonic adds to N_ℓ, as [bin, bin], for the first corners in the tile's core."""
        if not self._planes.size:
            return np.zeros((self._lags.bins, self._lags.bins))
        shaped, shares = self._lags.filter(harmonic, self._lengths), np.array_split(self._planes, len(self._spaces))
        with ThreadPoolExecutor(len(shares)) as threads:
            others = [threads.submit(self._share, shaped, shares[n], n) for n in range(1, len(shares))]
            upper = self._share(shaped, shares[0], 0) + sum(other.result() for other in others)
        return (upper + np.triu(upper, 1).T) / math.prod(self._lengths) ** 2

    def _share(self, shaped: Filter, planes: np.ndarray, thread: int) -> np.ndarray:
        (backward, spectra), bins, real = self._spaces[thread], self._lags.bins, self._layout.real
        filtered = np.empty((bins, *self._vertices.shape[1:3]), spectra.dtype)
        sums, signs = np.zeros((bins, bins)), (shaped.x_sign, shaped.z_sign)
        for start in range(0, len(planes), PLANES):
            some = planes[start : start + PLANES]
            filter_planes(self._spectra, shaped.spectra, shaped.starts, signs, some + self._rim, spectra.view(real))
            for x, of_bins in zip(some, spectra, strict=False):
                for spectrum, out in zip(of_bins, filtered, strict=True):
                    backward(spectrum, out)
                weights = self._vertices[x]
                if shaped.imaginary:  # The two planes have changed places, and a sign does not matter in a product.
                    weights = (1j * weights.view(spectra.dtype).conj()).view(real)
                add_products(weights.reshape(len(weights), -1), filtered.view(real), sums)
        return sums
