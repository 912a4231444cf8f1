"""The terms of the triple sums in which one point stands at two corners, or at all three.

Assignment spreads a point over several cells, so it meets itself within a bin and across the edge between two. These
terms are exact. With S the shares of a point, they follow from

    Q_e(y) = Σ w² S(y) S(y + e), correlated with F,   and   Σ w³ Σ_y S(y) S(y + d₁) S(y + d₂).

S is a product over the axes, so Q_e serves every diagonal of the block of cells from y to y + e, and e is never
negative. The sum over distinct points is the whole, less the three kinds of pair, plus twice the triples.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.layout import fast_length
from pespice.runtime import parallel
from pespice.statistics.three_point import point_kernels
from pespice.statistics.three_point.tiles import Tile, rims

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.layout import Layout
    from pespice.statistics.three_point.lags import BinnedLags


def own_points(streams: Iterable[tuple[Iterator[np.ndarray], float]], layout: Layout, comm: Intracomm) -> np.ndarray:
    """Collective. The points whose lowest cell lies on this rank's planes, from streams and factors of their weights.

    A row is a place and a weight. The whole part of a place is that cell, and the rest fixes the point's shares.
    """
    mesh, held = layout.mesh, [np.empty((0, 4))]
    assert mesh.scheme is not None
    for points, factor in streams:
        for chunk in points:
            rows = np.ascontiguousarray(chunk[chunk[:, 3] != 0])
            rows[:, :3] /= mesh.cell
            rows[:, :3] += mesh.guard + (1 - mesh.scheme.order) / 2
            rows[:, :3] = np.minimum(rows[:, :3] % mesh.shape, np.nextafter(mesh.shape, 0))
            rows[:, 3] *= factor
            ranks = layout.rank_of_x[rows[:, 0].astype(int)]
            ordered = rows[np.argsort(ranks, kind="stable")]
            held += parallel.exchange(comm, ordered, np.bincount(ranks, minlength=comm.size))
    return np.concatenate(held)


def self_terms(
    points: np.ndarray, block: np.ndarray, tile: Tile, start: int, layout: Layout, lags: BinnedLags, top: int
) -> np.ndarray:
    """What to take off the sums [ℓ, bin, bin] for those of this rank's `points` that lie in a tile's core.

    `block` is that tile with its rim, and `start` the rank's first plane.
    """
    from scipy import fft

    assert layout.mesh.scheme is not None
    order, (y, z) = layout.mesh.scheme.order, tile
    across = points[:, 1:3]
    inside = points[((across >= [y.start, z.start]) & (across < [y.start + y.core, z.start + z.core])).all(axis=1)]
    half = np.zeros((lags.bins, lags.bins, top + 1))
    if not len(inside):
        return half.T
    inside[:, :3] -= start - rims(layout)[0], y.start, z.start
    inside = inside[np.argsort(inside[:, 0].astype(np.int32) * y.length + inside[:, 1].astype(np.int32))]
    lattice = lags.index, layout.cell, layout.mesh.shape if layout.mesh.periodic else (0, 0, 0)

    shape = fast_length(len(block)), y.length, z.length
    with fft.set_workers(layout.threads):
        spectrum = fft.rfftn(block, shape)
        for sides in itertools.product(range(order), repeat=3):
            overlaps = np.zeros(shape, block.dtype)
            point_kernels.paint_overlaps(inside, order, sides, overlaps)
            product = fft.rfftn(overlaps)
            del overlaps
            np.conjugate(product, out=product)
            product *= spectrum
            correlation = fft.irfftn(product, shape, overwrite_x=True)
            for diagonal in itertools.product(*({side, -side} for side in sides)):
                point_kernels.add_pair_terms(correlation, diagonal, lattice, half)
            del product, correlation
    _add_triples(point_kernels.triple_overlaps(inside, order), lattice, half)
    return half.T + half.T.swapaxes(1, 2)


def _add_triples(overlaps: np.ndarray, lattice: tuple, half: np.ndarray) -> None:
    """Three cells along an axis overlap by their steps from the lowest: the middle one's, and the highest one's."""
    steps = range(1 - len(overlaps), len(overlaps))
    lags = np.array(list(itertools.product(steps, repeat=3)))
    first, second = np.repeat(lags, len(lags), axis=0), np.tile(lags, (len(lags), 1))
    low, middle, high = np.sort([0 * first, first, second], axis=0)
    met = (high - low < len(overlaps)).all(axis=1)
    (mx, my, mz), (hx, hy, hz) = (middle - low)[met].T, (high - low)[met].T
    point_kernels.add_terms(first[met], second[met], -overlaps[mx, hx, my, hy, mz, hz], lattice, half)
