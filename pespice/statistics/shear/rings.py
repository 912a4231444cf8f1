"""The lattice of lags in thin rings, over which an integral of a correlation becomes a sum."""

import math
from collections.abc import Callable

import numpy as np

from pespice.geometry.bins import bin_sums
from pespice.statistics.shear.estimates import ShearShells

EXACT_CELLS = 32
"""Out to this many cells each length of lag has a ring of its own."""

WIDTH = 0.25
"""Of the further rings, in cells. They join lags of all directions, so that each has pairs in any footprint."""


class Rings:
    """Every lag shorter than `rmax`, whether or not it has pairs."""

    def __init__(self, cell: tuple[float, ...], rmax: float) -> None:
        x, y = (side * np.arange(math.ceil(rmax / side)) for side in cell)
        step, near = WIDTH * min(cell), min(rmax, EXACT_CELLS * min(cell))
        lengths = np.unique(np.hypot.outer(x[x < near], y[y < near]))
        lengths = lengths[(lengths < near) & (np.diff(lengths, prepend=-1) > 1e-9 * step)]
        self._edges = np.r_[0, (lengths[1:] + lengths[:-1]) / 2, np.arange(near, rmax - step / 2, step), rmax]
        moments = np.zeros((4, len(self._edges) - 1))
        for rows in np.array_split(x, 1 + len(x) * len(y) // 2**18):
            r, count = np.hypot.outer(rows, y).ravel(), np.outer(1 + (rows > 0), 1 + (y > 0)).ravel()
            cos4 = np.cos(4 * np.arctan2.outer(rows, y)).ravel() * (r > 0)
            moments += bin_sums(r, np.array([count, count * r, count * r * r, count * cos4]), self._edges)
        count, (first, second, cos4) = moments[0], moments[1:] / np.maximum(moments[0], 1)
        self.cos4 = cos4
        """The mean of cos 4φ over a ring's lags."""
        self.r = np.where(count > 0, first, self._edges[:-1])
        self.area = count * math.prod(cell)
        self._spread = np.sqrt((second - first**2).clip(0))

    def weights(self, kernel: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[output, ring] such that ∫ kernel(θ) ξ(θ) d²θ is `weights @ ξ`. Two points stand for a ring's lags."""
        return self.area * (kernel(self.r - self._spread) + kernel(self.r + self._spread)) / 2

    def shares_below(self, edges: np.ndarray) -> np.ndarray:
        """[edge, ring]: about what share of a ring's lags is shorter than each edge."""
        width = np.maximum(np.sqrt(12) * self._spread, 1e-7 * self.r[-1])
        return np.clip((edges[:, None] - self.r - 1e-7 * self.r[-1]) / width + 0.5, 0, 1)

    def correlations(self, shells: ShearShells) -> np.ndarray:
        """[sum, ring]: the shells' `products` over RR. A ring without pairs is interpolated."""
        rr, *products = bin_sums(shells.r, np.array([shells.rr, *shells.products]), self._edges)
        if not (known := rr > 0).any():
            return np.full((len(products), len(rr)), np.nan)
        return np.array([np.interp(self.r, self.r[known], dd[known] / rr[known]) for dd in products])
