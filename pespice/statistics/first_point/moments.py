"""The Legendre moments of a footprint and of a fluctuation about the first point (Slepian & Eisenstein 2016).

By the addition theorem, Σ_x F₁(x) F₂(x + Δ) L_ℓ(x̂ · Δ̂) = Σ_m Y_ℓm(Δ̂) [(F₁ Y_ℓm) ⋆ F₂](Δ).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.shells import Lattice
from pespice.lags.window import NOISE
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.runtime.progress import Progress
from pespice.statistics.first_point.directions import Blocks, products
from pespice.statistics.first_point.harmonics import along_row, harmonics
from pespice.statistics.first_point.planes import angles, low_modes
from pespice.statistics.first_point.shells import HarmonicReducer, lag_weights
from pespice.statistics.first_point.sums import FootprintMoments, Moments
from pespice.statistics.first_point.transform import HarmonicTransform

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MODE_BINS = 256


@dataclass(frozen=True)
class MomentPasses:
    """The passes over the harmonics up to order `top`, for fields that `transform` holds. All are collective."""

    transform: HarmonicTransform
    scale: float
    """The product of the fields is this times that of the slabs."""
    self_pairs: float
    """Σ w₁ w₂ over the points that are in both fields."""
    blocks: Blocks
    """Where those points lie."""
    lattice: Lattice
    top: int
    average: str
    comm: Intracomm
    progress: Progress

    def of_fluctuation(self, footprint: FootprintMoments) -> Moments:
        assert footprint.lag_weights is not None
        reducer = HarmonicReducer(self.transform.layout, self.lattice, footprint.lag_weights, self.average)
        sums = np.zeros((self.top + 1, len(self.lattice.r), 2))
        for ell, harmonic, _ in self._products("DD"):
            reducer.add(self.transform.planes(), harmonic, sums[ell])
        return self._total(sums * self.scale, np.isin(self.lattice.r, footprint.r))

    def of_footprint(self, pair: float) -> FootprintMoments:
        """One pair of randoms adds `pair` to RR.

        Orders above `top` would take far more transforms. They are found as if the direction of a pair's first point
        did not depend on its lag, which is exact for a distant sample; in a wide survey they are small.
        """
        layout, comm = self.transform.layout, self.comm
        sums = np.zeros((2 * self.top + 1, len(self.lattice.r), 2))
        modes = _ModeSums(self.transform, self.top)
        passes = self._products("RR")
        _, one, low = next(passes)
        modes.add(0, one, low)
        rr = self._without_noise()
        weights = lag_weights(rr, pair / self.scale, layout, comm)
        reducer = HarmonicReducer(layout, self.lattice, weights, self.average)
        reducer.add(rr, one, sums[0])
        for ell, harmonic, low in passes:
            modes.add(ell, harmonic, low)
            reducer.add(self.transform.planes(), harmonic, sums[ell])

        edgeless = np.zeros_like(sums)
        ones = np.ones((len(layout.lags[1]), len(layout.lags[2])), layout.real)
        unweighted = HarmonicReducer(layout, self.lattice, weights, "pairs")
        for ell in range(0, len(sums), 2):  # Odd orders cancel between Δ and −Δ.
            mean = np.tensordot(self.blocks.mean_harmonics(ell, power=2), harmonics(ell), 1)
            if ell > self.top:
                reducer.add(rr, mean, sums[ell])
            unweighted.add([(dx, ones, ones) for dx, _, _ in rr], mean, edgeless[ell])
        lattice = parallel.total(comm, edgeless[..., 0])
        used = lattice[0] > 0
        moments = self._total(sums * self.scale, used)
        r, distance = self.lattice.r[used], self.blocks.distance
        return FootprintMoments(r, moments, lattice[:, used], *modes.finish(comm), distance, weights)

    def _products(self, name: str) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Correlate with one harmonic after another. Yields its order, itself and the product's low modes."""
        transform, amount = self.transform, self.self_pairs / self.scale
        with self.progress.stage(f"{name}: harmonics", (self.top + 1) ** 2) as advance:
            for ell in range(self.top + 1):
                wanted = products(ell, amount, self.blocks, transform.layout, len(transform.slabs))
                for harmonic, product in zip(harmonics(ell), wanted, strict=True):
                    yield ell, harmonic, transform.multiply(harmonic, product)
                    advance()

    def _without_noise(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """This rank's planes of RR, with exact zeros where the FFT's rounding alone is left."""
        planes = list(self.transform.planes())
        peak = parallel.largest(self.comm, max((plain.max() for _, plain, _ in planes), default=0))
        noise = NOISE[self.transform.layout.precision] * (peak + self.self_pairs / self.scale)
        for _, plain, _ in planes:
            plain[abs(plain) < noise] = 0
        return planes

    def _total(self, sums: np.ndarray, used: np.ndarray) -> Moments:
        return Moments(*np.moveaxis(parallel.total(self.comm, sums[:, used]), -1, 0))


class _ModeSums:
    """Σ_m Y_ℓm(k̂) Re (W₁ Y_ℓm)* W₂ over the lowest modes, in bins of k, for the even orders."""

    def __init__(self, transform: HarmonicTransform, top: int) -> None:
        layout = transform.layout
        x, y, z = (angles(n)[low_modes(n)] / cell for n, cell in zip(layout.padded, layout.cell, strict=True))
        self._axes = x, y, z[z >= 0]
        self._volume = np.prod(layout.padded) * np.prod(layout.cell)
        self._k = np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z[z >= 0] ** 2)
        self._sums = np.zeros((top + 1, *self._k.shape))

    def add(self, ell: int, harmonic: np.ndarray, low: np.ndarray) -> None:
        if ell % 2 == 0:
            _add_modes(harmonic, self._axes, low.T, self._sums[ell])

    def finish(self, comm: Intracomm) -> tuple[np.ndarray, np.ndarray]:
        """Collective. The mean k of each bin, and the weights as [ℓ, bin]."""
        k = self._k.ravel()
        weights = (self._sums * np.where(self._axes[2] > 0, 2, 1)).reshape(len(self._sums), -1)
        _, bins = np.unique(np.ceil(MODE_BINS * np.sqrt(k / (k.max() or 1))), return_inverse=True)
        sums = parallel.total(comm, [np.bincount(bins, row) for row in weights])
        return np.bincount(bins, k) / np.bincount(bins), sums / (sums[0, 0] * self._volume)


@kernel
def _add_modes(harmonic: np.ndarray, axes: tuple, product: np.ndarray, sums: np.ndarray) -> None:
    x, y, z = axes
    values, work = np.empty(len(z)), np.empty(len(z))
    for i in range(len(x)):
        for j in range(len(y)):
            along_row(harmonic, x[i], y[j], z, values, work)
            for k in range(len(z)):
                sums[i, j, k] += values[k] * product[i, j, k]
