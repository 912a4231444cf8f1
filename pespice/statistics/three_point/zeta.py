"""The edge correction: from the sums N_k of the fluctuation and R_L of the footprint to ζ_ℓ. In each pair of bins,

    N_k = Σ_ℓ ζ_ℓ ½ ∫ P_k P_ℓ R dμ,   with R(μ) = Σ_L (2L + 1) R_L P_L(μ),

is solved for all orders that were measured. The highest only guards the others, and is not reported.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from pespice.errors import PespiceError
from pespice.geometry.bins import bin_sums, ratio
from pespice.statistics.first_point.system import SINGULAR
from pespice.statistics.three_point.estimates import ThreePointFunction

if TYPE_CHECKING:
    from pespice.geometry.sums import Sums
    from pespice.statistics.base import Estimation


def solve(nnn: np.ndarray, rrr: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """ζ as [ℓ, bin, bin], without the guard, and for each pair of bins whether all of it is constrained.

    The system's eigenvalues are 1 if the triangles lie evenly in μ. The combinations of orders whose eigenvalues are
    below `least` are set to zero, and so is all of a pair of bins without triangles.
    """
    orders = 2 * np.arange(len(nnn)) + 1
    mu, weight = legendre.leggauss(2 * len(nnn))
    basis = legendre.legvander(mu, len(nnn) - 1) * np.sqrt(orders)
    count = np.where(has_triangles(rrr), rrr[0], np.inf)
    density = np.einsum("ml,l,lab->abm", basis, np.sqrt(orders), rrr / count)
    values, vectors = np.linalg.eigh(np.einsum("abm,mk,ml->abkl", density * weight / 2, basis, basis))
    kept = abs(values) > least
    parts = np.einsum("abkn,k,kab->abn", vectors, np.sqrt(orders), nnn / count) / np.where(kept, values, np.inf)
    return np.einsum("abln,l,abn->lab", vectors, np.sqrt(orders), parts)[:-1], np.asarray(kept.all(axis=-1))


def has_triangles(rrr: np.ndarray) -> np.ndarray:
    return rrr[0] > 0


def estimate(estimation: Estimation) -> ThreePointFunction:
    samples, edges = estimation.samples, estimation.edges
    merge = _merging(samples.central[0]["three_point"].edges, edges)

    def merged(sums: Sums) -> np.ndarray:
        return merge @ np.array([sums["three_point"].nnn, sums["three_point"].rrr]) @ merge.T

    def zeta_of(sums: Sums) -> np.ndarray:
        nnn, rrr = merged(sums)
        zeta, constrained = solve(nnn, rrr, SINGULAR)
        zeta[0] = np.where(constrained, zeta[0], ratio(nnn[0], np.where(has_triangles(rrr), rrr[0], 0)))
        zeta[1:, ~constrained] = np.nan
        return zeta

    zeta, scatter = samples.with_scatter(zeta_of, covariance=False)
    shells = samples.central[0]["shells"]
    r = ratio(*bin_sums(shells.r, np.array([shells.r * shells.lags, shells.lags]), edges))
    r = np.where(np.isfinite(r), r, (edges[1:] + edges[:-1]) / 2)
    return ThreePointFunction(edges, r, np.arange(len(zeta)), zeta, *samples.total(merged), **scatter)


def _merging(measured: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """[bin, measured bin]: 1 where the first holds the second."""
    nearest = abs(edges[:, None] - measured).argmin(axis=1)
    if not np.allclose(measured[nearest], edges, rtol=1e-5, atol=0):
        raise PespiceError(
            "the three-point sums are kept in their bins, which can be merged or dropped but not moved; choose "
            f"--edges among {','.join(f'{edge:g}' for edge in measured)}, or measure again"
        )
    index = np.arange(len(measured) - 1)
    return ((nearest[:-1, None] <= index) & (index < nearest[1:, None])).astype(float)
