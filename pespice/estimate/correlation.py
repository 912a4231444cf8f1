"""ξ in bins, from shells and pair counts."""

import numpy as np

from pespice.errors import warn
from pespice.estimate.samples import Samples
from pespice.geometry.bins import TIE, bin_sums, ratio
from pespice.options.binning import LineOfSight
from pespice.power.bands import band_centres
from pespice.power.multipoles import fitted_multipoles
from pespice.statistics.estimates import Correlation, Correlation2D, CorrelationMultipoles, Projected, VectorCorrelation
from pespice.sums import LagSums, PairCounts, Shells, Sums

SMOOTHED_CELLS = 4
"""Beyond this many cells, CIC changes ξ ∝ r^−1.8 by less than 1.5%."""


def bin_shells(shells: Shells, edges: np.ndarray, average: str) -> np.ndarray:
    """Rows of ξ, mean r, DD and RR. The first two are NaN in a bin without pairs."""
    top, bottom = shells.fraction(average)
    top, bottom, moment, dd, rr = bin_sums(
        shells.r, np.array([top, bottom, bottom * shells.r, shells.dd, shells.rr]), edges
    )
    return np.array([ratio(top, bottom), ratio(moment, bottom), dd, rr])


def bin_counts(counts: PairCounts, edges: np.ndarray, dim: int) -> np.ndarray:
    """The same rows from pair counts. An edge inside a counted bin divides it by volume."""
    dd, rr = (
        np.diff(np.interp(edges**dim, counts.edges**dim, np.r_[0, np.cumsum(pairs)]))
        for pairs in (counts.dd, counts.rr)
    )
    return np.array([ratio(dd, rr), band_centres(edges, dim), dd, rr])


def correlation(samples: Samples, edges: np.ndarray, average: str, cell: tuple[float, ...]) -> Correlation:
    counts = samples.central[0].counts
    counted = edges[1:] <= counts.edges[-1] * (1 + TIE) if counts else np.zeros(len(edges) - 1, bool)
    count_edges = edges[: counted.sum() + 1]
    if counts and counted.any() and not np.isclose(count_edges[:, None], counts.edges, 1e-9, 0).any(axis=1).all():
        warn("new edges fall inside the counted bins, whose pairs are interpolated; measure again for exact counts")

    def rows(sums: Sums) -> np.ndarray:
        binned = bin_shells(sums.shells, edges, average)
        if sums.counts:
            binned[:, counted] = bin_counts(sums.counts, count_edges, len(cell))
        return binned

    xi, scatter = samples.with_scatter(lambda sums: rows(sums)[0])
    _, r, dd, rr = samples.total(rows)
    r = np.where(np.isnan(r), band_centres(edges, len(cell)), r / len(samples.central))
    if (empty := np.flatnonzero(np.isnan(xi))).size:
        warn(
            f"{len(empty)} of {len(xi)} bins of ξ hold no pairs and are NaN, the first from {edges[empty[0]]:.4g} to "
            f"{edges[empty[0] + 1]:.4g}; use wider bins, and keep them between a cell and the footprint's size"
        )
    smoothed = ~counted & (edges[:-1] < SMOOTHED_CELLS * max(cell) * (1 - TIE))
    return Correlation(edges, r, xi, dd, rr, np.where(counted, "pairs", "grid"), smoothed, **scatter)


def correlation_multipoles(samples: Samples, edges: np.ndarray, ells: tuple[int, ...]) -> CorrelationMultipoles:
    xi, scatter = samples.with_scatter(lambda sums: fitted_multipoles(sums.shells, edges)[np.array(ells) // 2])
    if np.isnan(xi[-1]).any():
        warn(
            f"some bins have lags in too few directions to give ξ_{ells[-1]}, and are NaN; it comes from the grid "
            "alone, so use wide bins beyond a cell"
        )
    return CorrelationMultipoles(np.array(ells), xi, **scatter)


def two_dimensional(
    samples: Samples, edges: np.ndarray, average: str, sight: LineOfSight, cell: tuple[float, ...]
) -> tuple[Correlation2D, Correlation2D, Projected]:
    """ξ(s, μ), ξ(r_p, π) and w_p, in the bins that they were measured in."""

    def binned(name: str, los_edges: np.ndarray) -> Correlation2D:
        def cells(sums: Sums) -> LagSums:
            return getattr(sums, name)

        xi, scatter = samples.with_scatter(lambda sums: ratio(*cells(sums).fraction(average)), covariance=False)
        dd, rr = samples.total(lambda sums: np.array([cells(sums).dd, cells(sums).rr]))
        return Correlation2D(edges, los_edges, xi, dd, rr, **scatter)

    # A bin of π is as deep as the planes of lags that it holds, which its edges tell only roughly.
    side = cell[sight.axis]
    planes = np.arange(int(sight.pi_edges[-1] / side) + 1)
    depth = bin_sums(planes * side, np.where(planes, 2 * side, side), sight.pi_edges)

    def projected(sums: Sums) -> np.ndarray:
        assert sums.rings is not None
        return ratio(*sums.rings.fraction(average))[:, depth > 0] @ depth[depth > 0]

    wp, scatter = samples.with_scatter(projected)
    if np.isnan(wp).any():
        warn(
            "w_p is NaN where a bin of ξ(r_p, π) holds no lags with pairs; use wide bins beyond a cell, "
            "or end --pi-edges sooner"
        )
    wedges, rings = binned("wedges", np.linspace(0, 1, sight.mu_bins + 1)), binned("rings", sight.pi_edges)
    return wedges, rings, Projected(edges, wp, **scatter)


def vector(samples: Samples, cell: tuple[float, ...]) -> VectorCorrelation | None:
    vectors = [(sums.vector.dd, sums.vector.rr) for sums in samples.central if sums.vector]
    if not vectors:
        return None
    dd, rr = np.sum(vectors, axis=0)
    return VectorCorrelation(np.array(cell), ratio(dd, rr), dd, rr)
