"""NGP, CIC and TSC assignment of points to slabs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice import parallel
from pespice.errors import PespiceError
from pespice.jit import kernel
from pespice.mesh.geometry import Mesh, in_3d

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab

Axis = tuple[float, int, int, tuple[int, ...]]
"""The cell's side, the cells, the guard cells at each end, and a tuple as long as the scheme's order.

The length of a tuple is part of its type, so numba compiles each order with its loops unrolled.
"""


@dataclass(frozen=True)
class Assigned:
    """Sums over the points of all ranks."""

    weight: float
    squares: float


def assign(
    points: Iterable[np.ndarray],
    slab: Slab,
    mesh: Mesh,
    comm: Intracomm,
    *,
    scale: float = 1.0,
    weights: np.ndarray | None = None,
) -> Assigned:
    """Collective. Add `scale` times the points' weights to the slabs.

    Each rank brings any points, as rows of a position in [0, box) and a weight. A point near the face of
    a slab goes to both sides, and each rank adds to its own planes alone, so no ghost planes are needed.
    With `weights`, a slab with a rim of one cell, each point's weight is multiplied by its cell's.
    """
    assert mesh.scheme is not None
    order = (0,) * mesh.scheme.order
    axes = [(cell, n + 2 * mesh.guard, mesh.guard, order) for cell, n in zip(mesh.cell, mesh.grid, strict=True)]
    x, y, z = in_3d(axes, (np.inf, 1, 0, (0,)))
    owners = np.repeat(np.arange(comm.size), np.diff(slab.bounds))
    sums = np.zeros(3)
    for rows in points:
        sums[2] += rows[:, -1].sum()
        rows, counts = _route(rows, x, owners, comm.size)
        for batch in parallel.exchange(comm, rows, counts):
            if weights is not None:
                _weigh(batch, weights, slab.start, x, y, z)
            sums[:2] += _paint(batch, slab.flat, slab.start, scale, x, y, z)
    weight, squares, read = parallel.total(comm, sums)
    if weights is None:
        check_conserved(read, weight, 1e-9 * read)
    return Assigned(scale * weight, scale**2 * squares)


def check_conserved(read: float, assigned: float, tolerance: float) -> None:
    if not abs(assigned - read) <= tolerance:
        raise PespiceError(
            f"self-check failed: the grid holds a weight of {assigned:.9g} where {read:.9g} was read; if "
            "single cells take millions of points, use --precision double or a finer grid"
        )


@kernel
def _stencil(position: float, axis: Axis) -> tuple[int, tuple[float, float, float]]:
    """The first cell that a point reaches, before wrapping, and its shares from there on."""
    cell, _, guard, order = axis
    u = position / cell
    if len(order) == 2:
        first = int(u + 0.5) - 1
        d = u - 0.5 - first
        return first + guard, (1 - d, d, 0.0)
    if len(order) == 3:
        d = u - int(u) - 0.5
        return int(u) - 1 + guard, (0.5 * (0.5 - d) ** 2, 0.75 - d * d, 0.5 * (0.5 + d) ** 2)
    return int(u), (1.0, 0.0, 0.0)


@kernel
def _wrap(index: int, cells: int) -> int:
    """Guard cells keep every index in range unless the box is periodic, so both cases share this."""
    return index + cells * (int(index < 0) - int(index >= cells))


@kernel
def _route(rows: np.ndarray, x: Axis, owners: np.ndarray, ranks: int) -> tuple[np.ndarray, np.ndarray]:
    """Copy each row once per rank that it reaches. A counting sort orders the copies by plane, and so by
    rank; that also keeps `_paint` within a few pages of memory at a time."""
    planes = np.full((len(rows), len(x[3])), -1, np.int32)
    ends = np.zeros(x[1] + 1, np.int64)
    for point in range(len(rows)):
        first = _stencil(rows[point, 0], x)[0]
        start = previous = -1
        for i in range(len(x[3])):
            plane = _wrap(first + i, x[1])
            if owners[plane] != start and owners[plane] != previous:
                planes[point, i] = plane
                ends[plane + 1] += 1
            previous = owners[plane]
            start = previous if i == 0 else start
    counts = np.zeros(ranks, np.int64)
    for plane in range(x[1]):
        counts[owners[plane]] += ends[plane + 1]
        ends[plane + 1] += ends[plane]
    out = np.empty((ends[-1], rows.shape[1]))
    for point in range(len(rows)):
        for i in range(len(x[3])):
            plane = planes[point, i]
            if plane >= 0:
                row = ends[plane]
                ends[plane] = row + 1
                for column in range(rows.shape[1]):
                    out[row, column] = rows[point, column]
    return out, counts


@kernel
def _weigh(rows: np.ndarray, weights: np.ndarray, start: int, x: Axis, y: Axis, z: Axis) -> None:
    """Multiply each point's weight by that of the cell which it lies in."""
    for row in rows:
        i = int(row[0] / x[0]) + x[2] - start + 1
        if not 0 <= i < len(weights):  # The point lies across a periodic face.
            i %= x[1]
        row[-1] *= weights[i, int(row[1] / y[0]) + y[2] + 1, int(row[-2] / z[0]) + z[2] + 1]


@kernel
def _paint(rows: np.ndarray, flat: np.ndarray, start: int, scale: float, x: Axis, y: Axis, z: Axis) -> np.ndarray:
    """Add points to the planes of `flat`, with z innermost as in memory. Returns the planes' Σw and Σw²."""
    weight = squares = 0.0
    last = rows.shape[1] - 1
    for point in range(len(rows)):
        x0, along_x = _stencil(rows[point, 0], x)
        y0, along_y = _stencil(rows[point, 1], y)
        z0, along_z = _stencil(rows[point, last - 1], z)
        w = rows[point, last]
        for i in range(len(x[3])):
            plane = _wrap(x0 + i, x[1]) - start
            if not 0 <= plane < len(flat):
                continue
            weight += w * along_x[i]
            squares += w * w * along_x[i]
            for j in range(len(y[3])):
                line = _wrap(y0 + j, y[1]) * z[1]
                share = scale * w * along_x[i] * along_y[j]
                for k in range(len(z[3])):
                    flat[plane, np.uint64(line + _wrap(z0 + k, z[1]))] += share * along_z[k]
    return np.array([weight, squares])
