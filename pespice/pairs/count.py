"""Pair counts spread over the ranks: each takes a slab of cells, with a halo, of about equal work."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pespice.pairs.bins import checked
from pespice.pairs.cells import Cells
from pespice.pairs.groups import Neighbourhood, SortedPoints
from pespice.pairs.lanes import LANES
from pespice.pairs.shares import balanced_bounds, drawn, group_width
from pespice.pairs.sweep import in_shells
from pespice.runtime.parallel import exchange, total

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.pairs.sight import SightBins


def count_pairs(
    first: Iterable[np.ndarray],
    second: Iterable[np.ndarray] | None,
    *,
    edges: ArrayLike,
    box: ArrayLike,
    periodic: bool,
    comm: Intracomm,
    sight: SightBins | None = None,
    both_orders: bool = False,
    threads: int = 1,
) -> np.ndarray:
    """Collective. Σ w_i w_j over ordered pairs in each bin [lo, hi) of separation, on every rank.

    `first` and `second` yield arrays of shape (n, D + 1), equally often on all ranks: positions in
    [0, box], then a weight of either sign. Any rank may yield any point. If `second` is None, pairs i ≠ j
    are drawn from `first`, so that each counts twice. With `both_orders`, so do those of two catalogues.
    With `sight`, the sums are in its bins instead.
    """
    edges, box = checked(edges, box, periodic)
    held = [_hold(chunks, box, periodic) for chunks in ([first] if second is None else [first, second])]
    counts = total(comm, [sum(map(len, chunks)) for chunks in held])
    if not counts.all():
        return 0 * sight.coinciding() if sight else np.zeros(len(edges) - 1)

    # The points of the larger catalogue lie closer together, so they make the better groups.
    exchanged = bool(counts[0] < counts[-1])
    if exchanged:
        held, counts = held[::-1], counts[::-1]
    samples = [drawn(comm, chunks, count) for chunks, count in zip(held, counts, strict=True)]
    extent, radius = (sight.reach, sight.longest) if sight else (np.full(len(box), edges[-1]), edges[-1])
    cells = Cells.covering(box, extent, radius, group_width(samples[0], counts[0], box, radius), periodic)
    runs = cells.runs(half=second is None)
    bounds = balanced_bounds(comm, cells, runs, samples[0], samples[-1], counts[-1])
    slabs = np.column_stack([bounds[:-1], bounds[1:]])
    with_halos = slabs + np.array([runs.min(), runs.max() - 1])
    with_halos[bounds[:-1] == bounds[1:]] = 0

    neighbours = _gather(comm, cells, held[-1], with_halos, images=True)
    points = neighbours if second is None else _gather(comm, cells, held[0], slabs, images=False)
    centres = points.key < bounds[comm.rank + 1]
    for position, side in zip(points, box, strict=False) if periodic else ():
        centres &= ((position >= 0) & (position < side))[: len(centres)]  # An image is only ever a neighbour.
    near, both_orders = Neighbourhood(points, neighbours, centres, cells, threads), both_orders or second is None
    if sight:
        return total(comm, sight.count(near, (False, True) if both_orders else (exchanged,)))
    return (1 + both_orders) * total(comm, in_shells(near, edges))


def _hold(chunks: Iterable[np.ndarray], box: np.ndarray, periodic: bool) -> list[np.ndarray]:
    """Copies of the chunks. In a periodic box, points on a far face move to the near one."""
    held = [np.array(chunk, dtype=np.float64) for chunk in chunks]
    for chunk in held if periodic else ():
        for position, side in zip(chunk.T, box, strict=False):
            position[position == side] = 0
    return held


def _gather(comm: Intracomm, cells: Cells, chunks: list[np.ndarray], ranges: np.ndarray, images: bool) -> SortedPoints:
    """Collective. Give rank r the points with keys in [ranges[r, 0], ranges[r, 1]), and empty `chunks`."""
    columns = [np.empty(0) for _ in range(len(cells.box) + 2)]
    while chunks:
        rows = cells.keyed(chunks.pop(), images)
        counts = np.array([len(rows)])
        if comm.size > 1:
            order = np.argsort(rows[:, -1])
            spans = np.searchsorted(rows[order, -1], ranges)
            rows = rows.take(np.concatenate([order[start:stop] for start, stop in spans]), axis=0)
            counts = spans[:, 1] - spans[:, 0]
        for batch in exchange(comm, rows, counts):
            for axis, values in enumerate(batch.T):
                _extend(columns[axis], values)
    return _sort(columns)


def _extend(column: np.ndarray, values: np.ndarray) -> None:
    """Append in place. Joining pieces at the end would leave their memory with the allocator."""
    start = len(column)
    column.resize(start + len(values), refcheck=False)
    column[start:] = values


def _sort(columns: list[np.ndarray]) -> SortedPoints:
    """Sort by key and empty `columns`, one at a time, so that only one is ever held twice."""
    order = np.argsort(columns[-1])
    key = columns.pop().astype(np.int64)[order]
    weight = columns.pop()[order]
    x, y, z = np.zeros(len(key) + LANES), np.zeros(len(key) + LANES), np.zeros(len(key) + LANES)
    for position in (x, y, z)[: len(columns)]:
        columns.pop(0).take(order, out=position[: len(key)], mode="clip")
    return SortedPoints(x, y, z, weight, key)
