"""The sums over triangles, the estimates of ζ_ℓ and B_ℓ, and their tables."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.statistics.estimate import Columns, Scatter, edge_columns


@dataclass(frozen=True)
class FootprintTriples:
    sums: np.ndarray
    """[ℓ, bin, bin]. A checkpoint also keeps the parts of any field's sums in this form."""


@dataclass(frozen=True)
class TripleSums:
    """One sample's sums as [ℓ, bin, bin], up to the highest order that is solved for."""

    edges: np.ndarray
    """Those of ξ, after one at zero if they start above it: the bispectrum needs all short sides."""
    nnn: np.ndarray
    rrr: np.ndarray


@dataclass(frozen=True, repr=False)
class ThreePointFunction(Scatter):
    """ζ(r₁, r₂, μ) = Σ ζ_ℓ(r₁, r₂) P_ℓ(μ), where μ is the cosine of the angle between the sides r₁ and r₂.

    It has no `covariance`: take that from the `pieces`.
    """

    VALUE: ClassVar = "zeta"
    BIN_AXES: ClassVar = (-2, -1)

    edges: np.ndarray
    r: np.ndarray
    """The mean length of the lags in each bin."""
    ells: np.ndarray
    zeta: np.ndarray
    """[ℓ, bin, bin]. NaN without triangles, and above ℓ = 0 where their shapes cannot tell the orders apart."""
    nnn: np.ndarray
    """Σ F(x) F(x + Δ₁) F(x + Δ₂) P_ℓ over distinct points, as [ℓ, bin, bin]. It has one order more than `zeta`."""
    rrr: np.ndarray
    """The same of W."""


class Triangle(NamedTuple):
    b: np.ndarray
    q: np.ndarray
    """B / (P₁P₂ + P₂P₃ + P₃P₁), with the measured P(k). NaN if a side lies beyond the bands of that."""
    error: np.ndarray | None
    """Of B, with sub-volumes or a jackknife."""


@dataclass(frozen=True, repr=False)
class Bispectrum(Scatter):
    """B(k₁, k₂, μ) = Σ B_ℓ(k₁, k₂) P_ℓ(μ) in bands, where k₃² = k₁² + k₂² + 2 k₁ k₂ μ.

    It has no `covariance`: take that from the `pieces`.
    """

    VALUE: ClassVar = "b"
    BIN_AXES: ClassVar = (-2, -1)

    edges: np.ndarray
    k: np.ndarray
    ells: np.ndarray
    b: np.ndarray
    """[ℓ, band, band]."""
    pseudo: np.ndarray
    """The same without edge correction."""
    supported: np.ndarray
    """[ℓ, band]: whether it lies within the range of k that r_max, the bins and the cells support."""
    window_k: np.ndarray
    window: np.ndarray
    """[ℓ, band, column]: the expected b[ℓ] is `window[ℓ] @ B_ℓ(window_k, window_k) @ window[ℓ].T`."""
    pk_k: np.ndarray
    pk: np.ndarray
    """The P(k) of the reduced bispectrum, at `pk_k`: the centres of its bands, and their outer edges."""

    def triangle(self, k1: ArrayLike, k2: ArrayLike, k3: ArrayLike) -> Triangle:
        """B and the reduced Q of triangles with these sides, in any order. Arrays are broadcast.

        The series is summed about the two shortest sides, which must lie within the bands. Between the bands'
        centres, B_ℓ and P are interpolated linearly.
        """
        sides = np.sort(np.array(np.broadcast_arrays(k1, k2, k3), float), axis=0)
        short, middle, long = sides
        if not np.all((short > 0) & (long <= (short + middle) * (1 + 1e-9))):
            raise PespiceError("these sides make no triangle; give three above zero, none longer than the others' sum")
        if np.any(short < self.edges[0] * (1 - 1e-9)) or np.any(middle > self.edges[-1] * (1 + 1e-9)):
            raise PespiceError(
                f"a triangle's two shortest sides must lie within the bands, {self.edges[0]:.4g} to "
                f"{self.edges[-1]:.4g}; choose another, or rebin with other k_edges"
            )
        shapes = legendre.legvander((long**2 - short**2 - middle**2) / (2 * short * middle), self.ells[-1])
        shares = shapes.reshape(*long.shape, -1), linear_shares(self.k, short), linear_shares(self.k, middle)
        b = np.einsum("...l,...i,...j,lij->...", *shares, self.b, optimize=True)
        p1, p2, p3 = np.interp(sides, self.pk_k, self.pk, np.nan, np.nan) if self.pk.size else sides * np.nan
        error = None
        if self.pieces is not None and self.error is not None:
            spread = self.pieces - self.pieces.mean(axis=0)
            factor = np.sum(self.error**2) / (np.sum(spread**2) or 1)  # That of sub-volumes, or of a jackknife.
            moved = np.einsum("...l,...i,...j,plij->p...", *shares, spread, optimize=True)
            error = np.sqrt(factor * np.sum(moved**2, axis=0))
        return Triangle(b[()], b / (p1 * p2 + p2 * p3 + p3 * p1), error)


def linear_shares(centres: np.ndarray, k: np.ndarray) -> np.ndarray:
    """[..., centre]: the weights of linear interpolation at `k`, which is continued beyond the ends."""
    if len(centres) == 1:
        return np.ones((*np.shape(k), 1))
    below = np.clip(np.searchsorted(centres, k) - 1, 0, len(centres) - 2)
    above = np.asarray((k - centres[below]) / np.diff(centres)[below])[..., None]
    return np.eye(len(centres))[below] * (1 - above) + np.eye(len(centres))[below + 1] * above


def _pair_columns(name: str, edges: np.ndarray, held: Any, quantity: str, values: np.ndarray) -> tuple[dict, dict]:
    """The edges of each pair of bins, taken once, and a column of values and one of errors for each order."""
    first, second = np.triu_indices(len(edges) - 1)
    places = {
        column: ends[chosen]
        for number, chosen in ((1, first), (2, second))
        for column, ends in edge_columns(f"{name}{number}", edges).items()
    }
    orders = {f"{quantity}_{ell}": values[ell, first, second] for ell in held.ells}
    if held.error is not None:
        orders |= {f"error_{ell}": held.error[ell, first, second] for ell in held.ells}
    return places, orders


def _zeta(result: Any) -> Columns | None:
    if (held := result.zeta) is None:
        return None
    places, orders = _pair_columns("r", held.edges, held, "zeta", held.zeta)
    title = f"ζ_ℓ(r₁, r₂), r in {result.settings['length_unit']}"
    return Columns(title, places | orders, dict.fromkeys(places, 1), {f"error_{ell}": None for ell in held.ells[1:]})


def _bispectrum(result: Any) -> Columns | None:
    if (held := result.bispectrum) is None:
        return None
    places, orders = _pair_columns("k", held.edges, held, "b", held.b)
    both = np.logical_and(*(held.supported[:, chosen] for chosen in np.triu_indices(len(held.k))))
    highest = np.cumprod(both, axis=0).sum(axis=0) - 1
    return Columns(
        f"B_ℓ(k₁, k₂), k in 1 / ({result.settings['length_unit']})",
        places | orders | {"supported_ell": highest},
        dict.fromkeys(places, -1) | dict.fromkeys(orders, 6),
        {f"error_{ell}": None for ell in held.ells[1:]}
        | {"supported_ell": None, "supported": np.array([f"ℓ ≤ {ell}" if ell >= 0 else "no" for ell in highest])},
    )


TABLES = {"zeta": _zeta, "bispectrum": _bispectrum}
