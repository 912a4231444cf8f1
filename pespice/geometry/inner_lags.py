"""DD and RR at the shortest lags, one by one. P(k) needs their directions, which shells do not keep."""

import math
from dataclasses import dataclass

import numpy as np

INNER_CELLS = 8
"""The inner lags reach this many of the longest side of a cell."""

MOST_LAGS = 2**15
"""With very unequal sides they reach less far, so that no more than this many are kept."""


@dataclass(frozen=True)
class InnerLags:
    """Arrays are [lattice, |Δx|, |Δy|(, |Δz|)], and hold means over the reflections of a lag.

    The first lattice is that of whole lags. Interlaced grids have a second, whose lags are half a cell longer along
    every axis.
    """

    dd: np.ndarray
    """NaN at a lag that was left out."""
    rr: np.ndarray
    first_order: int
    """The order of the assignment of DD's first factor: 2 for CIC, and 0 for input that came as a grid."""
    second_order: int
    from_randoms: bool
    """Whether randoms make a footprint. If not, it is constant within each cell, and RR has no noise."""
    level: float
    """What ξ tends to at long lags: zero, unless the points carry values whose mean is left in."""


def inner_radius(cell: tuple[float, ...], rmax: float) -> float:
    """How far the inner lags reach along each axis. Their corners stay among the lags that the transform gives."""
    most = (MOST_LAGS * math.prod(cell)) ** (1 / len(cell))
    return min(INNER_CELLS * max(cell), rmax / math.sqrt(2), most)


def inner_shape(cell: tuple[float, ...], rmax: float) -> tuple[int, ...]:
    """The number of inner lags along each axis, from zero up, unless the grid ends sooner."""
    return tuple(math.ceil(inner_radius(cell, rmax) / side * (1 - 1e-9)) for side in cell)
