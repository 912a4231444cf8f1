"""ξ in bins, from shells and pair counts."""

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import TIE, bin_sums, ratio
from pespice.geometry.sums import Shells, Sums
from pespice.power.bands import band_centres
from pespice.samples.scatter import Samples
from pespice.statistics.monopole.estimates import (
    Correlation,
)
from pespice.statistics.pair_counts.sums import PairCounts

SMOOTHED_CELLS = 4
"""Beyond this many cells, CIC changes ξ ∝ r^−1.8 by less than 1.5%."""


def is_smoothed(start: np.ndarray | float, cell: float) -> np.ndarray:
    """Whether the grid smooths a range of separations that begins at `start`. `cell` is a cell's longest side."""
    return np.less(start, SMOOTHED_CELLS * cell * (1 - TIE))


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
    counts = samples.central[0].get("counts")
    counted = edges[1:] <= counts.edges[-1] * (1 + TIE) if counts else np.zeros(len(edges) - 1, bool)
    count_edges = edges[: counted.sum() + 1]
    if counts and counted.any() and not np.isclose(count_edges[:, None], counts.edges, 1e-9, 0).any(axis=1).all():
        warn("new edges fall inside the counted bins, whose pairs are interpolated; measure again for exact counts")

    def rows(sums: Sums) -> np.ndarray:
        binned = bin_shells(sums["shells"], edges, average)
        if "counts" in sums:
            binned[:, counted] = bin_counts(sums["counts"], count_edges, len(cell))
        return binned

    xi, scatter = samples.with_scatter(lambda sums: rows(sums)[0])
    _, r, dd, rr = samples.total(rows)
    r = np.where(np.isnan(r), band_centres(edges, len(cell)), r / len(samples.central))
    smoothed = ~counted & is_smoothed(edges[:-1], max(cell))
    return Correlation(edges, r, xi, dd, rr, np.where(counted, "pairs", "grid"), smoothed, **scatter)
