"""A quantity that lives on points, such as a mark or a component of velocity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.assign import assign
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.sampled import Sampled
from pespice.fields.tracer import FieldScales, power_of_two
from pespice.geometry.mesh import Mesh
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab

LARGEST_VALUE = 1e70
"""The covariance holds the fourth power of a value, which must fit in a float64."""


@dataclass(frozen=True)
class ValuedPoints(Sampled):
    """F = Σ w (v − v₀) and W = Σ w over the same points, so ξ is the mean of (v₁ − v₀)(v₂ − v₀) over their pairs.

    `data` gives the first weights and `randoms` the second. v₀ is a known mean, or zero: the sample's own is kept.
    """

    subtracts_footprint: ClassVar[bool] = False

    mean: float
    """Of v − v₀ over all the points, weighted by w."""
    squares: float
    """Σ w² (v − v₀)² over all the points, in the catalogue's `weight_scale`."""
    size: float
    """About the largest |w (v − v₀)|, likewise."""

    @classmethod
    def of(cls, catalogue: Catalogue, known_mean: float, mesh: Mesh, comm: Intracomm) -> Self:
        """Collective. Reads the catalogue twice. Without a column of values, v is 1."""
        randoms = replace(catalogue, mesh=mesh)
        data, counts = replace(randoms, value_offset=known_mean), CoarseCounts.of(randoms, comm)
        sums, peak = np.zeros(2), 0.0
        for rows in data.points(comm):
            peak = max(peak, abs(rows[:, -1]).max(initial=0))
            if peak < LARGEST_VALUE:
                sums += rows[:, -1].sum(), np.square(rows[:, -1]).sum()
        peak = float(parallel.largest(comm, peak))
        if peak and not 1 / LARGEST_VALUE < peak < LARGEST_VALUE:
            raise PespiceError(
                f"{catalogue.table.name}: the values of {catalogue.values} reach {peak:.3g}, whose powers a float64 "
                "cannot hold; give them in another unit"
            )
        total, squares = parallel.total(comm, sums).tolist()
        return cls(mesh, comm, data, randoms, counts, total / counts.weight, squares, power_of_two(peak))

    def facts(self) -> dict[str, float]:
        summary, noise = self.random_counts.summary, self.squares / self.random_counts.squared_density
        return {
            "objects": summary.count,
            "dropped_rows": summary.dropped,
            "mean": self.mean + (self.data.value_offset or 0.0),
            "shot_noise": noise,
            "poisson_noise": noise,
        }

    def fluctuation(self, slab: Slab) -> FieldScales:
        assigned = assign(self.data.points(self.comm), slab, self.mesh, self.comm, scale=1 / self.size)
        self._check(slab, assigned.weight, assigned.magnitude)
        scale = self.data.weight_scale * self.size
        weight = self.random_counts.weight * self.data.weight_scale
        return FieldScales(scale, assigned.squares * scale**2, weight, assigned.weight * scale / weight)
