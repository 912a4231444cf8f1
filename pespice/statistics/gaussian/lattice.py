"""The kernels of the inner bins of ξ, which hold a few lags of a lattice and not a whole shell.

Each is split in two. Its lowest multipoles, within the Nyquist sphere, meet the other kernels. The rest of it is
orthogonal to those, and is summed over the modes of a small periodic lattice.
"""

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicSpline

from pespice.geometry.bins import TIE, bin_sums
from pespice.statistics.gaussian.kernels import Kernels
from pespice.statistics.gaussian.nodes import Gridding, Nodes, mean_wave, octant_waves, polar
from pespice.statistics.gaussian.window import Window

MOST_LAGS = 2**14
"""Bins are inner ones as long as one octant of a lattice of this many lags holds them."""

MARGIN = 4
"""The cells between the longest lag and the middle of the periodic lattice."""


def inner_radius(cell: tuple[float, ...]) -> float:
    return float(MOST_LAGS * np.prod(cell)) ** (1 / len(cell))


class Lags:
    """One octant of the lags within `radius`, and of the modes that go with them."""

    def __init__(self, gridding: Gridding, radius: float, axis: int | None) -> None:
        cell = gridding.cell
        self.dim, self.nyquist = len(cell), gridding.nyquist
        self.shape = tuple(int(radius / side) + MARGIN + 1 for side in cell)
        sides = list(zip(self.shape, cell, strict=True))
        lags, self.count = octant_waves([side * np.arange(n) for n, side in sides])
        self.r, self.mu = polar(lags, axis)
        self.lengths, self.shell = np.unique(np.round(self.r / min(cell), 9), return_inverse=True)
        self.lengths *= min(cell)
        waves, count = octant_waves([np.linspace(0, np.pi / side, n) for n, side in sides])
        count /= 2.0 ** np.isclose(waves * cell, np.pi).sum(axis=1)
        volume = np.prod([2 * (n - 1) * side for n, side in sides])
        self.nodes = Nodes(*polar(waves, axis), count / volume, *gridding.along(waves))

    def weights(self, lo: float, hi: float, top: int) -> np.ndarray:
        """[ℓ/2, lag]: the weights by which a bin fits ξ_ℓ up to the order `top`, each shell with its own monopole."""
        inside = (self.r * (1 + TIE) >= lo) & (self.r * (1 + TIE) < hi)
        count = self.count * inside
        shapes = special.eval_legendre(np.arange(2, top + 1, 2)[:, None], self.mu) * (self.r > 0)
        means = [np.bincount(self.shell, row * self.count) / np.bincount(self.shell, self.count) for row in shapes]
        centred = (shapes - np.reshape(means, (len(shapes), len(self.lengths)))[:, self.shell]) * inside
        higher = np.linalg.pinv((centred * count) @ centred.T, 1e-9, hermitian=True) @ centred if top else centred
        return np.vstack([(inside - (shapes @ count) @ higher) / max(count.sum(), 1), higher])


class LatticeBins(Kernels):
    """Bins of one order of ξ, as weights on the lags."""

    def __init__(self, rows: np.ndarray, lags: Lags, weights: np.ndarray, top: int, window: Window, average: str):
        """`weights` are [bin, lag]. The part that meets other kernels has the orders up to `top`."""
        self.rows, self.average, self.source, self._lags = rows, average, "grid", lags
        used = weights.any(axis=0)
        if average != "lags":  # A mean over pairs leans to the lags that have more of them.
            leaning = np.where(used, window.overlap(lags.r), 0)
            weights = weights * leaning / np.maximum((weights != 0) @ (leaning * lags.count), 1e-300)[:, None]
            weights = weights * ((weights != 0) @ lags.count)[:, None]
        self._weights = weights
        shares = weights**2 * lags.count / np.maximum(weights**2 @ lags.count, 1e-300)[:, None]
        self.r, self._amplitudes = shares @ lags.r, np.sqrt(window.amplitudes(lags.r, average) ** 2 @ shares.T)

        # Shells are joined to a fineness at which no wave within the Nyquist sphere tells them apart.
        r, counted = lags.r[used], (weights * lags.count)[:, used]
        edges = np.arange(0, r.max(initial=0) + 1 / lags.nyquist, 0.02 / lags.nyquist)
        number, moment = bin_sums(r, np.array([np.ones(len(r)), r]), edges)
        self._radii = moment[number > 0] / number[number > 0]
        self._shells = bin_sums(r, counted, edges)[:, number > 0]
        self._orders = range(0, top + 1, 2)
        table = np.linspace(0, lags.nyquist, int(6 * lags.nyquist * edges[-1]) + 8)
        poles = [
            (-1) ** (ell // 2)
            * (2 * ell + 1)
            * bin_sums(r, counted * special.eval_legendre(ell, lags.mu[used]), edges)[:, number > 0]
            @ mean_wave(np.outer(self._radii, table), ell, lags.dim)
            for ell in self._orders
        ]
        self._poles = CubicSpline(table, poles, axis=2)

    def at(self, nodes: Nodes) -> tuple[slice, np.ndarray]:
        if nodes.k.min() > self._lags.nyquist:
            return slice(0), np.empty((3, 0, len(nodes.k)))
        return slice(None), self._amplitudes[..., None] * self._spherical(nodes)

    def rest(self) -> np.ndarray:
        """[term, bin, node]: what `at` leaves of G u, at the nodes of the lags."""
        lags = self._lags
        whole = fft.dctn(self._weights.reshape(-1, *lags.shape), 1, axes=range(1, lags.dim + 1))
        return self._amplitudes[..., None] * (whole.reshape(len(self.rows), -1) - self._spherical(lags.nodes))

    def _spherical(self, nodes: Nodes) -> np.ndarray:
        within = nodes.k < self._lags.nyquist * (1 - 10 * TIE)
        shapes = special.eval_legendre(np.array(self._orders)[:, None], nodes.mu) * within
        return np.einsum("lbn,ln->bn", self._poles(nodes.k * within), shapes)


class LocalBins(LatticeBins):
    """Bins of a higher order about a local line of sight, which meets the lattice at all angles.

    They have the shells of the monopole's bins, and its rest, times (2ℓ + 1) L_ℓ.
    """

    def __init__(self, rows: np.ndarray, lags: Lags, weights: np.ndarray, ell: int, window: Window, average: str):
        """`weights` are those of the monopole."""
        super().__init__(rows, lags, weights, 0, window, average)
        self._amplitudes *= window.amplitudes(self.r, average, ell) / window.amplitudes(self.r, average)
        waves = mean_wave(np.outer(self._radii, self._poles.x), ell, lags.dim)
        self._ell, self._pole = ell, CubicSpline(self._poles.x, (-1) ** (ell // 2) * self._shells @ waves, axis=1)

    def at(self, nodes: Nodes) -> tuple[slice, np.ndarray]:
        within = nodes.k < self._lags.nyquist * (1 - 10 * TIE)
        return slice(None), self._amplitudes[..., None] * self._pole(nodes.k * within) * within * self._shape(nodes)

    def rest(self) -> np.ndarray:
        return super().rest() * self._shape(self._lags.nodes)

    def _shape(self, nodes: Nodes) -> np.ndarray:
        return (2 * self._ell + 1) * special.eval_legendre(self._ell, nodes.mu)
