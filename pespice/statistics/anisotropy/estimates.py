"""The estimates about a line of sight, and their tables."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pespice.statistics.estimate import Columns, Scatter, edge_columns
from pespice.statistics.monopole.estimates import band_columns, bin_columns, power_lengths


@dataclass(frozen=True, repr=False)
class CorrelationMultipoles(Scatter):
    """ξ_ℓ as [ℓ, bin], in the bins of ξ."""

    BINS_OF: ClassVar = "xi"

    ells: np.ndarray
    xi: np.ndarray


@dataclass(frozen=True, repr=False)
class SpectrumMultipoles(Scatter):
    """P_ℓ as [ℓ, band], in the bands of P, with a window [ℓ, band, column] on the same columns."""

    VALUE: ClassVar = "pk"
    BINS_OF: ClassVar = "pk"

    ells: np.ndarray
    pk: np.ndarray
    window: np.ndarray
    integral_constraint: np.ndarray | None = None
    """[ℓ, band, column]: what the theory's P_ℓ adds to the bands of P₀ if the mean was taken from the data."""


@dataclass(frozen=True, repr=False)
class Correlation2D(Scatter):
    """ξ(s, |μ|) or ξ(r_p, |π|)."""

    BIN_AXES: ClassVar = (0,)

    edges: np.ndarray
    los_edges: np.ndarray
    """Of |μ| or of |π|."""
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray


@dataclass(frozen=True, repr=False)
class Projected(Scatter):
    """w_p(r_p): ξ(r_p, π) summed over both signs of π."""

    VALUE: ClassVar = "wp"

    edges: np.ndarray
    wp: np.ndarray


def by_order(name: str, ells: np.ndarray, values: np.ndarray, error: np.ndarray | None) -> dict[str, Any]:
    """Columns such as xi0, error0, xi2, error2."""
    columns: dict[str, Any] = {}
    for i, ell in enumerate(ells):
        columns |= {f"{name}{ell}": values[i], f"error{ell}": None if error is None else error[i]}
    return columns


def _xi_ell(result: Any) -> Columns | None:
    if (held := result.xi_ell) is None:
        return None
    bins = bin_columns(result)
    return Columns("ξ_ℓ(s)", bins | by_order("xi", held.ells, held.xi, held.error), dict.fromkeys(bins, 1), {})


def _pk_ell(result: Any) -> Columns | None:
    if (held := result.pk_ell) is None:
        return None
    (bands, lengths), powers = band_columns(result, result.pk), by_order("pk", held.ells, held.pk, held.error)
    return Columns("P_ℓ(k)", bands | powers, lengths | power_lengths(result, powers), {})


def _plane(held: Correlation2D | None, title: str, across: str, along: str) -> Columns | None:
    if held is None:
        return None
    edges = {name: edge[:, None] for name, edge in edge_columns(across, held.edges).items()}
    edges |= edge_columns(along, held.los_edges)
    lengths = {name: 1 for name in edges if not name.startswith("mu")}
    return Columns(title, edges | {"xi": held.xi, "error": held.error}, lengths)


def _wp(result: Any) -> Columns | None:
    if (held := result.wp) is None:
        return None
    columns = edge_columns("rp", held.edges) | {"wp": held.wp, "error": held.error}
    return Columns("w_p(r_p)", columns, dict.fromkeys(columns, 1), {} if np.isfinite(held.wp).any() else None)


TABLES = {
    "xi_ell": _xi_ell,
    "pk_ell": _pk_ell,
    "xi_smu": lambda result: _plane(result.xi_smu, "ξ(s, μ)", "s", "mu"),
    "xi_rppi": lambda result: _plane(result.xi_rppi, "ξ(r_p, π)", "rp", "pi"),
    "wp": _wp,
}
