"""The range of k that a measurement supports, its bands, and the step from k and P to ℓ and C_ℓ."""

from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.options import Options
from pespice.options.binning import default_bands
from pespice.statistics.estimates import Spectrum

DEGREE = np.pi / 180

DEFAULT_WAVES = 1000
"""Beyond the grid's limit, default bands end at k r_max = this. The work grows as its square."""

MAX_WAVES = 30000


def band_edges(options: Options, rmax: float, supported: float, default: float, limit: str) -> np.ndarray:
    """The bands in the inverse unit of length. `limit` names what ends the range at `supported`."""
    name = "ℓ" if options.angular else "k"
    if options.k_edges is None:
        edges = default_bands(min(supported, default), rmax)
        if not edges.size:
            warn(f"no band of P(k) fits between 2π / r_max and {limit}; raise --rmax, or resolve smaller scales")
        return edges
    edges = (np.array(options.k_edges) + 0.5) * DEGREE if options.angular else np.array(options.k_edges)
    low, high = (k / DEGREE - 0.5 if options.angular else k for k in (np.pi / rmax, supported))
    span = f"the supported range of {name}, from {low:.4g} (π / r_max) to {high:.4g} ({limit})"
    if edges[-1] * rmax > MAX_WAVES:
        raise PespiceError(f"--k-edges ends at {options.k_edges[-1]:g}, too far out to compute; keep to {span}")
    outside = (edges[:-1] < np.pi / rmax * (1 - 1e-9)) | (edges[1:] > supported * (1 + 1e-9))
    if outside.any():
        warn(f"{outside.sum()} of {len(outside)} bands reach outside {span}; do not rely on them")
    return edges


def beam(k: np.ndarray, options: Options) -> np.ndarray:
    """The share of the power that the beam leaves."""
    return 0.01 ** ((k / beam_limit(options)) ** 2)


def beam_limit(options: Options) -> float:
    """The k at which the beam has taken 99% of the power."""
    return np.sqrt(np.log(100) * 8 * np.log(2)) * 60 / options.beam if options.beam else np.inf


def no_bands() -> Spectrum:
    return Spectrum(np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


def in_user_units(spectrum: Spectrum, options: Options) -> Spectrum:
    """For angular input, ℓ = k − ½ with k per radian, and C_ℓ in steradians."""
    if not options.angular:
        return spectrum
    changes = {name: getattr(spectrum, name) / DEGREE - 0.5 for name in ("edges", "k", "window_k")}
    for name, power in {"pk": 2, "pseudo": 2, "error": 2, "pieces": 2, "covariance": 4}.items():
        if getattr(spectrum, name) is not None:
            changes[name] = getattr(spectrum, name) * DEGREE**power
    if options.k_edges:
        changes["edges"] = np.array(options.k_edges)
    return replace(spectrum, **changes)
