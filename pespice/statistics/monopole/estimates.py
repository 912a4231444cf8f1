"""The estimates of ξ and P(k), and their tables."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pespice.statistics.estimate import Columns, Scatter, edge_columns


@dataclass(frozen=True, repr=False)
class Correlation(Scatter):
    """ξ in bins [lo, hi). A bin without pairs is NaN."""

    edges: np.ndarray
    r: np.ndarray
    """The mean separation in each bin."""
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray
    method: np.ndarray
    """Per bin: "grid", "pairs" for exact counts, "modes" with --fold, or "table"."""
    smoothed: np.ndarray
    """Per bin: whether it is a grid bin that starts within four cells of zero."""
    fold: np.ndarray | None = None
    """With --fold, per bin: the factor of the finest box that it takes modes from, or 1."""


@dataclass(frozen=True, repr=False)
class Spectrum(Scatter):
    """The edge-corrected P(k) in bands. For angular input, k is ℓ and P is C_ℓ."""

    VALUE: ClassVar = "pk"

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
    supported: np.ndarray | None = None
    """Per band: whether it lies within the range of k that the measurement supports. None in a file of format 1."""


def bin_columns(result: Any) -> dict[str, np.ndarray]:
    """The edges of the bins of ξ, and their mean separation."""
    name = "theta" if result.settings["angular"] else "r"
    return edge_columns(name, result.xi.edges) | {name: result.xi.r}


def band_columns(result: Any, bands: Any) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    """The `edges` and mean `k` of some bands, and their powers of length."""
    name = "ell" if result.settings["angular"] else "k"
    columns = edge_columns(name, bands.edges) | {name: bands.k}
    return columns, {} if result.settings["angular"] else dict.fromkeys(columns, -1)


def power_lengths(result: Any, names: Any) -> dict[str, int]:
    """A power is a volume, or an area. C_ℓ is in steradians, whatever the unit of θ."""
    return {} if result.settings["angular"] else dict.fromkeys(names, result.settings["dim"])


def xi_columns(result: Any) -> Columns:
    xi, bins, angular = result.xi, bin_columns(result), result.settings["angular"]
    return Columns(
        "w(θ), θ in degrees" if angular else f"ξ(r), r in {result.settings['length_unit']}",
        bins
        | {
            "w" if angular else "xi": xi.xi,
            "error": xi.error,
            "counted": xi.method == "pairs",
            "smoothed": xi.smoothed,
            "fold": xi.fold,
        },
        dict.fromkeys(bins, 1),
        {
            "counted": None,
            "smoothed": None,
            "from": np.where(xi.smoothed, np.strings.add(xi.method, ", smoothed"), xi.method),
        },
    )


def pk_columns(result: Any) -> Columns:
    pk, angular = result.pk, result.settings["angular"]
    bands, lengths = band_columns(result, pk)
    powers = {"cl" if angular else "pk": pk.pk, "error": pk.error, "pseudo": pk.pseudo}
    shares = None if pk.extrapolated is None else np.array([f"{share:.1%}" for share in pk.extrapolated])
    return Columns(
        "C_ℓ in steradians" if angular else f"P(k), k in 1 / ({result.settings['length_unit']})",
        bands | powers | {"extrapolated": pk.extrapolated},
        lengths | power_lengths(result, powers),
        {"extrapolated": shares},
    )
