"""A catalogue with randoms: Landy–Szalay on the grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from pespice.errors import PespiceError
from pespice.fields import regional
from pespice.fields.assign import assign
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.sampled import Sampled
from pespice.fields.tracer import FieldScales
from pespice.geometry.mesh import Mesh

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.regional import Part
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Survey(Sampled):
    """F = D − αR and W = αR, with α = Σw_D / Σw_R."""

    data_counts: CoarseCounts
    noise_share: float = 1.0
    """The share of the objects' self-pairs that is taken off. The randoms' always come off whole."""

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

    def fluctuation(self, slab: Slab) -> FieldScales:
        data = assign(self.data.points(self.comm), slab, self.mesh, self.comm)
        randoms = assign(self.randoms.points(self.comm), slab, self.mesh, self.comm, scale=-self.alpha)
        self._check(slab, data.weight + randoms.weight, max(data.magnitude, randoms.magnitude))
        scale = self.data.weight_scale
        self_pairs = self.noise_share * data.squares + randoms.squares
        return FieldScales(scale, self_pairs * scale**2, self.alpha * self.random_counts.weight * scale)
