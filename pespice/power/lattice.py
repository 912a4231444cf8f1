"""ξ on the shells of a lattice, made ready for the transform.

A spline through the first, sparse shells misses P(k) by tens of per cent at half the Nyquist wavenumber.
So the inner lags are summed exactly, and only the smooth outer part is splined.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.sums import Shells
from pespice.power.bands import Split, fade, gauss
from pespice.power.ogata import Function
from pespice.power.spline import Spline

INNER = (4.0, 12.0)
"""The exact sum hands over to the spline between these lengths, in cells."""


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


def split_lattice(shell_r: np.ndarray, shell_xi: np.ndarray, outer: Function | None, cell: tuple[float, ...]) -> Split:
    """Join ξ per shell, for the inner part, with the spline for the outer part."""
    start, end = (cells * max(cell) for cells in INNER)
    r, count = inner_lags(cell)
    known = np.isfinite(shell_xi)
    weight = np.interp(r, shell_r[known], shell_xi[known]) * count * np.prod(cell) * fade(r, start, end)
    if outer is None:
        return Split(r, weight)
    return Split(r, weight, lambda r: outer(r) * (1 - fade(r, start, end)), int(shell_r[-1] / max(cell)))


def inner_lags(cell: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of the inner lags of an endless lattice, and how many lags have each."""
    end = INNER[1] * max(cell)
    squares: np.ndarray = np.zeros(1)
    count: np.ndarray = np.ones(1)
    for side in cell:
        steps = np.arange(int(end / side) + 1)
        squares = np.add.outer(squares, (steps * side) ** 2).ravel()
        count = np.outer(count, np.where(steps, 2, 1)).ravel()
        _, group = np.unique(np.round(np.sqrt(squares) / end * 2**14), return_inverse=True)
        squares, count = (
            np.bincount(group, squares * count) / np.bincount(group, count),
            np.bincount(group, count),
        )
    return np.sqrt(squares[squares < end**2]), count[squares < end**2]


def pseudo_points(shells: Shells, cell: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """DD(Δ) dV / RR(0), whose transform is the pseudo-spectrum, in groups of nearly equal length."""
    step = max(cell) / 16
    edges = np.arange(0, shells.r[-1] + 2 * step, step)
    size = abs(shells.rr) + np.finfo(float).tiny
    dd, size, moment = bin_sums(shells.r, np.array([shells.dd, size, size * shells.r]), edges)
    used = size > 0
    return moment[used] / size[used], dd[used] * np.prod(cell) / (shells.rr[0] or np.nan)


def assignment_window(k: np.ndarray, cell: tuple[float, ...], order: int) -> np.ndarray:
    """Π sinc(k_i h_i / 2)^(2 order), averaged over the directions of k."""
    phi, weight = (values.ravel() for values in gauss(np.array([0, np.pi / 2]), 8))
    directions, weights = [(np.cos(a), np.sin(a)) for a in phi], weight
    if len(cell) == 3:
        mu, mu_weight = (values.ravel() for values in gauss(np.array([0.0, 1.0]), 6))
        directions = [(*np.sqrt(1 - m**2) * np.array(d), m) for d, m in itertools.product(directions, mu)]
        weights = np.outer(weight, mu_weight).ravel()
    sincs = np.sinc(k[:, None, None] * np.array(directions) * cell / (2 * np.pi))
    return sincs.prod(axis=2) ** (2 * order) @ weights / weights.sum()
