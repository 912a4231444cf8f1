"""The direct P(k), and its tables."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pespice.statistics.anisotropy.estimates import by_order
from pespice.statistics.estimate import Columns, Scatter, edge_columns
from pespice.statistics.monopole.estimates import band_columns, power_lengths


@dataclass(frozen=True, repr=False)
class DirectSpectrum(Scatter):
    """The mean of the Fourier modes of a periodic box in each band. A band without modes is NaN."""

    VALUE: ClassVar = "pk"

    edges: np.ndarray
    k: np.ndarray
    """The mean |k| of the modes."""
    pk: np.ndarray
    modes: np.ndarray
    """Their number. k and −k both count."""
    fold: np.ndarray
    """The factor by which the box was folded for each band: 1 for the box itself."""
    supported: np.ndarray
    """Per band: whether it ends before aliases matter."""
    ells: np.ndarray | None = None
    pk_ell: np.ndarray | None = None
    """(2ℓ + 1) times the mean of P L_ℓ(μ), as [ℓ, band]."""
    error_ell: np.ndarray | None = None
    """The errors of `pk_ell`, from --covariance gaussian."""
    mu_edges: np.ndarray | None = None
    pk_mu: np.ndarray | None = None
    """P(k, |μ|) as [band, bin of μ]."""
    modes_mu: np.ndarray | None = None
    pk_first: np.ndarray | None = None
    """In a cross-correlation, the autospectrum of the input."""
    pk_second: np.ndarray | None = None
    """That of the second tracer."""
    bias: np.ndarray | None = None
    """Of the input against the second tracer: pk / pk_second."""
    correlation: np.ndarray | None = None
    """The coefficient pk / √(pk_first pk_second)."""


def _bands(result: Any) -> Columns | None:
    if (held := result.pk_direct) is None:
        return None
    (bands, lengths), name = band_columns(result, held), "cl" if result.settings["angular"] else "pk"
    powers = {name: held.pk, "error": held.error, f"{name}_first": held.pk_first, f"{name}_second": held.pk_second}
    if held.ells is not None:
        powers |= by_order("pk", held.ells, held.pk_ell, held.error_ell)
    more = {"bias": held.bias, "correlation": held.correlation, "modes": held.modes}
    return Columns(
        f"{'C_ℓ' if result.settings['angular'] else 'P(k)'} of the box's modes (pk_direct)",
        bands | powers | more | {"fold": held.fold, "supported": held.supported},
        lengths | power_lengths(result, powers),
        {"fold": held.fold if (held.fold > 1).any() else None, "supported": np.where(held.supported, "yes", "aliased")},
    )


def _wedges(result: Any) -> Columns | None:
    if (held := result.pk_direct) is None or held.mu_edges is None:
        return None
    bands, lengths = band_columns(result, held)
    columns = {name: values[:, None] for name, values in bands.items()} | edge_columns("mu", held.mu_edges)
    return Columns("P(k, μ)", columns | {"pk": held.pk_mu, "modes": held.modes_mu}, lengths | {"pk": 3})


TABLES = {"pk_direct": _bands, "pk_direct_mu": _wedges}
