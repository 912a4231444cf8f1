"""The raw sums of the exact counts."""

from dataclasses import dataclass

import numpy as np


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
class SightCounts:
    """The same pairs about a line of sight. The first axis of each array holds DD, then RR."""

    moments: np.ndarray
    """Σ L_ℓ(μ) as [2, ℓ, bin of `PairCounts`]."""
    wedges: np.ndarray
    """[2, bin of |μ|, the same]"""
    rings: np.ndarray
    """[2, r_p, |π|], in the first of the measured bins along both."""


def fine_count_edges(radius: float) -> np.ndarray:
    """The bins in which pairs are counted for P(k), whatever the bins of ξ."""
    return np.r_[0, np.geomspace(radius / 256, radius, 65)]
