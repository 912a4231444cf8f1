"""What a random sample of the points tells: how closely they lie, and how to share their pairs among the ranks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.pairs.cells import Cells
from pespice.pairs.lanes import LANES

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SAMPLE = 2**16
"""About how many points of a catalogue are drawn, over all ranks."""

_PROBES = 2**10
"""Around how many of them each rank counts the neighbours."""

_POINT_COST = 300
"""What a point costs by itself, in units of what each of its neighbours adds."""


def drawn(comm: Intracomm, chunks: list[np.ndarray], count: float) -> np.ndarray:
    """Collective. The same random rows on every rank, out of `count` in all."""
    random, share = np.random.default_rng(comm.rank), min(1.0, _SAMPLE / count)
    rows = [chunk[random.random(len(chunk)) < share] for chunk in chunks]
    return np.concatenate([part for parts in comm.allgather(rows) for part in parts])


def group_width(sample: np.ndarray, count: float, box: np.ndarray, radius: float) -> float:
    """The side of a cube that holds one group, at the mean density within about `radius` of a point."""
    cubes = Cells.covering(box, np.full(len(box), radius), radius, radius, periodic=False)
    _, together = np.unique(cubes.keys(sample), return_counts=True)
    others = np.sum(together * (together - 1.0)) / len(sample) * count / len(sample)
    density = (1 + others) / np.prod(cubes.box / cubes.shape)
    return (LANES / density) ** (1 / len(box))


def balanced_bounds(
    comm: Intracomm, cells: Cells, runs: np.ndarray, first: np.ndarray, second: np.ndarray, count: float
) -> np.ndarray:
    """Collective. The `comm.size + 1` keys that divide the work evenly, from samples of both catalogues.

    `second` was drawn from `count` points.
    """
    if comm.size == 1:
        return np.array([0, np.inf])
    keys, neighbours = np.sort(cells.keys(first)), np.sort(cells.keyed(second, images=True)[:, -1])
    probes = keys[:: max(1, len(keys) // (_PROBES * comm.size))]
    spans = np.searchsorted(neighbours, runs[..., None] + np.array_split(probes, comm.size)[comm.rank])
    found = np.concatenate(comm.allgather(np.sum(spans[:, 1] - spans[:, 0], axis=0)))
    work = np.cumsum(_POINT_COST + found * (count / len(second)))
    cuts = probes[np.searchsorted(work, work[-1] * np.arange(1, comm.size) / comm.size)]
    return np.concatenate([[0], cuts, [np.inf]])
