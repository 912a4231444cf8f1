"""The correlations of W² and of the noise, as means over the footprint's pairs.

RR holds the footprint's edges and holes, at the full resolution. What is left to know is how heavy its pairs are, and
that changes slowly. So it is measured on a coarse grid, which every rank holds.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from pespice.runtime import parallel
from pespice.statistics.gaussian.sums import PairWeights

if TYPE_CHECKING:
    from pespice.fields.gridded import Mapped
    from pespice.fields.tracer import Tracer
    from pespice.geometry.mesh import Mesh

BLOCKS = {2: 512, 3: 64}
"""The most blocks along an axis, by dimension."""

ENOUGH_PAIRS = 2 * 10**4
"""Blocks are joined until this many pairs of randoms share one."""

EVEN = PairWeights(np.zeros(1), np.ones((3, 1)))


def pair_weights(tracer: Tracer, rmax: float) -> tuple[PairWeights, float]:
    """Collective. The means out to `rmax`, and the sum of the tracer's footprint."""
    mesh, objects = tracer.mesh, tracer.objects
    if tracer.cuboid and not (objects and objects.weights):
        return EVEN, math.prod(mesh.grid)
    factors = -(-np.array(mesh.grid) // BLOCKS[mesh.dim])
    block = factors * mesh.cell
    if tracer.random_share:
        footprint = _of_points(tracer.random_share[0].points(tracer.comm), mesh, factors)
    else:
        footprint = _of_map(cast("Mapped", tracer), factors)
    noise = _of_points(tracer.masked(objects.plain.points(tracer.comm)), mesh, factors) if objects else footprint
    footprint, noise = parallel.total(tracer.comm, np.array([footprint, noise]))
    if tracer.random_share:
        return _of_randoms(footprint, noise, block, rmax), 1.0
    return _means(footprint, noise, block, rmax, mesh.periodic), float(footprint[0].sum())


def work_bytes(mesh: Mesh, rmax: float) -> float:
    """About what the blocks, their transforms and their lags take."""
    blocks = np.minimum(mesh.grid, BLOCKS[mesh.dim])
    reach = np.minimum(rmax * blocks / mesh.box + 2, blocks - 1)
    return float(32 * blocks.prod() + 24 * np.prod(blocks + reach) + 28 * np.prod(2 * reach + 1))


def _of_points(points: Iterable[np.ndarray], mesh: Mesh, factors: np.ndarray) -> np.ndarray:
    """Σw and Σw² of this rank's points in each block."""
    shape = tuple(-(-np.array(mesh.grid) // factors))
    sums = np.zeros((2, math.prod(shape)))
    for rows in points:
        index = np.ravel_multi_index(tuple((rows[:, :-1] / mesh.cell).astype(int).T // factors[:, None]), shape)
        sums += [np.bincount(index, rows[:, -1] ** power, sums.shape[1]) for power in (1, 2)]
    return sums.reshape(2, *shape)


def _of_map(tracer: Mapped, factors: np.ndarray) -> np.ndarray:
    """Collective. The same of this rank's share of a map's cells."""
    grid, comm = tracer.mesh.grid, tracer.comm
    sums = np.zeros((2, *-(-np.array(grid) // factors)))
    start, stop = parallel.split(grid[0], comm.size)[comm.rank : comm.rank + 2].tolist()
    with parallel.together(comm):
        for _, cells in tracer.weights.blocks(start, stop):
            w = tracer.weights.read(cells).astype(np.float64)
            for total, values in zip(sums, (w, w * w), strict=True):
                summed = values
                for axis in range(1, w.ndim):
                    summed = np.add.reduceat(summed, np.arange(0, grid[axis], factors[axis]), axis)
                np.add.at(total, np.arange(cells[0].start, cells[0].stop) // factors[0], summed)
    return sums


def _of_randoms(randoms: np.ndarray, noise: np.ndarray, block: np.ndarray, rmax: float) -> PairWeights:
    """W² comes from the pairs of randoms in a block.

    A block that an edge cuts looks thin, to first order in its side. Blocks twice as wide measure that.
    """

    def means(sums: np.ndarray, noise: np.ndarray, block: np.ndarray) -> PairWeights:
        return _means(np.array([sums[0], sums[0] ** 2 - sums[1]]), noise, block, rmax, periodic=False)

    one_pair = (randoms[1].sum() / randoms[0].sum()) ** 2
    while np.sum(randoms[0] ** 2 - randoms[1]) < ENOUGH_PAIRS * one_pair and max(randoms.shape[1:]) > 8:
        randoms, noise, block = _joined(randoms), _joined(noise), 2 * block
    fine, wide = means(randoms, noise, block), means(_joined(randoms), _joined(noise), 2 * block)
    excess = np.array([np.interp(fine.r, wide.r, row) for row in wide.means]) / fine.means
    excess[2] = 1  # The noise is not squared in a block.
    return PairWeights(fine.r, fine.means / excess.clip(1, 1.25))


def _joined(sums: np.ndarray) -> np.ndarray:
    """[sum, blocks…] for blocks that are twice as wide."""
    for axis in range(1, sums.ndim):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], 2), axis)
    return sums


def _means(footprint: np.ndarray, noise: np.ndarray, block: np.ndarray, rmax: float, periodic: bool) -> PairWeights:
    """From the blocks' sums of W and W², and of the objects' w and w².

    The objects' clustering cancels between their w² and their w. Zero lag holds self-pairs, and is left out.
    """
    from scipy import fft

    fields, width = [*footprint, *noise], block.max()
    if not all(field.sum() > 0 for field in fields):
        return EVEN
    reach = np.minimum((rmax + 2 * width) // block, np.array(fields[0].shape) - 1).astype(int)
    padded = (fft.next_fast_len(int(n), real=True) for n in fields[0].shape + reach)
    shape = fields[0].shape if periodic else tuple(padded)
    modes = [fft.rfftn((field / abs(field).sum()).astype(np.float32), shape) for field in fields]
    lags = [np.arange(-lag, lag + 1) for lag in (reach if not periodic else np.minimum(reach, np.array(shape) // 2))]
    r = np.sqrt(sum(along**2 for along in np.ix_(*(lag * side for lag, side in zip(lags, block, strict=True)))))
    r = np.ravel(r)
    shell = np.maximum(r / width + 0.5, r > 0).astype(int)

    def in_shells(first: int, second: int) -> np.ndarray:
        products = fft.irfftn(modes[first].conj() * modes[second], shape)[np.ix_(*lags)]
        scale = np.prod([abs(fields[i]).sum() / fields[i].sum() for i in (first, second)])
        return scale * np.bincount(shell, products.ravel())[1 : int(rmax / width) + 3]

    pairs, weighted = (np.array([in_shells(i + a, i + b) for a, b in ((0, 0), (0, 2), (2, 2))]) for i in (0, 1))
    known = np.all([sums > 1e-4 * sums.max(axis=1, keepdims=True, initial=0) for sums in (pairs, weighted)], (0, 1))
    if not known.any():
        return EVEN
    centres = (np.bincount(shell, r) / np.bincount(shell).clip(1))[1 : len(known) + 1]
    return PairWeights(centres[known], weighted[:, known] / pairs[:, known])
