"""The bins of ξ and the bands of P(k): those asked for, or sensible ones."""

import math

import numpy as np

from pespice.errors import PespiceError
from pespice.options.bins import Bins

LOG_STEP = 1.27
"""From two cells on, no bin this wide can fall between the lengths of a square lattice's lags."""


def xi_edges(bins: Bins, cell: float, first: float, default_rmax: float, pairs_below: float | None) -> np.ndarray:
    """`cell` is the longest side of a cell. Default log bins start at `first`, and meet the end of exact counts."""
    if bins.edges:
        return np.array(bins.edges)
    rmax = bins.rmax or default_rmax
    linear = bins.spacing == "linear"
    rmin = bins.rmin
    if rmin is None:
        rmin = 0.0 if linear else min(rmax / 2, first)
    if rmin >= rmax:
        raise PespiceError(f"--rmin {rmin:g} is not below r_max = {rmax:g}; lower it, or raise --rmax")
    if linear:
        return np.linspace(rmin, rmax, 1 + (bins.nbins or int(np.clip((rmax - rmin) / cell / 2, 1, 40))))
    if rmin == 0:
        raise PespiceError("log bins cannot start at 0; raise --rmin, or pass --spacing linear")
    count = bins.nbins or max(1, int(math.log(rmax / rmin, LOG_STEP)))
    edges = np.geomspace(rmin, rmax, count + 1)
    if pairs_below and not bins.nbins and count > 1 and edges[1] < pairs_below < edges[-2]:
        edges[np.argmin(abs(np.log(edges / pairs_below)))] = pairs_below
    return edges


def default_bands(kmax: float, rmax: float) -> np.ndarray:
    """From 2π / r_max to `kmax`: π / r_max wide at least, and in log steps above that. There may be none."""
    edges = [2 * np.pi / rmax]
    while (following := edges[-1] + max(np.pi / rmax, 0.15 * edges[-1])) < kmax:
        edges.append(following)
    if kmax <= edges[0] * (1 + 1e-6):
        return np.empty(0)
    return np.array([*edges[: max(1, len(edges) - 1)], kmax])
