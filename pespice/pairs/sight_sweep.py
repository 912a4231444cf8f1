"""Pair counts in bins of (s, μ) and of (r_p, π), over one rank's sorted points. Knows no MPI.

There are too many bins to sum over each. So vectors work out where each pair of a tile belongs, and a short loop then
adds the pairs one by one.
"""

from typing import NamedTuple

import numpy as np

from pespice.pairs.bins import BinTable, bin_of, bin_table, bins_between
from pespice.pairs.groups import MOST_EDGES, TILE, Groups, Neighbourhood, SortedPoints, members_of, squared
from pespice.pairs.lanes import (
    LANES,
    aligned,
    any_below,
    floor,
    greater,
    greatest,
    if_below,
    inlined,
    least,
    lesser,
    load,
    root,
    spread,
    store,
)
from pespice.runtime.jit import kernel

_PAIRS = TILE * LANES
_TINY = 1e-300
_NUMBERS = np.arange(float(LANES))


class Line(NamedTuple):
    """The line of sight of a pair: an axis, or l = own × the group's point + other × its neighbour."""

    corner: tuple[float, ...]
    """Of the box, from the observer."""
    axis: int
    """−1 if there is none."""
    own: float
    other: float


class _Tile(NamedTuple):
    """The pairs of a group with a few neighbours, `LANES` for each."""

    squares: np.ndarray
    """s²"""
    across: np.ndarray
    """r_p²"""
    along: np.ndarray
    """π²"""
    dots: np.ndarray
    """Of the sign of μ."""
    products: np.ndarray
    places: np.ndarray
    """Where in the sums each pair belongs."""
    indices: np.ndarray
    """The same, as integers."""
    kept: np.ndarray
    """Where the pairs of those neighbours start that have any in a bin."""


def about_line(
    points: Neighbourhood, line: Line, edges: tuple[np.ndarray, ...], thin: int
) -> tuple[np.ndarray, np.ndarray]:
    """Σ w_i w_j as [s, μ] and as [r_p, π], for the `edges` of s, r_p and π. Row or column 0 is below the first edge.

    μ has 2 × `thin` bins from −1 to 1. If l is the same for both orders of a pair, all count in the upper half.
    """
    tables, (shells, rings, layers) = tuple(map(bin_table, edges)), (len(each) + 1 for each in edges)
    line, split = line._replace(corner=tuple(map(float, line.corner))), shells * 2 * thin

    def count(groups: Groups) -> np.ndarray:
        # Pairs in a row often share a ring, and would wait for each other's sum. So each lane has rings of its own.
        sums = np.zeros(split + rings * layers * LANES)
        tile = _Tile(*(aligned(_PAIRS) for _ in range(6)), aligned(_PAIRS).view(np.int32), np.empty(TILE, np.int64))
        _sweep(groups, points.second, line, tables, thin, tile, (sums[:split], sums[split:]))
        return sums

    by_mu, by_ring = np.split(points.total(count), [split])
    return by_mu.reshape(shells, -1)[:-1], by_ring.reshape(rings, layers, -1).sum(axis=2)[:-1, :-1]


@kernel
def _sweep(
    groups: Groups, second: SortedPoints, line: Line, tables: tuple, thin: int, tile: _Tile, sums: tuple
) -> None:
    for group in range(len(groups.spans)):
        for run in range(groups.spans.shape[1]):
            start, stop = groups.spans[group, run, 0], groups.spans[group, run, 1]
            while start < stop:
                held = min(TILE, stop - start)
                _fill_tile(groups, group, second, start, held, line, tile)
                _add_to_wedges(tile, held, line.own != line.other, tables[0], thin, sums[0])
                _add_to_rings(tile, held, tables[1], tables[2], sums[1])
                start += TILE


