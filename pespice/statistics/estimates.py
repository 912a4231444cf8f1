"""The estimates that a result holds. Each class is a group of the result file, and each field a dataset."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """Set by sub-volumes or a jackknife; otherwise None."""

    error: np.ndarray | None = None
    covariance: np.ndarray | None = None
    """Between all values, flattened. Two-dimensional ξ has none: take it from the pieces."""
    pieces: np.ndarray | None = None
    """The values of each sub-volume or jackknife sample, along the first axis."""


@dataclass(frozen=True)
class Correlation(Scatter):
    """ξ in bins [lo, hi). A bin without pairs is NaN."""

    edges: np.ndarray
    r: np.ndarray
    """The mean separation in each bin."""
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray
    method: np.ndarray
    """Per bin: "grid", "pairs" for exact counts, or "table"."""
    smoothed: np.ndarray
    """Per bin: whether it is a grid bin that starts within four cells of zero."""


@dataclass(frozen=True)
class Spectrum(Scatter):
    """The edge-corrected P(k) in bands. For angular input, k is ℓ and P is C_ℓ."""

    edges: np.ndarray
    k: np.ndarray
    pk: np.ndarray
    window_k: np.ndarray
    window: np.ndarray
    """[band, column]: the expected bands are `window @ P(window_k)`."""
    integral_constraint: np.ndarray
    """Add this to `window` to allow for a mean that was taken from the data."""
    pseudo: np.ndarray | None = None
    """The same bands without edge correction."""
    extrapolated: np.ndarray | None = None
    """For a table: the share of each band that comes from inside its first point."""


@dataclass(frozen=True)
class CorrelationMultipoles(Scatter):
    """ξ_ℓ as [ℓ, bin], in the bins of ξ."""

    ells: np.ndarray
    xi: np.ndarray


@dataclass(frozen=True)
class SpectrumMultipoles(Scatter):
    """P_ℓ as [ℓ, band], in the bands of P, with a window [ℓ, band, column] on the same columns."""

    ells: np.ndarray
    pk: np.ndarray
    window: np.ndarray


@dataclass(frozen=True)
class Correlation2D(Scatter):
    """ξ(s, |μ|) or ξ(r_p, |π|)."""

    edges: np.ndarray
    los_edges: np.ndarray
    """Of |μ| or of |π|."""
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray


@dataclass(frozen=True)
class Projected(Scatter):
    """w_p(r_p): ξ(r_p, π) summed over both signs of π."""

    edges: np.ndarray
    wp: np.ndarray


@dataclass(frozen=True)
class VectorCorrelation:
    """ξ(Δ) as [Δx, Δy(, Δz)]. Zero lag is in the middle, and a step is one cell."""

    cell: np.ndarray
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Estimates:
    xi: Correlation
    pk: Spectrum
    xi_ell: CorrelationMultipoles | None = None
    pk_ell: SpectrumMultipoles | None = None
    xi_smu: Correlation2D | None = None
    xi_rppi: Correlation2D | None = None
    wp: Projected | None = None
    vector: VectorCorrelation | None = None
