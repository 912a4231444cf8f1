"""Correlations of fields that stay in memory, on the whole grid or on a region's patch. All is collective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.tracer import FieldScales, Tracer
from pespice.lags.transform import Transform
from pespice.runtime.progress import Progress
from pespice.samples.blocks import Cells, add_block, empty_slab, sent
from pespice.samples.patch import PatchLayout

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.layout import Layout
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Painted:
    """F or the footprint of each tracer, with the slabs in the order of a transform's."""

    slabs: Sequence[Slab]
    each: Sequence[FieldScales]

    @classmethod
    def of(
        cls,
        tracers: Sequence[Tracer],
        present: Sequence[bool],
        paint: Callable[[Tracer, Slab], FieldScales],
        like: Layout,
    ) -> Painted:
        """The slabs of a tracer that is not `present` stay zero."""
        on_grids = [*tracers, *(tracer.shifted() for tracer in tracers if like.grids == 2)]
        slabs = [empty_slab(tracers[0].mesh, like, tracers[0].comm) for _ in on_grids]
        jobs = zip(on_grids, slabs, [*present] * like.grids, strict=True)
        each = [paint(tracer, slab) if there else FieldScales() for tracer, slab, there in jobs]
        return cls(slabs, each[: len(tracers)])


Terms = Sequence[tuple[Painted, np.ndarray]]
"""A sum of painted fields, each with a factor per tracer."""


def own_lags(layout: Layout, rank: int) -> np.ndarray:
    """The Δx of a rank's planes."""
    return layout.lags[0][[layout.owner(index) == rank for index in range(len(layout.lags[0]))]]


def add_terms(transform: Transform, terms: Terms, taken: Cells, put: Cells, comm: Intracomm) -> None:
    for painted, factors in terms:
        for index, (source, target) in enumerate(zip(painted.slabs, transform.slabs, strict=True)):
            if factor := factors[index % len(factors)]:
                add_block(source, taken, target, put, factor, comm)


def correlated(transform: Transform, name: str, whole: Layout, comm: Intracomm) -> np.ndarray:
    """The correlation of the slabs as [lattice, plane, Δy, Δz], in the planes that this rank has of the `whole`."""
    lags, own, (dx, dy, dz) = transform.correlate(name), own_lags(whole, comm.rank), whole.lags
    result = np.zeros((whole.grids, len(own), len(dy), len(dz)), whole.real)
    for lattice, planes in zip(result, (lags.planes, lags.half_planes), strict=False):
        places = own_lags(transform.layout, comm.rank)
        block = np.zeros((len(places), len(dy), len(dz)), whole.real)
        for place, plane in planes:
            block[np.searchsorted(places, place), : len(plane)] = plane
        ranks = np.array([whole.owner(index) for index in places - dx[0]], int)
        for place, plane in sent(block, places, ranks, comm):
            lattice[np.searchsorted(own, place)] = plane
    return result


class Patch:
    """One region with its rim."""

    def __init__(self, whole: Layout, filled: Cells, corner: Sequence[int], comm: Intracomm) -> None:
        """`filled` are the cells of the region's own slabs that hold anything. Their first is the whole's `corner`."""
        self._whole, self._filled, self._comm = whole, filled, comm
        layout = PatchLayout.around(whole, [len(cells) for cells in filled])
        region = [cells + first for cells, first in zip(filled, corner, strict=True)]
        self._taken, self._put, self._inner = layout.places(region)
        self._transform = Transform(layout, comm, Progress())

    def change(self, field: Terms, added: Terms) -> np.ndarray:
        """How the correlation of the whole's `field` changes if the region's `added` joins it, as `correlated`.

        Pairs of two cells of the rim are the same before and after, so it does not matter that they wrap around.
        """
        transform, comm, sides = self._transform, self._comm, []
        for terms in ((), added):
            for slab in transform.slabs:
                slab.clear()
            add_terms(transform, field, self._taken, self._put, comm)
            add_terms(transform, terms, self._filled, self._inner, comm)
            sides.append(correlated(transform, "patch", self._whole, comm))
        return sides[1] - sides[0]