@inlined
def _fill_tile(
    groups: Groups, group: int, second: SortedPoints, start: int, held: int, line: Line, tile: _Tile
) -> None:
    """With l = a x₁ + b x₂, 2 s · l = (a + b)(x₂² − x₁²) + (b − a) s², and l² = (a + b)(a x₁² + b x₂²) − a b s²."""
    (x, y, z, weight), place = members_of(groups, group), groups.places[group]
    (cx, cy, cz), axis, a, b = line
    own = (x + cx) * (x + cx) + (y + cy) * (y + cy) + (z + cz) * (z + cz)
    own_length = (a + b) * a * own
    for n in range(held):
        j = np.uint64(start + n)
        dx, dy, dz = second.x[j] - x, second.y[j] - y, second.z[j] - z
        square = squared(dx, dy, dz, start + n - place)
        if axis >= 0:
            dot = dx if axis == 0 else dy if axis == 1 else dz
            along = dot * dot
        else:
            other = (second.x[j] + cx) ** 2 + (second.y[j] + cy) ** 2 + (second.z[j] + cz) ** 2
            if a == b:
                dot, length = other - own, own_length + 2 * other - square
            else:
                dot, length = (other - own + (b - a) / (a + b) * square) * ((a + b) / 2), own_length + b * b * other
                store(tile.dots, n * LANES, dot)
            along = lesser(dot * dot / greater(length, _TINY), square)
        store(tile.squares, n * LANES, square)
        store(tile.across, n * LANES, square - along)
        store(tile.along, n * LANES, along)
        store(tile.products, n * LANES, weight * second.weight[j])


@inlined
def _add_to_wedges(tile: _Tile, held: int, signed: bool, shells: BinTable, thin: int, sums: np.ndarray) -> None:
    count, limit = 0, shells.limits[-1]
    for n in range(0, held * LANES, LANES):
        if any_below(load(tile.squares, n), limit):
            tile.kept[np.uint64(count)] = n
            count += 1
    if not count:
        return
    for n in tile.kept[:count]:
        wedge = floor(lesser(root(load(tile.along, n) / (load(tile.squares, n) + _TINY)) * float(thin), thin - 1.0))
        if signed:
            wedge = if_below(load(tile.dots, n), 0.0, -1.0 - wedge, wedge)
        store(tile.places, n, wedge + float(thin))
    _add_bins(tile.squares, tile.kept[:count], shells, 2.0 * thin, tile.places)
    _scatter(tile, tile.kept[:count], sums)


@inlined
def _add_to_rings(tile: _Tile, held: int, rings: BinTable, layers: BinTable, sums: np.ndarray) -> None:
    count, rp_limit, pi_limit = 0, rings.limits[-1], layers.limits[-1]
    for n in range(0, held * LANES, LANES):
        if any_below(if_below(load(tile.along, n), pi_limit, load(tile.across, n), np.inf), rp_limit):
            store(tile.places, n, load(_NUMBERS, 0))
            tile.kept[np.uint64(count)] = n
            count += 1
    if not count:
        return
    _add_bins(tile.across, tile.kept[:count], rings, LANES * (len(layers.limits) + 1.0), tile.places)
    _add_bins(tile.along, tile.kept[:count], layers, float(LANES), tile.places)
    _scatter(tile, tile.kept[:count], sums)


@inlined
def _add_bins(squares: np.ndarray, kept: np.ndarray, table: BinTable, stride: float, places: np.ndarray) -> None:
    """Add `stride` × the bin of each square to its place."""
    nearest, farthest = spread(np.inf), spread(0.0)
    for n in kept:
        nearest, farthest = lesser(load(squares, n), nearest), greater(load(squares, n), farthest)
    low, high = bins_between(least(nearest), greatest(farthest), table)
    for n in kept:
        if high - low > MOST_EDGES:
            for pair in range(n, n + LANES):
                places[pair] += stride * bin_of(squares[pair], table)
            continue
        square, place = load(squares, n), load(places, n) + stride * high
        for edge in range(np.uint64(low), np.uint64(high)):
            place = if_below(square, table.limits[edge], place - stride, place)
        store(places, n, place)


@inlined
def _scatter(tile: _Tile, kept: np.ndarray, sums: np.ndarray) -> None:
    for n in kept:
        store(tile.indices, n, load(tile.places, n))
    for n in kept:
        for lane in range(LANES):
            sums[np.uint32(tile.indices[np.uint64(n + lane)])] += tile.products[np.uint64(n + lane)]
