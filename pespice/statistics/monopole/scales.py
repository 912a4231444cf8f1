"""The range of k that a measurement supports, its bands, and the step from k and P to ℓ and C_ℓ."""

from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.geometry.inner_lags import InnerLags
from pespice.options.binning import default_bands
from pespice.power.flat_sky import DEGREE, user_k
from pespice.power.smoothing import RELEASED_REACH, supported_reach
from pespice.statistics.monopole.estimates import Spectrum

DEFAULT_WAVES = 1000
"""Beyond the grid's limit, default bands end at k r_max = this. The work grows as its square."""

MAX_WAVES = 30000

Edges = tuple[float, ...] | None
"""The value of --k-edges."""


def grid_reach(inner: InnerLags | None) -> float:
    """The share of the Nyquist wavenumber that a measurement supports. One of format 1 has no `inner` lags."""
    if inner is None:
        return RELEASED_REACH
    return supported_reach(int(min(inner.first_order, inner.second_order)), len(inner.rr) == 2)


def band_edges(asked: Edges, angular: bool, rmax: float, supported: float, default: float, limit: str) -> np.ndarray:
    """The bands in the inverse unit of length. `limit` names what ends the range at `supported`."""
    name = "ℓ" if angular else "k"
    if asked is None:
        edges = default_bands(min(supported, default), rmax)
        if not edges.size:
            warn(f"no band of P(k) fits between 2π / r_max and {limit}; raise --rmax, or resolve smaller scales")
        return edges
    edges = (np.array(asked) + 0.5) * DEGREE if angular else np.array(asked)
    low, high = (user_k(k, angular) for k in (np.pi / rmax, supported))
    span = f"the supported range of {name}, from {low:.4g} (π / r_max) to {high:.4g} ({limit})"
    if edges[-1] * rmax > MAX_WAVES:
        raise PespiceError(f"--k-edges ends at {asked[-1]:g}, too far out to compute; keep to {span}")
    outside = ~within(edges, np.pi / rmax, supported)
    if outside.any():
        warn(f"{outside.sum()} of {len(outside)} bands reach outside {span}; do not rely on them")
    return edges


def within(edges: np.ndarray, low: float, high: float) -> np.ndarray:
    """Per band: whether it lies in a range."""
    return (edges[:-1] >= low * (1 - 1e-9)) & (edges[1:] <= high * (1 + 1e-9))


def beam(k: np.ndarray, fwhm: float | None) -> np.ndarray:
    """The share of the power that the beam leaves."""
    return 0.01 ** ((k / beam_limit(fwhm)) ** 2)


def beam_limit(fwhm: float | None) -> float:
    """The k at which the beam has taken 99% of the power."""
    return np.sqrt(np.log(100) * 8 * np.log(2)) * 60 / fwhm if fwhm else np.inf


def no_bands() -> Spectrum:
    return Spectrum(np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


def in_user_units(spectrum: Spectrum, asked: Edges, angular: bool) -> Spectrum:
    """For angular input, ℓ = k − ½ with k per radian, and C_ℓ in steradians."""
    if not angular:
        return spectrum
    changes = {name: user_k(getattr(spectrum, name), angular) for name in ("edges", "k", "window_k")}
    for name, power in {"pk": 2, "pseudo": 2, "error": 2, "pieces": 2, "covariance": 4}.items():
        if getattr(spectrum, name) is not None:
            changes[name] = getattr(spectrum, name) * DEGREE**power
    if asked:
        changes["edges"] = np.array(asked)
    return replace(spectrum, **changes)
