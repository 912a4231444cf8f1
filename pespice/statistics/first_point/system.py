"""The edge correction: from the moments N_k of the fluctuation and R_L of the footprint to ξ_ℓ.

The angle to the line of sight depends on where a pair lies, so DD cannot be divided by RR lag by lag. Instead

    N_k = Σ_ℓ G_kℓ ξ_ℓ,   with G_kℓ = Σ_L R_L (2L + 1) ½ ∫ L_k L_ℓ L_L dμ,

is solved for all orders up to the highest, odd ones included. The moments are arrays [order, shell].
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pespice.geometry.bins import bin_sums, ratio

SINGULAR = 1e-3
"""A bin whose `Solution.coverage` is below this cannot tell the orders apart."""

UNCONSTRAINED = 0.02
"""P_ℓ sums over all shells, so none may multiply its noise by more than one over this."""


@dataclass(frozen=True)
class Solution:
    xi: np.ndarray
    """[ℓ, bin]. NaN in a bin without pairs, and above ℓ = 0 where the system is singular."""
    coverage: np.ndarray
    """Per bin, the system's least eigenvalue: 1 if the pairs lie evenly in μ, and 0 if it is singular."""


@cache
def _products(top: int) -> np.ndarray:
    """[k, ℓ, L]: the coefficient of L_L in L_k L_ℓ."""
    table = np.zeros((top + 1, top + 1, 2 * top + 1))
    for k, ell in np.ndindex(top + 1, top + 1):
        table[k, ell, : k + ell + 1] = legendre.legmul([0] * k + [1], [0] * ell + [1])
    return table


def solve_in_bins(r: np.ndarray, pairs: np.ndarray, footprint: np.ndarray, edges: np.ndarray) -> Solution:
    """ξ_ℓ in bins, from the moments of `pairs` and of the `footprint` in shells at `r`.

    Each shell has a monopole of its own, so that a steep ξ₀ does not leak into the higher orders through the
    lattice's uneven directions. Those orders are constant across a bin.
    """
    top = len(pairs) - 1
    pairs, footprint = (np.where(footprint[0] != 0, moments, 0) for moments in (pairs, footprint))
    means = np.nan_to_num(ratio(footprint[1 : top + 1], footprint[0])).clip(-1, 1)
    # Zero lag has no direction, and says nothing of the higher orders.
    gram = _products(top)[1:, 1:] @ bin_sums(r, footprint * (r > 0), edges)
    matrices = gram - np.array([bin_sums(r, mean * footprint[1 : top + 1], edges) for mean in means])
    sides = bin_sums(r, pairs[1:] - means * pairs[0], edges)
    total, *overlaps = bin_sums(r, footprint[: top + 1], edges)

    root = np.sqrt(2 * np.arange(1, top + 1) + 1)
    scaled = np.moveaxis(matrices, -1, 0) * np.outer(root, root) / np.where(total > 0, total, np.inf)[:, None, None]
    coverage = np.linalg.eigvalsh(scaled)[:, 0]
    higher = np.full(sides.shape, np.nan)
    for i in np.flatnonzero(coverage > SINGULAR):
        higher[:, i] = np.linalg.solve(matrices[..., i], sides[:, i])
    leak = np.sum(np.nan_to_num(higher) * overlaps, axis=0)
    monopole = ratio(bin_sums(r, pairs[0], edges) - leak, total.clip(0))
    return Solution(np.vstack([monopole, higher]), np.where(total > 0, coverage, np.nan))


def lattice_terms(pairs: np.ndarray, footprint: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    """(2ℓ + 1) times the mean of ξ L_ℓ over each shell's lags, as [ℓ, shell]: the terms of a sum over the lattice.

    A thin shell has too few directions to be solved for ξ_ℓ, and a sum over the lattice does not need that. Only what
    the edges add to the footprint's moments is taken out, beyond the `lattice`'s own means of L_ℓ. Each shell must
    have pairs. Combinations of orders that its pairs hardly constrain are set to zero.
    """
    top = len(pairs) - 1
    measured, edged = pairs / footprint[0], footprint / footprint[0]
    root = np.sqrt(2 * np.arange(top + 1) + 1)[:, None]
    matrices = np.eye(top + 1) + np.moveaxis(_products(top) @ (edged - lattice), -1, 0) * root * root.T
    rest = root * (measured - measured[0] * edged[: top + 1])
    solved = np.einsum("skl,ls->ks", np.linalg.pinv(matrices, UNCONSTRAINED, hermitian=True), rest)
    return root * (root * measured[0] * lattice[: top + 1] + solved)
