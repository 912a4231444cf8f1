"""The raw sums of the direct P(k)."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ModeShells:
    """Sums over the Fourier modes of a box in shells of |k|. k and −k both count, and k = 0 does not.

    Power is in the unit of P, with the self-pairs taken off and the window of assignment divided out. Input that comes
    as a grid has two variants of it, without and with the window of its own cells; any other has one.
    """

    fold: int
    """The factor by which the box was folded. The power is that of the whole box."""
    k: np.ndarray
    """The mean |k| of each shell."""
    modes: np.ndarray
    power: np.ndarray
    """Σ P as [variant, product, shell]. The products are 1 × 2 and, in a cross-correlation, 1 × 1 and 2 × 2."""
    bounds: np.ndarray
    """Below the first of these, all modes of a shell have one |k|. From there on, these are the shells' edges."""
    legendre: np.ndarray | None = None
    """Σ P L_ℓ(μ) as [variant, ℓ/2 − 1, shell], from ℓ = 2 on."""
    mu_modes: np.ndarray | None = None
    """[bin of |μ|, shell]"""
    mu_power: np.ndarray | None = None
    """Σ P as [variant, bin of |μ|, shell]."""


@dataclass(frozen=True)
class FoldedShells:
    boxes: tuple[ModeShells, ...]
    """In the order of their factors."""
