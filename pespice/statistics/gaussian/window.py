"""What the footprint does to the covariance, as functions of the lag."""

import numpy as np
from numpy.polynomial import legendre

from pespice.geometry.bins import bin_sums
from pespice.power.bands import sphere
from pespice.statistics.gaussian.sums import MU_BINS, WindowSums

RADIUS_STEP = 1.3
"""The signal is worked out for kernels whose radii are a cell or this factor apart, and interpolated between them."""


class Window:
    """A kernel at the lag Δ counts with u²(Δ) = Q(Δ) / RR(Δ)², where Q is a correlation of W² and of the noise.

    That is exact for the noise. The signal also joins points that lie a lag s apart, both of which must be seen. So it
    is that of ξ(s) times `seen`.
    """

    def __init__(self, sums: WindowSums, cell: tuple[float, ...], side: float) -> None:
        """`side` is the shortest of the box. Longer lags do not all exist."""
        known = sums.rr.any(axis=1)
        self.r, self._cell, self._weights = sums.r[known], max(cell), sums.pair_weights
        lags, paired, rr, inverse = (values[known] for values in (sums.lags, sums.paired, sums.rr, sums.inverse_rr))
        whole = np.where(self.r > side, sphere(self.r, len(cell)) * max(cell) / np.prod(cell), 0)
        lags = lags * np.maximum(whole / lags.sum(axis=1), 1)[:, None]
        mean = rr.sum(axis=1) / lags.sum(axis=1)
        self.scale = mean[:2].max() / np.prod(cell)
        """∫W² dV. A sum of DD over the lags, divided by this, is a power."""
        self.volume = sums.weight / self.scale * sums.weight
        self.noise = sums.self_pairs / self.scale
        self._overlap = (mean / mean[:2].max()).clip(1e-6)
        cells = max(self.r[-1] / max(cell), 2)
        steps = np.geomspace(1, cells, int(np.log(cells) / np.log(RADIUS_STEP)) + 2)
        self.radii = np.r_[0, np.interp(np.unique(steps.round()), np.arange(len(self.r)), self.r)]
        self._distance, self._dim = np.inf, len(cell)

        # The variance of a shell's mean over its pairs or its lags, and the share of each direction in that.
        per_lag = inverse.sum(axis=1) * lags.sum(axis=1) / paired.sum(axis=1) ** 2
        self._excess = {"pairs": np.ones(len(mean)), "lags": per_lag * mean}
        self._shares = {"pairs": _shares(rr, lags), "lags": _shares(inverse, lags)}

    def set_directions(self, r: np.ndarray, moments: np.ndarray, distance: float) -> None:
        """Take a local line of sight: the pairs' `moments` of L_ℓ, as [ℓ, shell at r], and their typical distance."""
        self._distance = distance
        edges = np.r_[0, (self.r[1:] + self.r[:-1]) / 2, np.inf]
        moments = bin_sums(r, moments, edges)
        orders = np.arange(len(moments))[:, None]
        series = (2 * orders + 1) * (orders % 2 == 0) * moments / np.where(moments[0] > 0, moments[0], np.inf)
        series[0] = 1
        self._shares["local"] = 1 / legendre.legval((np.arange(MU_BINS) + 0.5) / MU_BINS, series).clip(0.1)
        self._excess["local"] = self._excess["pairs"]

    def overlap(self, r: np.ndarray) -> np.ndarray:
        """RR(r) / RR(0). Beyond the measured lags it may fall on, as at an edge, or stay, as among holes: it
        is taken to fall at half its last rate.
        """
        before = 0.75 * self.r[-1]
        fall = np.log(np.interp(before, self.r, self._overlap) / self._overlap[-1])
        beyond = np.maximum(r - self.r[-1], 0) / max(self.r[-1] - before, self._cell)
        return np.interp(r, self.r, self._overlap) * np.exp(-np.minimum(max(fall, 0) * beyond / 2, 100))

    def amplitudes(self, r: np.ndarray, average: str, ell: int = 0) -> np.ndarray:
        """[term, r]: u, for a mean over "pairs", over "lags", or about a "local" line of sight.

        There each pair counts with the mean of L_ℓ about its two ends, which is less than either at wide angles.
        """
        means = np.array([np.interp(r, self._weights.r, row) for row in self._weights.means])
        if average == "local":
            means *= (1 + np.exp(-ell * (ell + 1) / 6 * (r / self._distance) ** 2)) / 2
        return np.sqrt(means * np.interp(r, self.r, self._excess[average]) / (self.volume * self.overlap(r)))

    def directions(self, r: np.ndarray, mu: np.ndarray, average: str) -> np.ndarray:
        """[r, μ]: the factor on u for lags in each direction. A wave feels those along itself."""
        shares = self._shares[average]
        table = np.array([np.interp(r, self.r, column) for column in shares.T]).T
        return np.sqrt(table @ _interpolation((np.arange(table.shape[1]) + 0.5) / table.shape[1], mu).T)

    def seen(self, s: np.ndarray) -> np.ndarray:
        """[radius, s]: the chance to see a point at s from one end of a pair, for pairs as long as each of `radii`.

        Holes that are small beside the pair leave the overlap itself. An edge that the pair's other end has
        already kept clear of takes only half as much.
        """
        radii, overlap = self.radii[:, None], self.overlap(s)
        return np.minimum(overlap * np.sqrt(self.overlap(radii) / self.overlap(radii + s)), np.sqrt(overlap))

    def between_radii(self, r: np.ndarray) -> np.ndarray:
        """[r, radius]: the weights that interpolate from `radii`."""
        return _interpolation(self.radii, r)

    @property
    def mean_width(self) -> float:
        """The mean over the footprint takes the waves with k below about one over this."""
        return float(self.volume / self.overlap(self.radii[-1] / 2)) ** (1 / self._dim) / np.sqrt(4 * np.pi)


def _shares(sums: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """[shell, bin of μ]: the mean per lag in each bin, over that of the shell. It is 1 where there are no lags."""
    mean = (sums.sum(axis=1) / lags.sum(axis=1))[:, None]
    return np.where(lags > 0, sums / np.maximum(lags, 1e-9) / mean, 1)


def _interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """[wanted, known]: the matrix of linear interpolation."""
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))]).T
