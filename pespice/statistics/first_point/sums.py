"""What is kept of the moments Σ F₁(x) F₂(x + Δ) L_ℓ(x̂ · Δ̂), summed over all cells x and the lags Δ of each shell."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """Arrays [ℓ, shell] for every order from 0 up, without self-pairs. Zero lag counts in order 0 alone."""

    plain: np.ndarray
    """Of the cells as they were assigned. These give ξ_ℓ."""
    sharp: np.ndarray
    """With the assignment's window divided out, and each lag weighted by about 1 / RR. These give P_ℓ."""


@dataclass(frozen=True)
class FootprintMoments:
    """The part of the sums that depends on the randoms alone."""

    r: np.ndarray
    """The length of each shell's lags."""
    moments: Moments
    """Of the footprint, to twice the highest order that is solved for."""
    lattice: np.ndarray
    """[ℓ, shell]: what those moments would be if the footprint had no edges, and RR were 1 at every lag."""
    k: np.ndarray
    modes: np.ndarray
    """[ℓ, k]: for the even orders, the variance of the footprint's mean fluctuation is Σ modes × P_ℓ(k)."""
    distance: float
    """The harmonic mean of the pairs' distances from the observer."""
    lag_weights: np.ndarray | None = None
    """The weights of `Moments.sharp`, on a thinned grid of lags. A result does not keep them."""


@dataclass(frozen=True)
class FirstPointSums:
    """One sample's moments of the fluctuation, and those of its footprint in the same scale."""

    moments: Moments
    footprint: FootprintMoments
    level: float
    """What ξ tends to far apart. It is not zero for values on points, whose mean stays in F."""
