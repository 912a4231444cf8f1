"""A catalogue with randoms: Landy–Szalay on the grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.assign import assign, check_conserved
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.fields.tracer import FieldScales, Tracer, phases
from pespice.geometry.mesh import Mesh, Region, coarse_factors, coarse_shape
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab

STRAY_SHARE = 0.02
"""Warn if more than this share of the objects lie where there are no randoms."""

LEAST_FILLING = 0.1
"""Warn below this `Survey.filling`."""


@dataclass(frozen=True)
class CoarseCounts:
    """One pass over a catalogue on its mesh."""

    summary: CatalogueSummary
    weight: float
    """Σw outside the hole, in the catalogue's `weight_scale`."""
    squares: float
    coarse_count: np.ndarray
    coarse_weight: np.ndarray


@dataclass(frozen=True)
class Survey(Tracer):
    """F = D − αR and W = αR, with α = Σw_D / Σw_R. The footprint is R, scaled to a total weight of 1."""

    mesh: Mesh
    comm: Intracomm
    data: Catalogue
    randoms: Catalogue
    data_counts: CoarseCounts
    random_counts: CoarseCounts

    @classmethod
    def of(cls, data: Catalogue, randoms: Catalogue, mesh: Mesh, comm: Intracomm) -> Self:
        """Collective. Reads both catalogues once."""
        data, randoms = replace(data, mesh=mesh), replace(randoms, mesh=mesh)
        return cls(mesh, comm, data, randoms, _count(data, mesh, comm), _count(randoms, mesh, comm))

    @property
    def cuboid(self) -> bool:
        return False

    @property
    def objects(self) -> Catalogue:
        return self.data

    @property
    def random_share(self) -> tuple[Catalogue, float]:
        return self.randoms, 1 / self.random_counts.weight

    @property
    def alpha(self) -> float:
        """α for weights in the catalogues' own scales."""
        return self.data_counts.weight / self.random_counts.weight

    def without(self, region: Region) -> Self:
        data, randoms = replace(self.data, hole=region), replace(self.randoms, hole=region)
        rest = self.of(data, randoms, self.mesh, self.comm)
        if not rest.alpha > 0:
            raise PespiceError(
                f"all of {data.table.name} lies in one jackknife region; check that the randoms belong to it"
            )
        return rest

    def facts(self) -> dict[str, float]:
        data, randoms = self.data_counts.summary, self.random_counts.summary
        return {
            "objects": data.count,
            "random_objects": randoms.count,
            "dropped_rows": data.dropped + randoms.dropped,
        }

    def coarse_weight(self) -> np.ndarray:
        return self.random_counts.coarse_weight

    def fingerprint(self) -> np.ndarray:
        phased = np.zeros(1, complex)
        for rows in self.randoms.points(self.comm):
            cells = zip(rows.T, self.mesh.cell, strict=False)
            phased += rows[:, -1] @ np.prod([phases(i, x / cell) for i, (x, cell) in enumerate(cells)], axis=0)
        counts = self.random_counts
        place = parallel.total(self.comm, phased.view(np.float64)) / counts.weight
        return np.array([1.0, counts.squares / counts.weight**2, *place])

    def footprint(self, slab: Slab) -> FieldScales:
        assigned = assign(self.randoms.points(self.comm), slab, self.mesh, self.comm)
        self._check(slab, assigned.weight, assigned.weight)
        return FieldScales(1 / assigned.weight, assigned.squares / assigned.weight**2)

    def fluctuation(self, slab: Slab) -> FieldScales:
        data = assign(self.data.points(self.comm), slab, self.mesh, self.comm)
        randoms = assign(self.randoms.points(self.comm), slab, self.mesh, self.comm, scale=-self.alpha)
        self._check(slab, 0.0, data.weight)
        scale = self.data.weight_scale
        return FieldScales(scale, (data.squares + randoms.squares) * scale**2, data.weight * scale)

    def _check(self, slab: Slab, expected: float, size: float) -> None:
        on_grid = float(parallel.total(self.comm, slab.planes.sum(dtype=np.float64)))
        check_conserved(expected, on_grid, 1e3 * np.finfo(slab.flat.dtype).eps * size)

    @cached_property
    def stray_share(self) -> float:
        """The share of objects in blocks without randoms, for blocks so large that chance leaves none empty."""
        data, randoms = self.data_counts.coarse_count, self.random_counts.coarse_count
        while (randoms**2).sum() < 20 * randoms.sum() and randoms.size > 1:
            for axis in range(randoms.ndim):
                starts = np.arange(0, randoms.shape[axis], 2)
                data, randoms = np.add.reduceat(data, starts, axis), np.add.reduceat(randoms, starts, axis)
        return float(data[randoms == 0].sum() / data.sum())

    @property
    def filling(self) -> float:
        """ρ √N, for N randoms with ρ of them in a cell.

        RR at a short lag is N ρ. The self-pairs that are taken off it are right only to about 0.1 √N, since each
        point's share depends on where in its cell it lies.
        """
        counts = self.random_counts.coarse_count.astype(np.float64)
        per_cell = ((counts**2).sum() / counts.sum() - 1) / coarse_factors(self.mesh).prod()
        return float(per_cell * np.sqrt(counts.sum()))


def _count(catalogue: Catalogue, mesh: Mesh, comm: Intracomm) -> CoarseCounts:
    summary, shape, squares = CatalogueSummary(), coarse_shape(mesh), 0.0
    count, weight = np.zeros(shape, np.float32), np.zeros(shape)
    for rows in catalogue.points(comm, summary):
        blocks = (rows[:, :-1] / mesh.cell).astype(np.int64) // coarse_factors(mesh)
        index = np.ravel_multi_index(tuple(blocks.T), shape)
        np.add.at(count.reshape(-1), index, (rows[:, -1] > 0).astype(np.float32))
        np.add.at(weight.reshape(-1), index, rows[:, -1])
        squares += rows[:, -1] @ rows[:, -1]
    weight = parallel.total(comm, weight)
    squares = float(parallel.total(comm, squares))
    return CoarseCounts(summary, float(weight.sum()), squares, parallel.total(comm, count).astype(np.float32), weight)
