"""Moves blocks of cells between arrays whose x planes are shared among the ranks. Every function is collective."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.slab import Slab
from pespice.runtime import parallel
from pespice.runtime.jit import kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.geometry.mesh import Mesh
    from pespice.lags.layout import Layout

Cells = Sequence[np.ndarray]
"""The indices of a block along x, y and z."""


def empty_slab(mesh: Mesh, like: Layout, comm: Intracomm) -> Slab:
    """A slab that is never transformed, and so has next to no padding."""
    return Slab(replace(like, mesh=mesh, rmax=min(mesh.cell), threads=1), comm.rank)


def occupied(slabs: Sequence[Slab], comm: Intracomm) -> list[np.ndarray]:
    """The smallest block outside which all `slabs`, of one shape, are zero. It has one cell if they are all over."""
    used = np.logical_or.reduce([slab.field != 0 for slab in slabs])
    along_x, across = np.zeros(len(slabs[0].rank_of_x)), used.any(axis=0)
    along_x[slabs[0].start : slabs[0].stop] = used.any(axis=(1, 2))
    found = (np.flatnonzero(parallel.total(comm, axis)) for axis in (along_x, across.any(1), across.any(0)))
    return [np.arange(cells[0], cells[-1] + 1) if cells.size else np.arange(1) for cells in found]


def add_block(source: Slab, taken: Cells, target: Slab, put: Cells, factor: float, comm: Intracomm) -> None:
    """Add `factor` times the cells `taken` of `source` to the cells `put` of `target`."""
    for (x, to_x), (y, to_y), (z, to_z) in itertools.product(*map(_runs, taken, put)):
        own = np.arange(max(x.start, source.start), min(x.stop, source.stop))
        first = max(0, x.start - source.start)
        block = source.field[first : first + len(own), y, z]
        places, scale = own + to_x.start - x.start, block.dtype.type(factor)
        ranks, corner = target.rank_of_x[places], (to_y.start, to_z.start, target.field.shape[2])
        if (staying := np.flatnonzero(ranks == comm.rank)).size:
            taken_from = (first + staying[0], y.start, z.start, source.field.shape[2])
            shape = (len(staying), *block.shape[1:])
            _add(source.flat, taken_from, target.flat, (places[staying[0]] - target.start, *corner), shape, scale)
        for place, plane in _from_others(block, places, ranks, comm):
            target.field[place - target.start, to_y, to_z] += scale * plane


@kernel
def _add(source: np.ndarray, taken: tuple, target: np.ndarray, put: tuple, shape: tuple, factor: float) -> None:
    """Between the `flat` of two slabs. `taken` and `put` are a corner, then the length of a row of z."""
    for x in range(shape[0]):
        for y in range(shape[1]):
            row = source[taken[0] + x, (taken[1] + y) * taken[3] + taken[2] :]
            sums = target[put[0] + x, (put[1] + y) * put[3] + put[2] :]
            for z in range(shape[2]):
                sums[z] += factor * row[z]


def sent(planes: np.ndarray, places: np.ndarray, ranks: np.ndarray, comm: Intracomm) -> Iterator[tuple]:
    """Send each of `planes` to its rank, and yield the places and planes that this rank gets."""
    yield from ((int(places[i]), planes[i]) for i in np.flatnonzero(ranks == comm.rank))
    yield from _from_others(planes, places, ranks, comm)


def _from_others(planes: np.ndarray, places: np.ndarray, ranks: np.ndarray, comm: Intracomm) -> Iterator[tuple]:
    if comm.size > 1:
        leaving = np.flatnonzero(ranks != comm.rank)
        order = leaving[np.argsort(ranks[leaving], kind="stable")]
        rows = np.empty((len(order), 1 + planes.shape[1] * planes.shape[2]), planes.dtype)
        for row, i in zip(rows, order, strict=True):
            row[0], row[1:] = places[i], planes[i].ravel()
        for batch in parallel.exchange(comm, rows, np.bincount(ranks[order], minlength=comm.size)):
            yield from ((int(row[0]), row[1:].reshape(planes.shape[1:])) for row in batch)


def _runs(taken: np.ndarray, put: np.ndarray) -> list[tuple[slice, slice]]:
    """The stretches in which neither index wraps around."""
    starts = np.r_[0, 1 + np.flatnonzero((np.diff(taken) != 1) | (np.diff(put) != 1))]
    pairs = zip(starts, np.diff(starts, append=len(taken)), strict=True)
    return [(slice(taken[i], taken[i] + n), slice(put[i], put[i] + n)) for i, n in pairs]
