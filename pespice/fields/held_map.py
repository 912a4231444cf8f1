"""A mask or weight map in memory, for points, which come in any order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.maps import WeightMap
from pespice.fields.tracer import power_of_two
from pespice.geometry.mesh import Mesh, in_3d
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class HeldMap:
    """Each rank holds the planes of w that its slab has. Methods are collective."""

    mesh: Mesh
    comm: Intracomm
    cells: np.ndarray
    """The slab's cells with `rims` around them. Beyond the box they are zero, or wrapped if it is periodic."""
    total: float
    """Σw over the box."""
    squares: float
    """Σw² over the box."""
    scale: float
    """About the largest w."""

    @classmethod
    def read(cls, weights: WeightMap, mesh: Mesh, real: np.dtype, comm: Intracomm) -> HeldMap:
        start, stop = (int(x) for x in parallel.split(mesh.shape[0], comm.size)[comm.rank : comm.rank + 2])
        rims = _rims(mesh)
        shape = [n + 2 * rim for n, rim in zip((stop - start, *mesh.shape[1:]), rims, strict=True)]
        cells = np.zeros(shape, np.uint8 if weights.compact else real)
        x, y, z = in_3d([mesh.guard + mesh.spill] * mesh.dim, 0)
        inner = cells[:, y : shape[1] - y, z : shape[2] - z]
        first, planes = start - x, mesh.grid[0]
        with parallel.together(comm), np.errstate(over="ignore"):  # `require_weight` reports that.
            for image in range(first // planes * planes, first + len(cells), planes) if mesh.periodic else (0,):
                low, high = max(first, image), min(first + len(cells), image + planes)
                for place, block in weights.blocks(low - image, high - image):
                    target = inner[low - first :][place]
                    target[:] = weights.read(block).reshape(target.shape)
        own = inner[rims[0] : len(cells) - rims[0]]
        total = float(parallel.total(comm, own.sum(dtype=np.float64)))
        weights.require_weight(total)
        peak = float(parallel.largest(comm, cells.max(initial=0)))
        squares = total  # As it is for a mask of 0 and 1.
        if not (weights.compact and peak == 1):
            squares = float(parallel.total(comm, np.einsum("ijk,ijk->", own, own, dtype=np.float64)))
        if mesh.periodic:
            for axis in (1, 2):
                view, rim, length = np.moveaxis(cells, axis, 0), rims[axis], mesh.shape[axis]
                for step in (*range(-rim, 0), *range(length, length + rim)):
                    view[rim + step] = view[rim + step % length]
        return cls(mesh, comm, cells, total, squares, power_of_two(peak))

    @property
    def rims(self) -> tuple[int, int, int]:
        return _rims(self.mesh)

    def weigh(self, points: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Send each point to the rank that holds its cell, and multiply its weight by that cell's."""
        mesh, comm = self.mesh, self.comm
        bounds = parallel.split(mesh.shape[0], comm.size)
        for rows in points:
            ranks = np.searchsorted(bounds, (rows[:, 0] / mesh.cell[0]).astype(int) + mesh.guard, "right") - 1
            ordered = np.ascontiguousarray(rows[np.argsort(ranks, kind="stable")])
            for batch in parallel.exchange(comm, ordered, np.bincount(ranks, minlength=comm.size)):
                index = (batch[:, :-1] / mesh.cell).astype(int).T + mesh.guard + mesh.spill
                x, y, z = in_3d(list(index), 0)
                batch[:, -1] *= self.cells[x - bounds[comm.rank], y, z]
                yield batch

    def profile(self, axis: int) -> np.ndarray:
        """Σw in each plane of the box across one of its axes."""
        mesh, (x, y, z) = self.mesh, self.rims
        own = self.cells[x : len(self.cells) - x, y : y + mesh.shape[1], z : z + mesh.shape[2]]
        along = axis if mesh.dim == 3 else 2 * axis
        start = 0 if axis else parallel.split(mesh.shape[0], self.comm.size)[self.comm.rank]
        sums = np.zeros(mesh.shape[along])
        sums[start : start + own.shape[along]] = own.sum(axis=tuple({0, 1, 2} - {along}), dtype=np.float64)
        return parallel.total(self.comm, sums)[mesh.guard : mesh.guard + mesh.grid[axis]]


def _rims(mesh: Mesh) -> tuple[int, int, int]:
    """A point that reaches a slab lies within this many cells of it, along each axis."""
    return in_3d([mesh.spill] * mesh.dim, 0)
