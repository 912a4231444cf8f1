"""A catalogue with randoms: Landy–Szalay on the grid."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

from pespice.errors import PespiceError
from pespice.fields import regional
from pespice.fields.assign import Assigned, assign
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.sampled import Sampled
from pespice.fields.tracer import FieldScales
from pespice.geometry.mesh import Mesh

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm

    from pespice.fields.regional import Part
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class _Planes:
    """This rank's planes of the assigned randoms."""

    made_of: tuple[object, ...]
    """All that they depend on. It is the same on every rank, so the ranks agree on whether to assign."""
    values: np.ndarray
    assigned: Assigned


@dataclass(frozen=True)
class Survey(Sampled):
    """F = D − αR and W = αR, with α = Σw_D / Σw_R."""

    data_counts: CoarseCounts
    noise_share: float = 1.0
    """The share of the objects' self-pairs that is taken off. The randoms' always come off whole."""
    keeps_footprint: bool = False
    """Whether the randoms are assigned once for both W and F, at the cost of a copy of the planes."""
    _kept: dict[float, _Planes] = field(default_factory=dict, compare=False)
    """The last copy for each of two interlaced grids. The samples of a run take its place in turn."""

    @classmethod
    def of(cls, data: Catalogue, randoms: Catalogue, mesh: Mesh, comm: Intracomm) -> Self:
        """Collective. Reads both catalogues once."""
        data, randoms = replace(data, mesh=mesh), replace(randoms, mesh=mesh)
        return cls(mesh, comm, data, randoms, CoarseCounts.of(randoms, comm), CoarseCounts.of(data, comm))

    @property
    def alpha(self) -> float:
        """α for weights in the catalogues' own scales."""
        return self.data_counts.weight / self.random_counts.weight

    def without(self, part: Part, keep: float) -> Self:
        data, randoms = (regional.without(catalogue, part, keep) for catalogue in (self.data, self.randoms))
        random_counts, data_counts = CoarseCounts.of(randoms, self.comm), CoarseCounts.of(data, self.comm)
        for catalogue, counts in ((data, data_counts), (randoms, random_counts)):
            if not counts.weight > 0:
                raise PespiceError(
                    f"all the weight of {catalogue.table.name} lies in one jackknife region; check that objects and "
                    "randoms belong together, or use more regions"
                )
        return replace(self, data=data, randoms=randoms, data_counts=data_counts, random_counts=random_counts)

    def with_shot_noise(self, power: float) -> Self:
        """The same, with the objects' self-pairs scaled so that they take a white `power` off P(k)."""
        return replace(self, noise_share=power / self.poisson_noise)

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

    def fluctuation(self, slab: Slab) -> FieldScales:
        randoms, alpha = self._assign_randoms(slab), self.alpha
        slab.planes *= -alpha
        data = assign(self.data.points(self.comm), slab, self.mesh, self.comm)
        self._check(slab, data.weight - alpha * randoms.weight, max(data.magnitude, alpha * randoms.magnitude))
        scale = self.data.weight_scale
        self_pairs = self.noise_share * data.squares + alpha**2 * randoms.squares
        return FieldScales(scale, self_pairs * scale**2, alpha * self.random_counts.weight * scale)

    def _assign_randoms(self, slab: Slab) -> Assigned:
        made_of, grid = (self.randoms, self.mesh, slab.rank_of_x.tolist(), slab.planes.dtype), self.mesh.shift
        if grid in self._kept and self._kept[grid].made_of == made_of:
            slab.planes[:] = self._kept[grid].values
            return self._kept[grid].assigned
        self._kept.pop(grid, None)
        assigned = super()._assign_randoms(slab)
        if self.keeps_footprint:
            self._kept[grid] = _Planes(made_of, slab.planes.copy(), assigned)
        return assigned
