"""How a slab is cut along y and z. A triangle's other corners lie within r_max of its first, in the tile's rim."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.layout import Layout, fast_length
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

TILE_LENGTH = 256
"""A complex plane with this side stays in the cache."""

RIMS = 6
"""A tile is at least this many rims long, or most of the work would go to those."""


@dataclass(frozen=True)
class Span:
    """A tile along one axis. Its core comes first, then the rim above, and last the rim below, wrapped around."""

    start: int
    core: int
    length: int
    """Of its transforms."""

    def cells(self, count: int, rim: int, periodic: bool) -> np.ndarray:
        """The cell at each place, on an axis of `count` cells; −1 where there is none."""
        places = np.arange(self.length)
        cells = self.start + np.where(places < self.core + rim, places, places - self.length)
        return cells % count if periodic else np.where((cells >= 0) & (cells < count), cells, -1)


Tile = tuple[Span, Span]


def rims(layout: Layout) -> tuple[int, ...]:
    """Along each axis: the longest lag, and the further cells over which one point is spread."""
    scheme = layout.mesh.scheme
    return tuple(lag + (scheme.order - 1 if scheme else 0) for lag in layout.reach)


def tiles(layout: Layout) -> list[Tile]:
    """They do not depend on the ranks, and all have the same lengths."""
    y, z = (_spans(layout.mesh.shape[axis], rims(layout)[axis], layout.mesh.periodic) for axis in (1, 2))
    return list(itertools.product(y, z))


def _spans(cells: int, rim: int, periodic: bool) -> list[Span]:
    whole, wanted = cells if periodic else fast_length(cells + rim), max(TILE_LENGTH, RIMS * rim)
    if whole <= 1.5 * wanted:
        return [Span(0, cells, whole)]
    core = -(-cells // -(-cells // (wanted - 2 * rim)))
    return [Span(start, min(core, cells - start), fast_length(core + 2 * rim)) for start in range(0, cells, core)]


def with_rim(field: np.ndarray, tile: Tile, layout: Layout, comm: Intracomm) -> np.ndarray:
    """Collective. A tile of this rank's x planes, `field`, as [x, y, z]. Along x, a rim lies before and after them."""
    mesh, (rim, *across) = layout.mesh, rims(layout)
    y, z = (span.cells(n, r, mesh.periodic) for span, n, r in zip(tile, mesh.shape[1:], across, strict=True))
    start, stop = layout.bounds[comm.rank : comm.rank + 2]
    wanted = []
    for rank, (low, high) in enumerate(itertools.pairwise(layout.bounds)):
        planes = np.arange(low - rim, high + rim) if high > low else np.arange(0)
        planes = planes % mesh.shape[0] if mesh.periodic else planes
        wanted += [(rank, place, x - start) for place, x in enumerate(planes) if start <= x < stop]

    rows = np.empty((len(wanted), 1 + len(y) * len(z)), field.dtype)  # Each plane is led by its place.
    present = np.outer(y >= 0, z >= 0)
    for row, (_, place, x) in zip(rows, wanted, strict=True):
        row[0], row[1:] = place, (field[x].take(y, 0).take(z, 1) * present).ravel()
    block = np.zeros((stop - start + 2 * rim, len(y), len(z)), field.dtype)
    counts = np.bincount(np.array([rank for rank, _, _ in wanted], int), minlength=comm.size)
    for batch in parallel.exchange(comm, rows, counts):
        for row in batch:
            block[int(row[0])] = row[1:].reshape(block.shape[1:])
    return block
