"""Legendre multipoles of ξ from the moments of μ on lattice shells."""

import numpy as np
from numpy.polynomial import legendre

from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.sums import Shells


def _legendre_sums(shells: Shells) -> tuple[np.ndarray, np.ndarray]:
    """Per shell, Σ L_ℓ L_ℓ′ as [ℓ/2, ℓ′/2, shell] and Σ ξ L_ℓ as [ℓ/2, shell]."""
    assert shells.mu_powers is not None
    assert shells.xi_mu_powers is not None
    count = len(shells.xi_mu_powers)
    coefficients = np.zeros((count, count))
    for i in range(count):
        coefficients[i, : i + 1] = legendre.leg2poly([0] * 2 * i + [1])[::2]
    products = np.array([[np.convolve(a, b) for b in coefficients] for a in coefficients])
    gram = products @ shells.mu_powers
    gram[1:, 1:, shells.r == 0] = 0  # Zero lag has no direction, and says nothing of the higher orders.
    return gram, coefficients @ shells.xi_mu_powers


def legendre_projections(shells: Shells) -> np.ndarray:
    """Σ ξ L_ℓ over each shell's lags, as [ℓ/2, shell]: the terms of a sum over the lattice."""
    return _legendre_sums(shells)[1]


def fitted_multipoles(shells: Shells, edges: np.ndarray) -> np.ndarray:
    """ξ_ℓ in bins, as [ℓ/2, bin]; NaN where a bin has too few directions to tell the orders apart.

    Legendre polynomials are not orthogonal over a lattice's directions, nor over those that a mask leaves,
    so plain projections would leak the monopole into ℓ = 4. This is the least-squares fit to the lags,
    in which each shell has a monopole of its own and the higher orders are constant across a bin.
    """
    gram, projections = _legendre_sums(shells)
    per_lag = np.nan_to_num(ratio(gram[0, 1:], shells.lags))
    matrices = bin_sums(shells.r, gram[1:, 1:] - per_lag[:, None] * gram[0, 1:], edges)
    sides = bin_sums(shells.r, projections[1:] - per_lag * projections[0], edges)
    lags, *overlaps = bin_sums(shells.r, gram[0], edges)
    higher = np.full(sides.shape, np.nan)
    for i in np.flatnonzero(lags) if len(sides) else ():
        if np.linalg.eigvalsh(matrices[..., i])[0] > 1e-6 * lags[i]:
            higher[:, i] = np.linalg.solve(matrices[..., i], sides[:, i])
    leak = np.sum(np.nan_to_num(higher) * np.reshape(overlaps, higher.shape), axis=0)
    return np.vstack([ratio(bin_sums(shells.r, projections[0], edges) - leak, lags), higher])
