"""The counts that randoms of unit density would give in a cuboid, without drawing any."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pespice.pairs.bins import checked
from pespice.pairs.overhang import add_overhangs
from pespice.runtime.parallel import total

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_NODES = 64


def cuboid_rr(edges: ArrayLike, box: ArrayLike, periodic: bool) -> np.ndarray:
    """∫∫ dx dy over the box of [lo ≤ |x − y| < hi], for each bin."""
    edges, box = checked(edges, box, periodic)
    if periodic:
        return box.prod() * np.diff(_ball(edges, len(box)))
    radii = np.minimum(edges, np.linalg.norm(box))
    return np.diff(_rectangle_pairs(radii, *box) if len(box) == 2 else _cuboid_pairs(radii, *box))


def cuboid_dr(
    points: Iterable[np.ndarray], *, edges: ArrayLike, box: ArrayLike, periodic: bool, comm: Intracomm
) -> np.ndarray:
    """Collective. Σ w_i × the volume of each shell around point i that lies in the box, on every rank.

    `points` yields this rank's arrays of shape (n, D + 1): positions in [0, box], then a weight.
    """
    edges, box = checked(edges, box, periodic)
    radii = np.minimum(edges, np.linalg.norm(box))
    balls = _ball(radii, len(box))
    inside = np.zeros_like(radii)
    for chunk in points:
        outside = np.zeros_like(radii)
        if not periodic:
            add_overhangs(chunk, box, radii, outside)
        inside += chunk[:, -1].sum() * balls - outside
    return total(comm, np.diff(inside))


def _ball(radii: np.ndarray, dimensions: int) -> np.ndarray:
    return np.pi * radii**2 if dimensions == 2 else 4 / 3 * np.pi * radii**3


def _rectangle_pairs(r: np.ndarray, a: float, b: float) -> np.ndarray:
    """4 ∫∫ (a − x)(b − y) dx dy over 0 < x < a, 0 < y < b and x² + y² < r²."""

    def under_arc(x: np.ndarray) -> np.ndarray:
        """An antiderivative of (a − x)(b y − y²/2), where y² = r² − x²."""
        y = np.sqrt((r - x) * (r + x))
        linear = a * (x * y + r**2 * np.arctan2(x, y)) / 2 + y**3 / 3
        return b * linear - (a * (r**2 * x - x**3 / 3) - r**2 * x**2 / 2 + x**4 / 4) / 2

    # The arc enters the rectangle at x = enter, and leaves it at x = leave.
    leave = np.minimum(r, a)
    enter = np.minimum(np.sqrt(np.maximum((r - b) * (r + b), 0)), leave)
    return 4 * (b**2 / 2 * (a * enter - enter**2 / 2) + under_arc(leave) - under_arc(enter))


def _cuboid_pairs(r: np.ndarray, *sides: float) -> np.ndarray:
    """2 ∫ (c − z) × the pairs of the a × b rectangle within √(r² − z²) dz, over 0 < z < min(r, c).

    The integrand has half-integer powers where the circle meets a side or the corner. Between those places,
    z ∝ sin² t makes it analytic, so Gauss's rule is good to rounding.
    """
    c, a, b = sorted(sides)  # The closed form loses digits in a thin rectangle; the quadrature does not.
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    t = np.pi / 4 * (nodes[:, None] + 1)
    kinks = [np.minimum(np.sqrt(np.maximum(r**2 - s**2, 0)), c) for s in (np.inf, np.hypot(a, b), b, a, 0)]
    pairs = np.zeros_like(r)
    for low, high in pairwise(kinks):
        z = low + (high - low) * np.sin(t) ** 2
        slices = (c - z) * _rectangle_pairs(np.sqrt(np.maximum(r**2 - z**2, 0)), a, b)
        pairs += np.pi / 2 * (high - low) * np.sum(weights[:, None] * np.sin(2 * t) * slices, axis=0)
    return pairs
