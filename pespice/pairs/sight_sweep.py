"""Pair counts in bins of (s, μ) and of (r_p, π), over one rank's sorted points. Knows no MPI.

There are too many bins to sum over each. So vectors work out where each pair of a tile belongs, and a short loop then
adds the pairs one by one. Each step runs over the whole tile, so that none waits for a division or a root.
"""

from typing import NamedTuple

import numpy as np

from pespice.pairs.bins import BinTable, add_bins, beyond, bin_table
from pespice.pairs.groups import TILE, Groups, Neighbourhood, SortedPoints, members_of, squared
from pespice.pairs.lanes import (
    LANES,
    NUMBERS,
    aligned,
    any_below,
    greater,
    if_below,
    inlined,
    leading_bits,
    lesser,
    load,
    root,
    store,
    truncated,
)
from pespice.pairs.line import TINY, Line, surroundings, trimmed
from pespice.runtime.jit import kernel

_FEW_RINGS = 4096
"""Among so few, pairs in a row often share a ring and would wait for each other. So each lane sums its own copy."""


class _Tile(NamedTuple):
    """The pairs of a group with a few neighbours, `LANES` for each."""

    squares: np.ndarray
    """s²"""
    across: np.ndarray
    """r_p²"""
    along: np.ndarray
    """π²"""
    dots: np.ndarray
    """s · l, where its sign counts."""
    products: np.ndarray
    places: np.ndarray
    """Where in the sums each pair belongs."""
    kept: np.ndarray
    """Where the pairs of those neighbours start that have any in a bin."""


class _Sums(NamedTuple):
    """Flat arrays, with a bin below the first edge and one beyond the last along s, r_p and π."""

    wedges: np.ndarray
    """[s, 2 × thin]"""
    thin: int
    rings: np.ndarray
    """[r_p, π, copies]"""
    copies: int


def about_line(
    points: Neighbourhood, line: Line, edges: tuple[np.ndarray, ...], thin: int
) -> tuple[np.ndarray, np.ndarray]:
    """Σ w_i w_j as [s, μ] and as [r_p, π], for the `edges` of s, r_p and π. Row or column 0 is below the first edge.

    μ has 2 × `thin` bins from −1 to 1. If l is the same for both orders of a pair, all count in the upper half.
    """
    tables, (shells, rings, layers) = tuple(map(bin_table, edges)), (len(each) + 1 for each in edges)
    split, copies = shells * 2 * thin, LANES if rings * layers <= _FEW_RINGS else 1

    def count(groups: Groups) -> np.ndarray:
        sums, doubles = np.zeros(split + rings * layers * copies), [aligned(TILE * LANES) for _ in range(5)]
        tile = _Tile._make([*doubles, aligned(TILE * LANES, np.uint32), np.empty(TILE, np.uint32)])
        _sweep(groups, points.second, line, tables, tile, _Sums(sums[:split], thin, sums[split:], copies))
        return sums

    by_mu, by_ring = np.split(points.total(count), [split])
    return by_mu.reshape(shells, -1)[:-1], by_ring.reshape(rings, layers, -1).sum(axis=2)[:-1, :-1]


@kernel
def _sweep(groups: Groups, second: SortedPoints, line: Line, tables: tuple, tile: _Tile, sums: _Sums) -> None:
    shells, rings, layers = tables
    for group in range(len(groups.spans)):
        members = members_of(groups, group)
        around = surroundings(members, line, tables)
        for run in range(groups.spans.shape[1]):
            start, stop = trimmed(second, groups.spans[group, run, 0], groups.spans[group, run, 1], line, around)
            while start < stop:
                held = min(TILE, stop - start)
                _fill(tile, members, groups.places[group], second, start, held, line)
                _add_to_wedges(tile, held, line.own != line.other, shells, sums)
                _add_to_rings(tile, held, rings, layers, sums)
                start += TILE


@inlined
def _fill(tile: _Tile, members: tuple, place: int, second: SortedPoints, start: int, held: int, line: Line) -> None:
    (x, y, z, weight), ((ox, oy, oz), axis, a, b) = members, line
    x1, y1, z1 = a * (x + ox), a * (y + oy), a * (z + oz)
    own = x1 * x1 + y1 * y1 + z1 * z1
    for n in range(held):
        j = np.uint64(start + n)
        dx, dy, dz = second.x[j] - x, second.y[j] - y, second.z[j] - z
        square = squared(dx, dy, dz, start + n - place)
        if axis >= 0:
            along = dx * dx if axis == 0 else dy * dy if axis == 1 else dz * dz
        else:
            x2, y2, z2 = b * (second.x[j] + ox), b * (second.y[j] + oy), b * (second.z[j] + oz)
            other = x2 * x2 + y2 * y2 + z2 * z2
            if a == b:  # About the midpoint, s · l = x₂² − x₁², and l² + s² = 2 (x₁² + x₂²).
                dot, length = other - own, 2.0 * own + 2 * other - square
            else:  # One of the two terms of l is zero.
                dot, length = dx * (x1 + x2) + dy * (y1 + y2) + dz * (z1 + z2), own + other
                store(tile.dots, n * LANES, dot)
            along = lesser(dot * dot / greater(length, TINY), square)
        store(tile.squares, n * LANES, square)
        store(tile.across, n * LANES, square - along)
        store(tile.along, n * LANES, along)
        store(tile.products, n * LANES, weight * second.weight[j])


@inlined
def _add_to_wedges(tile: _Tile, held: int, signed: bool, shells: BinTable, sums: _Sums) -> None:
    # Every neighbour is listed, and only one within reach advances the list: that is too random to branch on.
    count, far, thin = 0, beyond(shells), sums.thin
    for n in range(0, held * LANES, LANES):
        tile.kept[np.uint64(count)] = n
        count += any_below(leading_bits(load(tile.squares, n)), far)
    kept = tile.kept[:count]
    for n in kept:
        wedge = lesser(root(load(tile.along, n) / (load(tile.squares, n) + TINY)) * float(thin), thin - 1.0)
        if signed:
            wedge = if_below(load(tile.dots, n), 0.0, -1.0 - wedge, wedge)
        store(tile.places, n, truncated(wedge) + thin)
    if count:
        add_bins(tile.squares, kept, shells, 2 * thin, tile.places)
        _scatter(tile, kept, sums.wedges)


@inlined
def _add_to_rings(tile: _Tile, held: int, rings: BinTable, layers: BinTable, sums: _Sums) -> None:
    count, wide, deep, copy = 0, beyond(rings), beyond(layers), lesser(load(NUMBERS, 0), sums.copies - 1)
    for n in range(0, held * LANES, LANES):
        across, along = leading_bits(load(tile.across, n)), leading_bits(load(tile.along, n))
        store(tile.places, n, copy)
        tile.kept[np.uint64(count)] = n
        count += any_below(if_below(along, deep, across, wide), wide)
    kept = tile.kept[:count]
    if count:
        add_bins(tile.across, kept, rings, sums.copies * (len(layers.limits) + 1), tile.places)
        add_bins(tile.along, kept, layers, sums.copies, tile.places)
        _scatter(tile, kept, sums.rings)


@inlined
def _scatter(tile: _Tile, kept: np.ndarray, sums: np.ndarray) -> None:
    for n in kept:
        for lane in range(LANES):
            sums[tile.places[np.uint64(n + lane)]] += tile.products[np.uint64(n + lane)]
