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


def fine_count_edges(radius: float) -> np.ndarray:
    """The bins in which pairs are counted for P(k), whatever the bins of ξ."""
    return np.r_[0, np.geomspace(radius / 256, radius, 65)]
