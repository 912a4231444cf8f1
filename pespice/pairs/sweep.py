"""The sweep over one rank's sorted points. Knows no MPI."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pespice.pairs.bins import BinTable, add_to_bins
from pespice.runtime.jit import kernel

BLOCK = 512
"""Pairs handled at a time: their buffers stay in the first-level cache."""

_POINTS_PER_CALL = 2**14
"""Short calls let a signal through, and keep rounding from piling up in one long sum."""


class SortedPoints(NamedTuple):
    """Points in order of cell key. In 2D, z is zero."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    weight: np.ndarray
    key: np.ndarray


def sweep(
    first: SortedPoints, second: SortedPoints, centres: np.ndarray, runs: np.ndarray, table: BinTable
) -> np.ndarray:
    """Σ w_i w_j per bin, over points i of `first` marked in `centres` and points j of `second` in their runs.

    If `second` is `first`, only j > i are taken.
    """
    sums = np.zeros(len(table.limits))
    for chosen, bounds in candidates(first, second, centres, runs):
        partial = np.zeros_like(sums)
        _sweep(first, second, second is first, chosen, runs, bounds, table, partial)
        sums += partial
    return sums[1:]


def candidates(
    first: SortedPoints, second: SortedPoints, centres: np.ndarray, runs: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The points of `first` that are marked in `centres`, a few at a time, with where their first runs lie."""
    for start in range(0, len(centres), _POINTS_PER_CALL):
        chosen = start + np.flatnonzero(centres[start : start + _POINTS_PER_CALL])
        yield chosen, np.searchsorted(second.key, first.key[start] + runs)


@kernel
def _sweep(
    first: SortedPoints,
    second: SortedPoints,
    same: bool,
    chosen: np.ndarray,
    runs: np.ndarray,
    bounds: np.ndarray,
    table: BinTable,
    sums: np.ndarray,
) -> None:
    # Keys only grow, so the bounds of each run only move forward, over points that are still in cache.
    # Every candidate is written to the buffer and only close ones advance it: whether a pair is close is
    # too random to branch on. Binning then runs over a long buffer of close pairs alone.
    x, y, z, weight, key = second
    squares, products = np.empty(2 * BLOCK), np.empty(2 * BLOCK)
    limit = table.limits[-1]
    held = np.uint64(0)
    for i in chosen:
        xi, yi, zi, wi = first.x[i], first.y[i], first.z[i], first.weight[i]
        for run in range(len(runs)):
            for end in range(2):
                bound, target = bounds[run, end], first.key[i] + runs[run, end]
                while bound < len(key) and key[bound] < target:
                    bound += 1
                bounds[run, end] = bound
            start, stop = max(bounds[run, 0], i + 1 if same else 0), bounds[run, 1]
            while start < stop:
                for j in range(np.uint64(start), np.uint64(min(start + BLOCK, stop))):
                    square = (x[j] - xi) ** 2 + (y[j] - yi) ** 2 + (z[j] - zi) ** 2
                    squares[held], products[held] = square, wi * weight[j]
                    held += np.uint64(square < limit)
                start += BLOCK
                if held >= BLOCK:
                    add_to_bins(squares[:held], products[:held], table, sums)
                    held = np.uint64(0)
    add_to_bins(squares[:held], products[:held], table, sums)
