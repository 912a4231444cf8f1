"""Pair counts by a double loop, and points to try them on."""

import numpy as np


def brute_force(first, second=None, *, edges, box, periodic):
    other = first if second is None else second
    lags = np.abs(first[:, None, :-1] - other[None, :, :-1])
    if periodic:
        lags = np.minimum(lags, box - lags)
    products = np.outer(first[:, -1], other[:, -1])
    if second is None:
        np.fill_diagonal(products, 0)
    bins = np.searchsorted(edges, np.sqrt(np.sum(lags**2, axis=-1)), side="right")
    return np.bincount(bins.ravel(), products.ravel(), len(edges) + 1)[1:-1]


def scatter(seed, number, box):
    """Uniform points whose weights, of either sign, add up without rounding."""
    random = np.random.default_rng(seed)
    return np.column_stack([random.random((number, len(box))) * box, random.integers(-8, 9, number) / 4])
