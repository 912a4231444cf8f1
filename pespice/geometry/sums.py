"""Sums over lags. Every estimate is made from these, so a saved result can be rebinned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Sums = dict[str, Any]
"""All that is kept of one sample, by name. Each is a frozen dataclass of arrays that some statistic declares."""

SHELL_NAMES = "shells", "half_shells"
"""The names of the `Shells` of whole lags, and of the half lags that only interlaced grids have."""


@dataclass(frozen=True)
class LagSums:
    """Sums over the lags in each cell of some binning. Δ and −Δ both count."""

    dd: np.ndarray
    rr: np.ndarray
    ratios: np.ndarray
    """Σ DD(Δ) / RR(Δ) over the lags that have pairs."""
    lags: np.ndarray
    """The number of lags that have pairs."""

    def fraction(self, average: str) -> tuple[np.ndarray, np.ndarray]:
        """ξ as a numerator and a denominator, which may be summed over cells before dividing."""
        return (self.dd, self.rr) if average == "pairs" else (self.ratios, self.lags)


@dataclass(frozen=True)
class Shells(LagSums):
    """One entry per length of lag."""

    r: np.ndarray
    mu_powers: np.ndarray | None = None
    """Σ μ^(2j) over the lags that have pairs, as [j, shell]."""
    xi_mu_powers: np.ndarray | None = None
    """Σ μ^(2j) DD / RR, likewise."""


@dataclass(frozen=True)
class Modes:
    """The variance of the footprint's mean fluctuation is Σ weight × P(k)."""

    k: np.ndarray
    weight: np.ndarray
    mu_powers: np.ndarray | None = None
    """In 3D: the weights times μ² and μ⁴ about each axis, less those of even directions, as [axis, power, k]."""
