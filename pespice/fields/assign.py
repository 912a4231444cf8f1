"""NGP, CIC, TSC and PCS assignment of points to slabs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields import painting, records
from pespice.fields.records import RecordFormat
from pespice.geometry.mesh import Mesh, in_3d
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.held_map import HeldMap
    from pespice.lags.slab import Slab

    Grids = Sequence[tuple[Slab, Mesh]]
    """One field's slab and mesh, on one grid or on two interlaced ones."""

DIRECT_POINTS = 2**20
"""A rank paints this many points as they come. Queues pay for their memory only if there are more."""

QUEUED_POINTS = 2**22
TILE_CELLS = 2**16

QUEUES_FILLED = 0.45
"""The mean filling of the queues at which the longest are painted. Those are then about twice as full."""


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
    shifted: Slab | None = None,
) -> Assigned:
    """Collective. Add `scale` times the points' weights to the slabs.

    Each rank brings any points, as rows of a position in [0, box) and a weight. A point near the face of
    a slab goes to both sides, and each rank adds to its own planes alone, so no ghost planes are needed.
    With `weights`, each point's weight is multiplied by that of its cell, in the map's `scale`.
    The slab of an interlaced mesh's second grid, `shifted`, is painted in the same pass.
    """
    grids = [(slab, mesh), (shifted, mesh.shifted())] if shifted else [(slab, mesh)]
    return _assign(points, [grids], comm, scale, weights)[0]


def assign_each(points: Iterable[np.ndarray], slabs: Sequence[Slab], mesh: Mesh, comm: Intracomm) -> list[Assigned]:
    """Collective. As `assign`, in one pass, for rows that end in one weight for each of `slabs`."""
    return _assign(points, [[(slab, mesh)] for slab in slabs], comm, 1.0, None)


def _assign(
    points: Iterable[np.ndarray], fields: Sequence[Grids], comm: Intracomm, scale: float, weights: HeldMap | None
) -> list[Assigned]:
    slab, mesh = fields[0][0]
    # A map's weights come in after the exchange, where the sums and the choice of a cell still need all digits.
    form = RecordFormat.of(mesh, single=slab.flat.itemsize == 4 and not weights)
    router, painters = _Router(fields[0], form, comm), [_Painter(grids, form) for grids in fields]
    factor = scale / weights.scale if weights else scale
    own = [plane - mesh.guard << form.bits for plane in (slab.start, slab.stop)]
    brought, arrived = np.zeros((len(fields), 3)), np.zeros((len(fields), 2))
    for rows in points:
        columns = np.ascontiguousarray(rows.T)
        for n, painter in enumerate(painters):
            brought[n] += records.weight_sums(columns[mesh.dim + n])
            for batch in router.exchange(columns[: mesh.dim], columns[mesh.dim + n], factor):
                if weights:
                    corner = np.add(in_3d([mesh.guard] * mesh.dim, 0), weights.rims) - (slab.start, 0, 0)
                    records.weigh(batch, batch.view(form.real), form.bits, weights.cells, tuple(corner), mesh.shape[0])
                arrived[n] += records.sums_within(batch.ravel(), batch.ravel().view(form.real), *own)
                painter.add(batch)
            painter.keep_pace()
    for painter in painters:
        painter.finish()
    assigned = []
    for read, read_squares, sizes, weight, squares in parallel.total(comm, np.hstack([brought, arrived])):
        if weights:
            assigned.append(Assigned(weight, squares, abs(weight) + abs(scale) * (sizes - read)))
        else:
            check_conserved(scale * read, weight, 1e-7 * abs(scale) * sizes + 1e-30)
            assigned.append(Assigned(scale * read, scale**2 * read_squares, abs(scale) * sizes))
    return assigned


def queued_points(cells: float) -> float:
    """The queues of a slab take the memory of this many rows of float64: one per cache line of it, up to a limit."""
    return min(QUEUED_POINTS, cells / 16)


def _lead(mesh: Mesh) -> float:
    """A point at x cells reaches the cells from ⌊x + this⌋ on, counted with the guards."""
    assert mesh.scheme is not None
    return mesh.guard + (1 - mesh.scheme.order) / 2 - mesh.shift


class _Router:
    """Sends each point to the rank of its own cell, and to those whose planes it reaches on any of the grids."""

    def __init__(self, grids: Grids, form: RecordFormat, comm: Intracomm) -> None:
        slab, mesh = grids[0]
        assert mesh.scheme is not None
        self._mesh, self._form, self._comm = mesh, form, comm
        steps = [mesh.guard, *(_lead(grid) + cell for _, grid in grids for cell in range(mesh.scheme.order))]
        planes = np.floor(np.arange(2 * mesh.grid[0])[:, None] / 2 + steps).astype(int)
        ranks = np.sort(slab.rank_of_x[planes % mesh.shape[0]])
        ranks[:, 1:][np.diff(ranks) == 0] = -1
        ranks = np.sort(ranks)[:, ::-1]
        self._targets = ranks[:, ranks.max(axis=0) >= 0].astype(np.int32, order="C")
        """Those ranks for each half of a cell along x, filled up with −1."""
        self._buffer = np.empty((0, 4), form.word)

    def exchange(self, positions: np.ndarray, weights: np.ndarray, scale: float) -> Iterable[np.ndarray]:
        """Collective. The records that this rank gets for a chunk of points, in batches."""
        if len(self._buffer) < (room := len(weights) * (1 + self._targets.shape[1])):
            self._buffer = np.empty((room, 4), self._form.word)
        packed, routed = self._buffer[: len(weights)], self._buffer[len(weights) :]
        self._form.pack(positions, weights, self._mesh, scale, packed)
        if self._comm.size == 1:
            return [packed]
        counts = np.zeros(self._comm.size, np.int64)
        records.route(packed, self._form.bits - 1, self._targets, counts, routed)
        return parallel.exchange(self._comm, routed[: counts.sum()], counts)


