"""The bins of ξ and the bands of P(k): those asked for, or sensible ones."""

import math
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.bins import TIE
from pespice.options import Options

LOG_STEP = 1.27
"""From two cells on, no bin this wide can fall between the lengths of a square lattice's lags."""


@dataclass(frozen=True)
class LineOfSight:
    axis: int
    ells: tuple[int, ...]
    mu_bins: int
    pi_edges: np.ndarray


def xi_edges(options: Options, cell: float, default_rmax: float) -> np.ndarray:
    """`cell` is the longest side of a cell."""
    if options.edges:
        return np.array(options.edges)
    rmax = options.rmax or default_rmax
    linear = options.spacing == "linear"
    rmin = options.rmin
    if rmin is None:
        rmin = 0.0 if linear else min(rmax / 2, options.pairs_below / 32 if options.pairs_below else 2 * cell)
    if rmin >= rmax:
        raise PespiceError(f"--rmin {rmin:g} is not below r_max = {rmax:g}; lower it, or raise --rmax")
    if linear:
        return np.linspace(rmin, rmax, 1 + (options.nbins or int(np.clip((rmax - rmin) / cell / 2, 1, 40))))
    if rmin == 0:
        raise PespiceError("log bins cannot start at 0; raise --rmin, or pass --spacing linear")
    count = options.nbins or max(1, int(math.log(rmax / rmin, LOG_STEP)))
    edges = np.geomspace(rmin, rmax, count + 1)
    if options.pairs_below and not options.nbins and count > 1 and edges[1] < options.pairs_below < edges[-2]:
        edges[np.argmin(abs(np.log(edges / options.pairs_below)))] = options.pairs_below
    return edges


def line_of_sight(options: Options, cell: tuple[float, ...], rmax: float) -> LineOfSight | None:
    """Any option of the anisotropic statistics turns all of them on."""
    if not (options.multipoles or options.los or options.mu_bins or options.pi_edges):
        return None
    if len(cell) != 3:
        raise PespiceError("anisotropy about a line of sight needs 3D input; for a map, use --vector")
    axis = "xyz".index(options.los or "z")
    if options.pi_edges:
        pi_edges = np.array(options.pi_edges)
        if pi_edges[-1] > rmax * (1 + TIE):
            raise PespiceError(f"--pi-edges ends at {pi_edges[-1]:g}, beyond r_max = {rmax:g}; raise --rmax")
    else:  # Whole cells, so that every bin holds as many planes of lags.
        width = cell[axis] * math.ceil(rmax / cell[axis] / 40)
        pi_edges = np.append(width * np.arange(math.ceil(rmax / width * (1 - TIE))), rmax)
    return LineOfSight(axis, options.multipoles or (0, 2, 4), options.mu_bins or 10, pi_edges)


def fine_count_edges(radius: float) -> np.ndarray:
    """The bins in which pairs are counted for P(k), whatever the bins of ξ."""
    return np.r_[0, np.geomspace(radius / 256, radius, 65)]


def default_bands(kmax: float, rmax: float) -> np.ndarray:
    """From 2π / r_max to `kmax`: π / r_max wide at least, and in log steps above that. There may be none."""
    edges = [2 * np.pi / rmax]
    while (following := edges[-1] + max(np.pi / rmax, 0.15 * edges[-1])) < kmax:
        edges.append(following)
    if kmax <= edges[0] * (1 + 1e-6):
        return np.empty(0)
    return np.array([*edges[: max(1, len(edges) - 1)], kmax])
