"""The raw sums of a measurement. Every estimate is made from these, so a saved result can be rebinned."""

from dataclasses import dataclass

import numpy as np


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
class PairCounts:
    """Exact weighted pair counts from zero separation up, in fine bins."""

    edges: np.ndarray
    dd: np.ndarray
    """Pairs of the fluctuation: DD − 2 DR + RR, with the randoms scaled to the data."""
    rr: np.ndarray
    pair: float
    """What one pair of randoms adds to `rr`; zero where that is known in closed form."""


@dataclass(frozen=True)
class VectorSums:
    """DD and RR as [Δx, Δy(, Δz)], with zero lag in the middle."""

    dd: np.ndarray
    rr: np.ndarray


@dataclass(frozen=True)
class Modes:
    """The variance of the footprint's mean fluctuation is Σ weight × P(k)."""

    k: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Sums:
    """All that is kept of one sample: the whole input, a sub-volume, or the input less a region."""

    shells: Shells
    wedges: LagSums | None = None
    """In bins of [s, |μ|]."""
    rings: LagSums | None = None
    """In bins of [r_p, |π|]."""
    vector: VectorSums | None = None
    counts: PairCounts | None = None
    modes: Modes | None = None
