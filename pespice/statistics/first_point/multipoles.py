"""ξ_ℓ in bins and P_ℓ in bands, from the moments about the first point.

With s = x₂ − x₁ and μ = ŝ · x̂₁, ξ(s, μ) = Σ ξ_ℓ(s) L_ℓ(μ) and P_ℓ(k) = (−i)^ℓ 4π ∫ ξ_ℓ(s) j_ℓ(ks) s² ds. An odd P_ℓ is
imaginary, and its imaginary part is given.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import bin_sums
from pespice.geometry.mesh import SCHEMES
from pespice.geometry.sums import Modes, Sums
from pespice.power.bands import Bands, band_centres
from pespice.samples.scatter import Samples
from pespice.statistics.anisotropy.bins import LineOfSight, line_of_sight
from pespice.statistics.anisotropy.constraint import by_order
from pespice.statistics.anisotropy.estimates import Correlation2D, CorrelationMultipoles, Projected, SpectrumMultipoles
from pespice.statistics.base import Estimation
from pespice.statistics.first_point.sums import FirstPointSums
from pespice.statistics.first_point.system import Solution, lattice_terms, solve_in_bins
from pespice.statistics.monopole.spectrum import Inversion

ILL_CONDITIONED = 0.3
"""Below this `Solution.coverage`, the footprint's unmeasured orders move ξ₄ by about a tenth of ξ₂."""

SHELLS_PER_CELL = 16
"""For P_ℓ, shells are merged to this fineness."""


def estimate(estimation: Estimation) -> None:
    samples, measured = estimation.samples, estimation.facts["measured_edges"]
    sight = line_of_sight(estimation.options, estimation.cell, measured[-1])
    assert sight is not None
    whole = samples.central[0]["first_point"]
    _check_coverage(whole, estimation.edges[-1], max(estimation.cell))
    estimation.settings["los"] = "firstpoint"
    estimation.groups |= unmeasured_planes(np.array(measured), sight)
    estimation.groups["xi_ell"] = _correlation(samples, estimation.edges, sight.ells)
    bands = estimation.shared(Inversion).grid_bands()
    estimation.groups["pk_ell"] = _spectrum(estimation, bands, sight.ells) if bands else None


def unmeasured_planes(edges: np.ndarray, sight: LineOfSight) -> dict[str, Any]:
    """ξ(s, μ), ξ(r_p, π) and w_p as NaN, for exact counts to fill in."""

    def plane(los_edges: np.ndarray) -> Correlation2D:
        return Correlation2D(edges, los_edges, *np.full((3, len(edges) - 1, len(los_edges) - 1), np.nan))

    return {
        "xi_smu": plane(np.linspace(0, 1, sight.mu_bins + 1)),
        "xi_rppi": plane(sight.pi_edges),
        "wp": Projected(edges, np.full(len(edges) - 1, np.nan)),
    }


def _solved(sums: FirstPointSums, edges: np.ndarray) -> Solution:
    return solve_in_bins(sums.footprint.r, sums.moments.plain, sums.footprint.moments.plain, edges)


def _check_coverage(sums: FirstPointSums, rmax: float, cell: float) -> None:
    """Bins of two cells from three cells on have lags in all directions, so any that they lack is the footprint's."""
    edges = np.linspace(3 * cell, rmax, max(0, int((rmax / cell - 3) / 2)) + 1)
    if len(edges) > 1 and (poor := np.flatnonzero(_solved(sums, edges).coverage < ILL_CONDITIONED)).size:
        warn(
            f"from s = {edges[poor[0]]:.3g} on, the footprint has few pairs at some angles to the line of sight, so "
            "the system for the multipoles is ill-conditioned, and ξ_ℓ there and P_ℓ are unreliable; lower --rmax"
        )


def _correlation(samples: Samples, edges: np.ndarray, ells: tuple[int, ...]) -> CorrelationMultipoles:
    xi, scatter = samples.with_scatter(lambda sums: _solved(sums["first_point"], edges).xi[list(ells)])
    return CorrelationMultipoles(np.array(ells), xi, **scatter)


