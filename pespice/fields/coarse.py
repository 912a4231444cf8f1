"""A survey's catalogues counted in coarse blocks, and what those counts tell of its footprint."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.geometry.mesh import Mesh, coarse_factors, coarse_shape
from pespice.runtime import parallel
from pespice.runtime.jit import kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

STRAY_SHARE = 0.02
"""Objects without randoms are reported if they exceed what chance allows by this share of all."""

LEAST_FILLING = 0.1
"""Warn below this `CoarseCounts.filling` of the randoms."""

ENOUGH_PAIRS = 10**5
"""Blocks are joined until this many pairs of points share one, or ten for each point."""


@dataclass(frozen=True)
class CoarseCounts:
    """One pass over a catalogue on its mesh. Every rank holds it all."""

    mesh: Mesh
    summary: CatalogueSummary
    weight: float
    """Σw of the points that count, in the catalogue's `weight_scale`."""
    squares: float
    coarse_count: np.ndarray
    """Of the points whose weight is not zero."""
    coarse_weight: np.ndarray

    @classmethod
    def of(cls, catalogue: Catalogue, comm: Intracomm) -> CoarseCounts:
        """Collective."""
        mesh = catalogue.mesh
        assert mesh is not None
        summary, shape, squares = CatalogueSummary(), coarse_shape(mesh), 0.0
        sums = np.zeros((*shape, 2))
        cell, factors = np.array(mesh.cell), coarse_factors(mesh)
        for rows in catalogue.points(comm, summary):
            columns = np.ascontiguousarray(rows.T)
            _add_to_blocks(columns, cell, factors, np.array(shape), sums.reshape(-1))
            squares += rows[:, -1] @ rows[:, -1]
        count, weight = parallel.total(comm, sums[..., 0]).astype(np.float32), parallel.total(comm, sums[..., 1])
        return cls(mesh, summary, float(weight.sum()), float(parallel.total(comm, squares)), count, weight)

    @property
    def filling(self) -> float:
        """ρ √N, for N points with ρ of them in a cell.

        RR at a short lag is N ρ. The self-pairs that are taken off it are right only to about 0.1 √N, since each
        point's share depends on where in its cell it lies.
        """
        counts = self.coarse_count.astype(np.float64)
        per_cell = ((counts**2).sum() / counts.sum() - 1) / coarse_factors(self.mesh).prod()
        return float(per_cell * np.sqrt(counts.sum()))

    @cached_property
    def squared_density(self) -> float:
        """∫ n² dV for the smooth density of weight n that unclustered points sample, from the pairs in a block.

        A block that an edge cuts has too few pairs, to first order in its side. Blocks twice as wide measure that.
        """
        weight, volume = self.coarse_weight, math.prod(self.mesh.cell * coarse_factors(self.mesh))
        enough = self.squares * min(10, ENOUGH_PAIRS * self.squares / self.weight**2)
        while (pairs := np.square(weight).sum() - self.squares) < enough and min(weight.shape) > 8:
            weight, volume = _joined(weight), volume * 2**weight.ndim
        if not pairs > 1e-9 * self.squares:
            return self.weight**2 / self.mesh.volume
        wider = (np.square(_joined(weight)).sum() - self.squares) / 2**weight.ndim
        return float(np.clip(2 * pairs - wider, pairs / 2, 2 * pairs) / volume)


@kernel
def _add_to_blocks(
    columns: np.ndarray, cell: np.ndarray, factors: np.ndarray, shape: np.ndarray, sums: np.ndarray
) -> None:
    """`columns` has the positions and then the weights. A block is `factors` cells wide.

    Its count and its weight lie side by side in `sums`, so that a point misses the cache once.
    """
    blocks = np.zeros(columns.shape[1], np.int32)
    for axis in range(len(cell)):
        side, share, length = cell[axis], 1 / factors[axis], np.int32(shape[axis])
        for point in range(len(blocks)):  # In floats, since no CPU divides vectors of integers.
            block = np.int32((np.floor(columns[axis, point] / side) + 0.5) * share)
            blocks[point] = blocks[point] * length + min(max(block, np.int32(0)), np.int32(length - 1))
    for point in range(len(blocks)):
        index, w = np.uint32(2 * blocks[point]), columns[len(cell), point]
        sums[index] += w != 0
        sums[np.uint32(index + 1)] += w


def stray_share(data: CoarseCounts, randoms: CoarseCounts) -> float:
    """The share of the objects' weight that lies where there are no randoms, beyond chance; 0 if chance explains it.

    Objects that are drawn as the randoms are fall in an empty block as often as a random is alone in its own
    (Good 1953), however the density varies. The objects in those lone randoms' blocks show the scatter, clustering
    included. Small blocks see small holes and large ones allow less for chance, so every size is tried.
    """
    objects, weight = (abs(c.coarse_weight) / abs(c.coarse_weight).sum() for c in (data, randoms))
    count, one_object, found = randoms.coarse_count, data.squares / data.weight**2, 0.0
    while count.size > 1:
        alone = count == 1
        share, expected = objects[count == 0].sum(), weight[alone].sum()
        variance = np.square(objects[alone]).sum() + np.square(weight[alone]).sum() + expected * one_object
        if share > STRAY_SHARE + 1.5 * expected + 4 * math.sqrt(variance) + 3 * one_object:
            found = max(found, float(share - expected))
        if share <= STRAY_SHARE:
            break
        objects, weight, count = _joined(objects), _joined(weight), _joined(count)
    return found


def _joined(blocks: np.ndarray) -> np.ndarray:
    """The sums over blocks that are twice as wide."""
    for axis in range(blocks.ndim):
        before = (slice(None),) * axis
        odd, blocks = blocks[*before, 1::2], blocks[*before, ::2].copy()
        blocks[*before, : odd.shape[axis]] += odd
    return blocks
