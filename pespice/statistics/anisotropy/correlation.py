"""ξ about a line of sight: its multipoles, its two-dimensional bins, and its projection."""

from typing import Any

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.sums import Sums
from pespice.power.multipoles import fitted_multipoles
from pespice.samples.scatter import Samples
from pespice.statistics.anisotropy.bins import LineOfSight
from pespice.statistics.anisotropy.estimates import Correlation2D, CorrelationMultipoles, Projected


def multipoles(samples: Samples, edges: np.ndarray, ells: tuple[int, ...]) -> CorrelationMultipoles:
    xi, scatter = samples.with_scatter(lambda sums: fitted_multipoles(sums["shells"], edges)[np.array(ells) // 2])
    return CorrelationMultipoles(np.array(ells), xi, **scatter)


def two_dimensional(
    samples: Samples, measured: list[float], average: str, sight: LineOfSight, cell: tuple[float, ...]
) -> dict[str, Any]:
    """ξ(s, μ), ξ(r_p, π) and w_p, in the bins that they were `measured` in."""
    edges = np.array(measured)

    def binned(name: str, los_edges: np.ndarray) -> Correlation2D:
        xi, scatter = samples.with_scatter(lambda sums: ratio(*sums[name].fraction(average)), covariance=False)
        dd, rr = samples.total(lambda sums: np.array([sums[name].dd, sums[name].rr]))
        return Correlation2D(edges, los_edges, xi, dd, rr, **scatter)

    name, depth = "projected", 2 * np.diff(sight.pi_edges)
    if name not in samples.central[0]:
        name, depth = "rings", _depth_of_planes(sight.pi_edges, cell[sight.axis])

    def projected(sums: Sums) -> np.ndarray:
        return ratio(*sums[name].fraction(average))[:, depth > 0] @ depth[depth > 0]

    wp, scatter = samples.with_scatter(projected)
    return {
        "xi_smu": binned("wedges", np.linspace(0, 1, sight.mu_bins + 1)),
        "xi_rppi": binned("rings", sight.pi_edges),
        "wp": Projected(edges, wp, **scatter),
    }


def _depth_of_planes(pi_edges: np.ndarray, side: float) -> np.ndarray:
    """A file of format 1 has whole planes of lags in each bin of π, so each bin is as deep as its planes."""
    planes = np.arange(int(pi_edges[-1] / side) + 1)
    depth = bin_sums(planes * side, np.where(planes, 2 * side, side), pi_edges)
    if not np.isclose(asked := pi_edges[-1] - pi_edges[0], depth.sum() / 2):
        warn(
            f"this result's w_p spans a depth of {depth.sum() / 2:g}, not {asked:g}; measure again for the whole depth"
        )
    return depth


def check_multipoles(held: CorrelationMultipoles) -> None:
    if np.isnan(held.xi[-1]).any():
        warn(
            f"some bins have pairs in too few directions to give ξ_{held.ells[-1]}, and are NaN; use wide bins within "
            "the footprint's size, and beyond a cell unless --pairs-below counts them"
        )


def check_projected(held: Projected) -> None:
    if np.isnan(held.wp).any():
        warn(
            "w_p is NaN where a bin of ξ(r_p, π) holds no lags with pairs; use wide bins beyond a cell, "
            "end --pi-edges sooner, or give it with --pairs-below to count the whole depth"
        )
