"""Pair counts in shells, over one rank's sorted points. Knows no MPI."""

import numpy as np

from pespice.pairs.bins import BinTable, bin_of, bin_table, bins_between
from pespice.pairs.groups import TILE, Groups, Neighbourhood, SortedPoints, members_of, squared
from pespice.pairs.lanes import (
    LANES,
    Lanes,
    aligned,
    greater,
    greatest,
    if_below,
    inlined,
    leading_bits,
    least,
    lesser,
    load,
    spread,
    store,
)
from pespice.runtime.jit import kernel

_MOST_EDGES = 64
"""A tile that spans more edges than this is binned pair by pair."""


def in_shells(points: Neighbourhood, edges: np.ndarray) -> np.ndarray:
    """Σ w_i w_j in each bin."""
    table = bin_table(edges)

    def count(groups: Groups) -> np.ndarray:
        sums = aligned((len(edges) + 2) * LANES)  # Edges are taken three at a time.
        _sweep(groups, points.second, table, aligned(TILE * LANES), sums)
        return sums.reshape(-1, LANES)[1 : len(edges)].sum(axis=1)

    return points.total(count)


@kernel
def _sweep(groups: Groups, second: SortedPoints, table: BinTable, squares: np.ndarray, sums: np.ndarray) -> None:
    for group in range(len(groups.spans)):
        for run in range(groups.spans.shape[1]):
            start, stop = groups.spans[group, run, 0], groups.spans[group, run, 1]
            while start < stop:
                _add_tile(groups, group, second, start, min(start + TILE, stop), table, squares, sums)
                start += TILE


@inlined
def _add_tile(
    groups: Groups,
    group: int,
    second: SortedPoints,
    start: int,
    stop: int,
    table: BinTable,
    squares: np.ndarray,
    sums: np.ndarray,
) -> None:
    (x, y, z, own), place = members_of(groups, group), groups.places[group]
    nearest, farthest = spread(2**31), spread(0)
    for n in range(stop - start):
        j = np.uint64(start + n)
        square = squared(second.x[j] - x, second.y[j] - y, second.z[j] - z, start + n - place)
        store(squares, n * LANES, square)
        nearest, farthest = lesser(leading_bits(square), nearest), greater(leading_bits(square), farthest)
    (low, high), weights = bins_between(least(nearest), greatest(farthest), table), second.weight[start:stop]
    if high - low <= _MOST_EDGES:
        _add_by_edge(squares, weights, own, table.limits, low, min(high, len(table.limits) - 1), sums)
        return
    for n in range(len(weights) * LANES):
        lane = n % LANES
        sums[bin_of(squares[n], table) * LANES + lane] += groups.members[group, 3 * LANES + lane] * weights[n // LANES]


@inlined
def _add_by_edge(
    squares: np.ndarray, weights: np.ndarray, own: Lanes, limits: np.ndarray, low: int, high: int, sums: np.ndarray
) -> None:
    """Sum the weights below each edge from `low` to `high`. The differences are the bins, and exactly zero if empty."""
    # Three edges at a time keep the adders busy, and their sums still fit in registers.
    before = spread(0.0)
    for edge in range(low, high + 1, 3):
        first, second, third = limits[edge], limits[min(edge + 1, high)], limits[min(edge + 2, high)]
        a = b = c = spread(0.0)
        for n in range(len(weights)):
            square, weight = load(squares, n * LANES), weights[n]
            a = if_below(square, first, a + weight, a)
            b = if_below(square, second, b + weight, b)
            c = if_below(square, third, c + weight, c)
        _add(sums, edge, own * (a - before))
        _add(sums, edge + 1, own * (b - a))
        _add(sums, edge + 2, own * (c - b))
        before = c


@inlined
def _add(sums: np.ndarray, row: int, values: Lanes) -> None:
    store(sums, row * LANES, load(sums, row * LANES) + values)
