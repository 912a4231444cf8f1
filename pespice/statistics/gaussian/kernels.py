"""The kernels of the statistics in Fourier space: a value is ∫ dᴰk / (2π)ᴰ G(k) P(k)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import special

from pespice.geometry.bins import TIE
from pespice.power.bands import Bands, band_centres, fade, gauss, sphere
from pespice.statistics.gaussian.nodes import Nodes, mean_wave
from pespice.statistics.gaussian.window import Window

Source = Literal["grid", "sharpened", "points"]
"""What a statistic sees: the power on the grid, that with the window divided out, or the power of the points."""

BIN_WAVES = 60
"""The integral runs to this over the width of a bin. It then lacks 1% of the bin's white noise."""


class Kernels(ABC):
    """Some of the values whose covariance is wanted."""

    rows: np.ndarray
    """Their places in the matrix."""
    r: np.ndarray
    """The length of the lags that each mostly uses."""
    average: str
    """As `Window.amplitudes` takes it."""
    source: Source

    @abstractmethod
    def at(self, nodes: Nodes) -> tuple[np.ndarray | slice, np.ndarray]:
        """The kernels that are not zero at these nodes, and G u for those, as [term, kernel, node]."""


def bin_amplitudes(window: Window, lo: np.ndarray, hi: np.ndarray, dim: int, average: str, ell: int) -> np.ndarray:
    """[term, bin]: u for bins of ξ. A mean over pairs leans to the lags that have more of them."""
    r = lo[:, None] + (hi - lo)[:, None] * (np.arange(8) + 0.5) / 8
    volume = r ** (dim - 1)
    weight = volume * (1 if average == "lags" else window.overlap(r))
    squares = window.amplitudes(r, average, ell) ** 2 * weight**2 / volume
    return np.sqrt(squares.sum(axis=2) * volume.sum(axis=1)) / weight.sum(axis=1)


class Shells(Kernels):
    """Bins of ξ_ℓ that hold all separations between their edges."""

    def __init__(
        self,
        rows: np.ndarray,
        bins: np.ndarray,
        ell: int,
        dim: int,
        window: Window,
        average: str,
        source: Source,
        factor: Callable[[np.ndarray], np.ndarray] = np.ones_like,
    ) -> None:
        """`bins` are [bin, lower and upper edge]. `factor(k)` multiplies G, as [k] or [bin, k]."""
        self.rows, self.average, self.source = rows, average, source
        self._bins, self._ell, self._dim, self._factor = bins, ell, dim, factor
        self.r, self.end = band_centres(bins, dim)[:, 0], BIN_WAVES / np.diff(bins).min()
        self._amplitudes = bin_amplitudes(window, bins[:, 0], bins[:, 1], dim, average, ell)

    def at(self, nodes: Nodes) -> tuple[slice, np.ndarray]:
        k, place = np.unique(np.maximum(nodes.k, 1e-3 / self._bins.max()), return_inverse=True)
        x = self._bins[..., None] * k
        within = 2 * x * special.j1(x) if self._dim == 2 else 3 * _bessel_moment(x, self._ell)
        mean = np.diff(within, axis=1)[:, 0] / np.diff(x**self._dim, axis=1)[:, 0] * self._factor(k)
        angular = (-1) ** (self._ell // 2) * (2 * self._ell + 1) * special.eval_legendre(self._ell, nodes.mu)
        return slice(None), self._amplitudes[..., None] * (mean[:, place] * angular)


def _bessel_moment(x: np.ndarray, ell: int) -> np.ndarray:
    """∫₀ˣ t² j_ℓ(t) dt for even ℓ, by parts. Where that would cancel, it is the first term of the series."""
    if ell == 0:
        return x**2 * special.spherical_jn(1, x)
    plain = special.sici(x)[0]
    for n in range(1, ell - 1, 2):
        plain = (n * plain - (2 * n + 1) * special.spherical_jn(n, x)) / (n + 1)
    first = (ell - 1) * plain - x * special.spherical_jn(ell - 2, x)
    series = x ** (ell + 3) / (ell + 3) / math.prod(range(1, 2 * ell + 2, 2))
    return np.where(x < 0.05, series, (ell + 1) * first - x**2 * special.spherical_jn(ell - 1, x))


class TaperedBands(Kernels):
    """Bands of P_ℓ that come from a tapered ξ."""

    def __init__(self, rows: np.ndarray, bands: Bands, window: Window, average: str, source: Source) -> None:
        self.rows, self.average, self.source, self._bands = rows, average, source, bands
        rmax = bands.taper.rmax
        self.end = 1.2 * bands.edges[-1] + 30 / rmax
        panels = np.linspace(0, rmax, math.ceil((self.end + bands.edges[-1]) * rmax / 15) + 1)
        self._r, dr = (values.ravel() for values in gauss(np.union1d(panels, bands.taper.start * rmax), 12))
        response, volume = bands.response(self._r, np.ones(len(dr))).T, sphere(self._r, bands.dim) * dr
        shares = response**2 * volume / (response**2 @ volume)[:, None]
        amplitudes = window.amplitudes(self._r, average, bands.ell)
        self.r, self._typical = shares @ self._r, np.sqrt(amplitudes**2 @ shares.T)
        self._kernels = response * volume * np.vstack([amplitudes, np.ones(len(volume))])[:, None]

    def at(self, nodes: Nodes) -> tuple[slice, np.ndarray]:
        bands = self._bands
        if nodes.k.min() > self.end:
            return slice(0), np.empty((3, 0, len(nodes.k)))
        k, place = np.unique(nodes.k, return_inverse=True)
        *weighted, plain = self._kernels @ mean_wave(np.outer(self._r, k), bands.ell, bands.dim) * (k <= self.end)
        values, lowest = np.array(weighted), np.maximum(bands.edges[:-1, None], 1e-9 * self.end)
        # Dividing by RR keeps far longer waves out of a band. The cusp of u at zero lag must not let them in again.
        values[:2] += (self._typical[:2, :, None] * plain - values[:2]) * fade(k / lowest, 0.4, 0.8)
        return slice(None), values[..., place] * (2 * bands.ell + 1) * special.eval_legendre(bands.ell, nodes.mu)


class ModeBands(Kernels):
    """Means of P L_ℓ over the modes of a periodic box."""

    def __init__(
        self, rows: np.ndarray, edges: np.ndarray, heights: np.ndarray, ell: int, window: Window, source: Source
    ) -> None:
        """`heights` are G in each band."""
        self.rows, self.average, self.source, self.r = rows, "pairs", source, np.zeros(len(rows))
        self._edges, self._ell = edges, ell
        self._heights = window.amplitudes(self.r, self.average) * heights * (2 * ell + 1)

    def at(self, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
        band = np.where(nodes.k > 0, np.searchsorted(self._edges, nodes.k * (1 + TIE), side="right") - 1, -1)
        held = np.intersect1d(band, np.arange(len(self.rows)))
        return held, self._heights[:, held, None] * (band == held[:, None]) * special.eval_legendre(self._ell, nodes.mu)
