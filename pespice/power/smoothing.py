"""The assignment window, and the range of k in which aliases stay small beside it."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pespice.power.bands import gauss

MOST_ALIASED = 0.005
"""A grid supports the k at which the aliases of a white spectrum add less than this share to it."""

RELEASED_REACH = 0.5
"""Every scheme is taken to support this share of the Nyquist wavenumber."""

FULL_REACH = 0.9

MEAN_DEGREE = 32
"""Well short of its first zero, a polynomial of this degree follows the mean of any window to rounding."""


@dataclass(frozen=True)
class Smoothing:
    """The window Π sinc(k_i h_i / 2)^power of a correlation. `power` is the sum of its two factors' orders."""

    cell: tuple[float, ...]
    power: int

    @property
    def nyquist(self) -> float:
        """That of the coarsest axis."""
        return np.pi / max(self.cell)

    def along(self, k: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The window as [k, direction], for unit vectors [direction, axis]."""
        return abs(np.sinc(k[:, None, None] * directions * self.cell / (2 * np.pi)).prod(axis=2)) ** self.power

    def mean(self, k: np.ndarray) -> np.ndarray:
        """The window, averaged over the directions of k."""
        if not self.power:
            return np.ones_like(k)
        directions, weights = octant(len(self.cell), 8)
        if len(k) > 2 * MEAN_DEGREE and 0 < k.max() < 1.5 * self.nyquist:
            return np.polynomial.Chebyshev.interpolate(self.mean, MEAN_DEGREE, (0, k.max()))(k)
        return self.along(k, directions) @ weights


@lru_cache
def octant(dim: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule for means over directions of what is even in each axis: unit vectors [direction, axis], and weights."""
    phi, weights = (values.ravel() for values in gauss(np.array([0, np.pi / 2]), count))
    directions = np.column_stack([np.cos(phi), np.sin(phi)])
    if dim == 3:
        across = (directions[:, None, :1] * directions).reshape(-1, 2)
        weights = np.outer(weights * directions[:, 0], weights).ravel()
        directions = np.column_stack([across, np.repeat(directions[:, 1], count)])
    return directions, weights / weights.sum()


def aliased_share(reach: float, order: int, interlaced: bool, dim: int = 3) -> float:
    """What the aliases of a white spectrum add to it at `reach` times the Nyquist wavenumber, over all directions."""
    directions, weights = octant(dim, 8)
    images = np.array([n for n in itertools.product(range(-2, 3), repeat=dim) if any(n)])
    images = images[images.sum(axis=1) % 2 == 0] if interlaced else images
    k = reach / 2 * directions[:, None]
    return float(np.sum(np.prod(k / (k + images), axis=2) ** (2 * order), axis=1) @ weights)


@lru_cache
def supported_reach(order: int, interlaced: bool) -> float:
    """The share of the Nyquist wavenumber that an assignment supports, in steps of 0.05. A grid has order 0."""
    steps = np.arange(round(20 * RELEASED_REACH) + 1, round(20 * FULL_REACH) + 1) / 20
    good = itertools.takewhile(lambda reach: aliased_share(reach, order, interlaced) < MOST_ALIASED, steps)
    return float(max(good, default=RELEASED_REACH))
