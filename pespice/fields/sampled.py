"""Tracers whose footprint is a set of points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields import regional
from pespice.fields.assign import Assigned, assign, check_conserved
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.tracer import FieldScales, Tracer, phases
from pespice.geometry.mesh import Mesh, Region
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Sampled(Tracer):
    """The part that surveys and values on points share. The footprint is `randoms`, with a total weight of 1."""

    mesh: Mesh
    comm: Intracomm
    data: Catalogue
    randoms: Catalogue
    random_counts: CoarseCounts

    @property
    def alpha(self) -> float:
        """W is this times the randoms, for weights in the catalogues' own scales."""
        return 1.0

    @property
    def squared_weight(self) -> float:
        return (self.alpha * self.data.weight_scale) ** 2 * self.random_counts.squared_density

    @property
    def cuboid(self) -> bool:
        return False

    @property
    def objects(self) -> Catalogue:
        return self.data

    @property
    def random_share(self) -> tuple[Catalogue, float]:
        return self.randoms, 1 / self.random_counts.weight

    def without(self, part: regional.Part, keep: float) -> Self:
        data, randoms = (regional.without(catalogue, part, keep) for catalogue in (self.data, self.randoms))
        counts = CoarseCounts.of(randoms, self.comm)
        if not counts.weight > 0:
            raise PespiceError(f"all the weight of {randoms.table.name} lies in one jackknife region; use more regions")
        return replace(self, data=data, randoms=randoms, random_counts=counts)

    def piece(self, region: Region) -> Self:
        return replace(self.with_catalogues(lambda whole: replace(whole, piece=region)), mesh=self.mesh.piece(region))

    def with_catalogues(self, change: Callable[[Catalogue], Catalogue]) -> Self:
        return replace(self, data=change(self.data), randoms=change(self.randoms))

    def coarse_weight(self) -> np.ndarray:
        return self.random_counts.coarse_weight.clip(0)

    def fingerprint(self) -> np.ndarray:
        phased = np.zeros(1, complex)
        for rows in self.randoms.points(self.comm):
            cells = zip(rows.T, self.mesh.cell, strict=False)
            phased += rows[:, -1] @ np.prod([phases(i, x / cell) for i, (x, cell) in enumerate(cells)], axis=0)
        counts = self.random_counts
        place = parallel.total(self.comm, phased.view(np.float64)) / counts.weight
        return np.array([1.0, counts.squares / counts.weight**2, *place])

    def footprint(self, slab: Slab) -> FieldScales:
        assigned = self._assign_randoms(slab)
        self._check(slab, assigned.weight, assigned.magnitude)
        return FieldScales(1 / self.random_counts.weight, assigned.squares / self.random_counts.weight**2)

    def _assign_randoms(self, slab: Slab) -> Assigned:
        return assign(self.randoms.points(self.comm), slab, self.mesh, self.comm)

    def _check(self, slab: Slab, expected: float, size: float) -> None:
        on_grid = float(parallel.total(self.comm, slab.planes.sum(dtype=np.float64)))
        check_conserved(expected, on_grid, 1e3 * np.finfo(slab.flat.dtype).eps * size)