class _Painter:
    """Paints a rank's points. In random order each would miss the cache in every row that it reaches, so they wait in
    one queue per tile of the slab, and a queue is painted while its tile stays in the cache."""

    def __init__(self, grids: Grids, form: RecordFormat) -> None:
        (self._slab, self._mesh), self._form, self._seen = grids[0], form, 0
        self._grids = []
        for slab, mesh in grids:
            assert mesh.scheme is not None
            corner, part = divmod(_lead(mesh), 1)
            stencil = int(part * 2**form.bits), int(corner), (0,) * mesh.scheme.order
            axes = [(cells + 2 * mesh.guard, *stencil) for cells in mesh.grid]
            self._grids.append((slab, in_3d(axes, (1, 0, 0, (0,)))))

    def add(self, batch: np.ndarray) -> None:
        self._seen += len(batch)
        if not self._queueing:
            for slab, axes in self._grids:
                self._paint(batch, slab, axes, cached=False)
            return
        shifts, queues, lengths = self._queues
        bits = self._form.bits
        start = self._slab.start - self._mesh.guard << bits
        while len(batch):
            taken, i, j = records.enqueue(batch, start, (shifts[0] + bits, shifts[1] + bits), queues, lengths)
            batch = batch[taken:]
            if lengths[i, j] == queues.shape[2]:
                self._empty_queue(i, j)

    def keep_pace(self) -> None:
        """Paint the longest queues as fast as points come. Ranks wait for each other at every chunk, and evenly spread
        points would otherwise fill all of a rank's queues at once, each rank's at another time."""
        if self._queueing:
            _, queues, lengths = self._queues
            most = QUEUES_FILLED * np.count_nonzero(lengths) * queues.shape[2]
            while lengths.sum() > most:
                self._empty_queue(*divmod(int(lengths.argmax()), lengths.shape[1]))

    def finish(self) -> None:
        if self._queueing:
            for i, j in np.argwhere(self._queues[2]):
                self._empty_queue(i, j)

    @property
    def _queueing(self) -> bool:
        return self._seen > DIRECT_POINTS and self._slab.field.size > 2 * TILE_CELLS

    def _empty_queue(self, i: int, j: int) -> None:
        (sx, sy), queues, lengths = self._queues
        x, y = (slice(max(0, (n << shift) - 1), ((n + 1) << shift) + 1) for n, shift in ((i, sx), (j, sy)))
        for slab, axes in self._grids:
            lines = slab.field[x, y, :: 64 // slab.field.itemsize]
            if dense := bool(8 * lengths[i, j] > lines.size):
                lines.sum()  # Read in order, a tile reaches the cache six times as fast as point by point.
            self._paint(queues[i, j, : lengths[i, j]], slab, axes, cached=dense)
        lengths[i, j] = 0

    def _paint(self, batch: np.ndarray, slab: Slab, axes: tuple, *, cached: bool) -> None:
        words = batch.ravel()
        painting.paint(words, slab.flat, words.view(self._form.real), slab.start, self._form.bits, axes, cached)

    @cached_property
    def _queues(self) -> tuple[tuple[int, int], np.ndarray, np.ndarray]:
        """Tiles are whole rows of z, and powers of two along x and y. A large slab gets larger tiles."""
        nx, ny, nz = self._slab.field.shape
        rows = max(1, max(TILE_CELLS, nx * ny * nz // 1024) // nz).bit_length() - 1
        shifts = (rows // 2, rows - rows // 2) if ny > 1 else (rows, 0)
        lengths = np.zeros([max(1, -((-n) >> shift)) for n, shift in zip((nx, ny), shifts, strict=True)], np.int64)
        words = 8 * (self._mesh.dim + 1) * queued_points(nx * ny * nz) / np.dtype(self._form.word).itemsize
        places = int(words / 4 / lengths.size) | 5  # An odd number of cache lines, to spread over the cache's sets.
        return shifts, np.empty((*lengths.shape, places, 4), self._form.word), lengths


def check_conserved(read: float, assigned: float, tolerance: float) -> None:
    if not abs(assigned - read) <= tolerance:
        raise PespiceError(
            f"self-check failed: the grid holds a weight of {assigned:.9g} where {read:.9g} was read; if "
            "single cells take millions of points, use --precision double or a finer grid"
        )
