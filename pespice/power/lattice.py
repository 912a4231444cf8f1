"""ξ on the shells of a lattice, made ready for the transform.

A spline through the first, sparse shells misses P(k) by tens of per cent at half the Nyquist wavenumber.
So the inner lags are summed exactly, and only the smooth outer part is splined.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.power.bands import fade
from pespice.power.ogata import Function
from pespice.power.spline import Spline

MOST_LENGTHS = 2**14


@dataclass(frozen=True)
class HalfCells:
    """The bins of the outer part, and where in them the lags lie."""

    edges: np.ndarray
    r: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, r: np.ndarray, weight: np.ndarray, cell: tuple[float, ...], rmax: float) -> "HalfCells":
        """For shells at `r` that enter their bin's mean with `weight`."""
        edges = np.append(np.arange(0.75, rmax / max(cell) - 0.25, 0.5) * max(cell), rmax)
        total, first, second = bin_sums(r, weight * r ** np.arange(3)[:, None], edges)
        return cls(edges, ratio(first, total), ratio(second, total) - ratio(first, total) ** 2)

    def spline(self, xi: np.ndarray) -> Function | None:
        """A cubic spline whose means over the bins are `xi`. NaN, for no pairs, is stepped over."""
        known = np.flatnonzero(np.isfinite(xi))
        if len(known) < 2:
            return None
        # A cubic would swing wide across a gap, so straight lines fill those.
        knots = np.interp(np.arange(known[0], known[-1] + 1), known, self.r[known])
        means, variance = (np.interp(knots, self.r[known], values[known]) for values in (xi, self.variance))
        # A bin's mean exceeds the value at its centre by ξ″ var(r) / 2, which shows in a steep spectrum.
        spline = Spline(knots, means - Spline(knots, means).curvature * variance / 2)
        return lambda r: spline(r.clip(knots[0], knots[-1]))


@dataclass(frozen=True)
class LatticePoints:
    """The inner lags of an endless lattice, in bins so thin that each counts as one length."""

    edges: np.ndarray
    filled: np.ndarray
    """The bins that hold any lag. The other arrays have one entry for each of these."""
    r: np.ndarray
    count: np.ndarray

    def sums(self, r: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add values[..., i] at the lengths r[i] into the points."""
        return bin_sums(r, values, self.edges)[..., self.filled]

    def evened(self, weight: np.ndarray, cell: float) -> np.ndarray:
        """The points' `weight` as it would be if their few directions were typical of their length.

        The shortest keep their own, since the weight may bend sharply there.
        """
        kernel = np.exp(-((np.subtract.outer(np.arange(0, self.r[-1] + cell, cell), self.r) / cell) ** 2))
        count, moment, total = np.array([self.count, self.count * self.r, weight]) @ kernel.T
        typical = self.count * np.interp(self.r, moment / count, total / count)
        return typical + (weight - typical) * fade(self.r, cell / 2, 2 * cell)

    def bridged(self, xi: np.ndarray) -> np.ndarray:
        """ξ at the points, with straight lines across those that are NaN for lack of pairs."""
        known = np.isfinite(xi)
        return np.interp(self.r, self.r[known], xi[known]) if known.any() else np.zeros(len(xi))


@lru_cache(maxsize=8)
def lattice_points(cell: tuple[float, ...], end: float, lattices: int) -> LatticePoints:
    """The lags shorter than `end`: whole ones and, for two `lattices`, those half a cell further along each axis."""
    r, count = np.hstack([_lengths(cell, end, half / 2) for half in range(lattices)])
    step = max(cell) / 256  # Coarser bins would show in P₄, to which neighbouring shells add large terms that cancel.
    edges = np.r_[0, np.arange(step / np.pi, end, step), end * (1 - 1e-6)]  # No edge falls on a lag.
    count, moment = bin_sums(r, np.array([count, count * r]), edges)
    filled = np.flatnonzero(count)
    return LatticePoints(edges, filled, moment[filled] / count[filled], count[filled])


def _lengths(cell: tuple[float, ...], end: float, offset: float) -> np.ndarray:
    """Rows of lengths and of how many lags have each. With very unequal cells, nearly equal lengths are merged."""
    squares: np.ndarray = np.zeros(1)
    count: np.ndarray = np.ones(1)
    for side in sorted(cell, reverse=True):
        if len(squares) > MOST_LENGTHS:
            group = (np.sqrt(squares) / end * MOST_LENGTHS).astype(int)
            moment, count = (np.bincount(group, values) for values in (squares * count, count))
            squares, count = moment[count > 0] / count[count > 0], count[count > 0]
        steps = np.arange(offset, end / side)
        squares = np.add.outer(squares, (steps * side) ** 2).ravel()
        count = np.outer(count, np.where(steps, 2, 1)).ravel()
        squares, count = squares[squares < end**2], count[squares < end**2]
    return np.array([np.sqrt(squares), count])
