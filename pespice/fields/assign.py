"""NGP, CIC, TSC and PCS assignment of points to slabs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields import painting
from pespice.geometry.mesh import Mesh, in_3d
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.held_map import HeldMap
    from pespice.lags.slab import Slab

DIRECT_POINTS = 2**20
"""A rank paints this many points as they come. Queues pay for their memory only if there are more."""

QUEUED_POINTS = 2**22
TILE_CELLS = 2**17


@dataclass(frozen=True)
class Assigned:
    """Sums over the points of all ranks."""

    weight: float
    squares: float
    magnitude: float
    """About Σ|w|: the size against which rounding errors in `weight` are judged."""


def assign(
    points: Iterable[np.ndarray],
    slab: Slab,
    mesh: Mesh,
    comm: Intracomm,
    *,
    scale: float = 1.0,
    weights: HeldMap | None = None,
) -> Assigned:
    """Collective. Add `scale` times the points' weights to the slabs.

    Each rank brings any points, as rows of a position in [0, box) and a weight. A point near the face of
    a slab goes to both sides, and each rank adds to its own planes alone, so no ghost planes are needed.
    With `weights`, each point's weight is multiplied by that of its cell, in the map's `scale`.
    """
    return assign_each(points, [slab], mesh, comm, scale=scale, weights=weights)[0]


def assign_each(
    points: Iterable[np.ndarray],
    slabs: Sequence[Slab],
    mesh: Mesh,
    comm: Intracomm,
    *,
    scale: float = 1.0,
    weights: HeldMap | None = None,
) -> list[Assigned]:
    """Collective. As `assign`, in one pass, for rows that end in one weight for each of `slabs`."""
    painters = [_Painter(slab, mesh, scale / weights.scale if weights else scale) for slab in slabs]
    axes = painters[0].axes
    order = len(axes[0][2])
    routes = _routes(slabs[0].rank_of_x, order)
    read, negative = np.zeros((2, len(slabs)))
    routed = np.empty((0, mesh.dim + 1))
    for rows in points:
        if len(routed) < (room := len(rows) * min(order, comm.size)):
            routed = np.empty((room, mesh.dim + 1))
        for n, painter in enumerate(painters):
            columns = np.ascontiguousarray(rows.T[[*range(mesh.dim), mesh.dim + n]] if n else rows.T[: mesh.dim + 1])
            counts = np.zeros(comm.size, np.int64)
            read[n] += columns[-1].sum()
            if columns[-1].min(initial=0) < 0:
                negative[n] -= np.minimum(columns[-1], 0).sum()
            painting.route(columns, mesh.cell, axes[0], routes, counts, routed)
            for batch in parallel.exchange(comm, routed[: counts.sum()], counts):
                if weights:
                    painting.weigh(batch, weights.cells, slabs[n].start, weights.rims, *axes)
                painter.add(batch)
    sums = parallel.total(comm, np.column_stack([[painter.finish() for painter in painters], read, negative]))
    assigned = []
    for weight, squares, brought, below in sums:
        if not weights:
            check_conserved(brought, weight, 1e-8 * (brought + 2 * below))
        unit = weights.scale if weights else 1.0
        size = abs(weight / unit) + 2 * below
        assigned.append(Assigned(scale * weight / unit, scale**2 * squares / unit**2, abs(scale) * size))
    return assigned


def _routes(owners: np.ndarray, order: int) -> np.ndarray:
    """The sorted rows (rank, key) of `painting.route`. Points then arrive plane by plane, which suits the cache."""
    firsts = range(painting.LOWEST, len(owners) + 1)
    pairs = {(owners[(first + i) % len(owners)], first - painting.LOWEST) for first in firsts for i in range(order)}
    return np.array(sorted(pairs))


def queued_points(cells: float) -> float:
    """How many points wait in the queues of a slab: one per cache line of it, up to a limit."""
    return min(QUEUED_POINTS, cells / 16)


class _Painter:
    """Paints a rank's points. In random order each would miss the cache four times, so they wait in one queue
    per tile of the slab, and a full queue is painted while its tile stays in the cache."""

    def __init__(self, slab: Slab, mesh: Mesh, scale: float) -> None:
        assert mesh.scheme is not None
        order = (0,) * mesh.scheme.order
        axes = [(cells + 2 * mesh.guard, mesh.guard, order, (0,) if mesh.shift else ()) for cells in mesh.grid]
        self.axes = in_3d(axes, (1, 0, (0,), ()))
        self._slab, self._scale, self._width = slab, scale, mesh.dim + 1
        self._sums, self._seen = np.zeros(2), 0

    def add(self, rows: np.ndarray) -> None:
        self._seen += len(rows)
        if self._seen <= DIRECT_POINTS:
            self._paint(rows)
            return
        shifts, queues, lengths = self._queues
        done = 0
        while done < len(rows):
            done, i, j = painting.stage(rows, done, self._slab.start, shifts, queues, lengths)
            if lengths[i, j] == queues.shape[2]:
                self._empty_queue(i, j)

    def finish(self) -> np.ndarray:
        """Σw and Σw² of what fell on this rank's planes."""
        if self._seen > DIRECT_POINTS:
            for i, j in np.argwhere(self._queues[2]):
                self._empty_queue(i, j)
        return self._sums

    def _empty_queue(self, i: int, j: int) -> None:
        (sx, sy), queues, lengths = self._queues
        x, y = (slice(max(0, (n << shift) - 1), ((n + 1) << shift) + 1) for n, shift in ((i, sx), (j, sy)))
        lines = self._slab.field[x, y, :: 64 // self._slab.field.itemsize]
        if 8 * lengths[i, j] > lines.size:
            lines.sum()  # Read in order, a tile reaches the cache six times as fast as point by point.
        self._paint(queues[i, j, : lengths[i, j]])
        lengths[i, j] = 0

    def _paint(self, rows: np.ndarray) -> None:
        painting.paint(rows, self._slab.flat, self._slab.start, self._scale, self.axes, self._sums)

    @cached_property
    def _queues(self) -> tuple[tuple[int, int], np.ndarray, np.ndarray]:
        """Tiles are whole rows of z, and powers of two along x and y. A large slab gets larger tiles."""
        nx, ny, nz = self._slab.field.shape
        rows = max(1, max(TILE_CELLS, nx * ny * nz // 1024) // nz).bit_length() - 1
        shifts = (rows // 2, rows - rows // 2) if ny > 1 else (rows, 0)
        lengths = np.zeros([max(1, -((-n) >> shift)) for n, shift in zip((nx, ny), shifts, strict=True)], np.int64)
        places = max(1, int(queued_points(nx * ny * nz) / lengths.size)) | 1  # Odd, to spread over the cache's sets.
        return shifts, np.empty((*lengths.shape, places, self._width)), lengths


def check_conserved(read: float, assigned: float, tolerance: float) -> None:
    if not abs(assigned - read) <= tolerance:
        raise PespiceError(
            f"self-check failed: the grid holds a weight of {assigned:.9g} where {read:.9g} was read; if "
            "single cells take millions of points, use --precision double or a finer grid"
        )
