"""Sums in bins of separation."""

import math

import numpy as np

TIE = 1e-12
"""A separation within this relative distance below an edge lies on the edge."""


def ratio(numerator: np.typing.ArrayLike, denominator: np.typing.ArrayLike) -> np.ndarray:
    """The quotient, or NaN where the denominator is zero."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def bin_sums(r: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sum values[..., i] over the r[i] in each bin [lo, hi)."""
    r = r * (1 + TIE)
    if len(r) > 8 * len(edges) and (r[1:] >= r[:-1]).all():  # Shells come in order, so each bin is a run of them.
        bounds = np.searchsorted(r, edges)
        filled, sums = bounds[1:] > bounds[:-1], np.zeros((*values.shape[:-1], len(edges) - 1))
        sums[..., filled] = np.add.reduceat(values[..., : bounds[-1]], bounds[:-1][filled], axis=-1, dtype=np.float64)
        return sums
    index = np.searchsorted(edges, r, side="right")
    rows = [
        np.bincount(index, row, len(edges) + 1)[1:-1] for row in values.reshape(math.prod(values.shape[:-1]), len(r))
    ]
    return np.reshape(rows, (*values.shape[:-1], len(edges) - 1))
