"""A catalogue with randoms: Landy–Szalay on the grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.assign import assign, check_conserved
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.tracer import FieldScales, Tracer, phases
from pespice.geometry.mesh import Mesh, Region
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Survey(Tracer):
    """F = D − αR and W = αR, with α = Σw_D / Σw_R. The footprint is R, scaled to a total weight of 1."""

    mesh: Mesh
    comm: Intracomm
    data: Catalogue
    randoms: Catalogue
    data_counts: CoarseCounts
    random_counts: CoarseCounts
    noise_share: float = 1.0
    """The share of the objects' self-pairs that is taken off. The randoms' always come off whole."""

    @classmethod
    def of(cls, data: Catalogue, randoms: Catalogue, mesh: Mesh, comm: Intracomm) -> Self:
        """Collective. Reads both catalogues once."""
        data, randoms = replace(data, mesh=mesh), replace(randoms, mesh=mesh)
        return cls(mesh, comm, data, randoms, CoarseCounts.of(data, comm), CoarseCounts.of(randoms, comm))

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
        for catalogue, counts in ((data, rest.data_counts), (randoms, rest.random_counts)):
            if not counts.weight > 0:
                raise PespiceError(
                    f"all the weight of {catalogue.table.name} lies in one jackknife region; check that objects and "
                    "randoms belong together, or use more regions"
                )
        return replace(rest, noise_share=self.noise_share)

    def with_shot_noise(self, power: float) -> Self:
        """The same, with the objects' self-pairs scaled so that they take a white `power` off P(k)."""
        return replace(self, noise_share=power / self.poisson_noise)

    @property
    def squared_weight(self) -> float:
        return (self.alpha * self.data.weight_scale) ** 2 * self.random_counts.squared_density

    @property
    def poisson_noise(self) -> float:
        return self.data_counts.squares * self.data.weight_scale**2 / self.squared_weight

    def facts(self) -> dict[str, float]:
        data, randoms = self.data_counts.summary, self.random_counts.summary
        return {
            "objects": data.count,
            "random_objects": randoms.count,
            "dropped_rows": data.dropped + randoms.dropped,
            "shot_noise": self.noise_share * self.poisson_noise,
            "poisson_noise": self.poisson_noise,
        }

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
        assigned = assign(self.randoms.points(self.comm), slab, self.mesh, self.comm)
        self._check(slab, assigned.weight, assigned.magnitude)
        return FieldScales(1 / assigned.weight, assigned.squares / assigned.weight**2)

    def fluctuation(self, slab: Slab) -> FieldScales:
        data = assign(self.data.points(self.comm), slab, self.mesh, self.comm)
        randoms = assign(self.randoms.points(self.comm), slab, self.mesh, self.comm, scale=-self.alpha)
        self._check(slab, 0.0, max(data.magnitude, randoms.magnitude))
        scale = self.data.weight_scale
        self_pairs = self.noise_share * data.squares + randoms.squares
        return FieldScales(scale, self_pairs * scale**2, data.weight * scale)

    def _check(self, slab: Slab, expected: float, size: float) -> None:
        on_grid = float(parallel.total(self.comm, slab.planes.sum(dtype=np.float64)))
        check_conserved(expected, on_grid, 1e3 * np.finfo(slab.flat.dtype).eps * size)