def _spectrum(estimation: Estimation, bands: Bands, ells: tuple[int, ...]) -> SpectrumMultipoles:
    """Bands beyond the grid's, which only pair counts reach, are NaN."""
    pk, cell = estimation.groups["pk"], estimation.cell
    top = len(estimation.samples.central[0]["first_point"].moments.sharp) - 1
    orders = [replace(bands, ell=ell) for ell in range(min(top, ells[-1] + 1) + 1)]
    missing = (0, len(pk.k) + 1 - len(bands.edges))
    spread = SCHEMES[estimation.facts["assignment"]].order * np.mean(np.square(cell)) / 12

    def power(sums: Sums) -> np.ndarray:
        moments = sums["first_point"]
        r, weights = _lattice_points(moments, cell, min(estimation.facts["box"]))
        poles = np.array([(-1) ** order.ell * order.of_points(r, weights[order.ell]) for order in orders])
        poles = _about_points(poles, spread * band_centres(bands.edges, 3) / moments.footprint.distance)
        return np.pad(poles[list(ells)], ((0, 0), missing), constant_values=np.nan)

    values, scatter = estimation.samples.with_scatter(power)
    windows, constants = zip(*(orders[ell].window(pk.window_k) for ell in ells), strict=True)
    central = estimation.samples.central[0]
    footprint = central["first_point"].footprint
    modes = dict(enumerate(Modes(footprint.k, row) for row in footprint.modes)) if "modes" in central else {}
    constraint = by_order(np.pad(constants[0], missing), modes, ells, pk.window_k)
    window = np.pad(windows, ((0, 0), missing, (0, 0)), constant_values=np.nan)
    return SpectrumMultipoles(np.array(ells), values, window, constraint, **scatter)


def _about_points(poles: np.ndarray, leak: np.ndarray) -> np.ndarray:
    """P_ℓ about the line of sight to the first point, from `poles` about that to the cells which it is assigned to.

    If those lie about it with a variance σ² along each axis, at a distance d, then to first order in `leak` = k σ² / d
    each P_ℓ has gained i leak ℓ (ℓ + 1) [P_(ℓ−1) / (2ℓ − 1) − P_(ℓ+1) / (2ℓ + 3)].
    """
    ell = np.arange(len(poles))[:, None]
    means = np.pad(poles / (2 * ell + 1), ((1, 1), (0, 0)))
    return poles + (-1) ** ell * leak * ell * (ell + 1) * (means[:-2] - means[2:])


def _lattice_points(sums: FirstPointSums, cell: tuple[float, ...], side: float) -> tuple[np.ndarray, np.ndarray]:
    """Lengths of lag, and (2ℓ + 1) Σ ξ L_ℓ dV over the lags of each, as [ℓ, length].

    Lags longer than the box's shortest `side` do not all exist, so from there on a continuum stands in for them.
    """
    footprint, step = sums.footprint, max(cell) / SHELLS_PER_CELL
    paired = footprint.moments.plain[0] > 0
    edges = np.arange(0, footprint.r[-1] + 2 * step, step)
    counted = (
        footprint.r * footprint.lattice[0],
        footprint.lattice,
        sums.moments.sharp * paired,
        footprint.moments.sharp * paired,
    )
    r, lattice, pairs, rr = (bin_sums(footprint.r, values, edges) for values in counted)
    r, lattice, pairs, rr = (values[..., lattice[0] > 0] for values in (r, lattice, pairs, rr))
    r, within, lattice = r / lattice[0], np.cumsum(lattice[0]) * np.prod(cell), lattice / lattice[0]
    beyond = r >= side
    within[beyond] = 4 * np.pi / 3 * np.append((r[1:] + r[:-1]) / 2, r[-1])[beyond] ** 3
    lattice[1:, beyond] = 0
    known = rr[0] > 0
    if not known.any():
        return r, np.full(pairs.shape, np.nan)
    pairs = pairs - sums.level * rr[: len(pairs)]  # A constant would ring under the taper.
    terms = lattice_terms(pairs[:, known], rr[:, known], lattice[:, known])
    return r, np.array([np.interp(r, r[known], row) for row in terms]) * np.diff(within, prepend=0)
