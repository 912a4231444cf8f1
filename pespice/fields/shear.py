"""Tracers of spin 2: galaxies' shapes, and pairs of maps. F is one component of Σ w G, and no mean is taken off."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.fields.assign import Assigned, assign_each
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts
from pespice.fields.gridded import GridField
from pespice.fields.sampled import Sampled
from pespice.fields.spin import ShearMaps
from pespice.fields.tracer import FieldScales
from pespice.geometry.mesh import Mesh, Region
from pespice.runtime import parallel

if TYPE_CHECKING:
    from collections.abc import Iterator

    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class _Painted:
    """This rank's planes of Σw, Σw g₁ and Σw g₂, from one pass over `catalogue`."""

    catalogue: Catalogue
    planes: list[np.ndarray]
    weights: Assigned
    squares: np.ndarray
    """Σ w² gᵢ gⱼ over all ranks."""


def _blank(slab: Slab) -> Slab:
    """Zeros for the same planes, to assign to. They have no room for a transform."""
    blank = copy(slab)
    blank.flat = blank.planes = np.zeros(slab.planes.shape, slab.planes.dtype)
    blank.field = blank.planes.reshape(slab.field.shape)
    return blank


@dataclass(frozen=True)
class ShearPoints(Sampled):
    """`data` gives w times one component of the shear, and `randoms` the weights w of the same points."""

    subtracts_footprint: ClassVar[bool] = False
    spin: ClassVar[int] = 2

    noise_share: float = 1.0
    """The share of the self-pairs that is taken off."""
    _kept: list[_Painted] = field(default_factory=list, compare=False)
    """The last pass, which all components share. The samples of a jackknife take its place in turn."""

    @classmethod
    def of(cls, catalogue: Catalogue, mesh: Mesh, comm: Intracomm) -> Self:
        """Collective. Reads the catalogue once."""
        randoms = replace(catalogue, mesh=mesh)
        return cls(mesh, comm, replace(randoms, angles=(0.0,)), randoms, CoarseCounts.of(randoms, comm))

    @property
    def mirrored(self) -> bool:
        return self.data.project is not None

    @property
    def relative(self) -> bool:
        return False

    @property
    def shape_noise(self) -> float:
        """Collective. The white power that self-pairs add to E, and to B."""
        if kept := self._found():
            squares = np.trace(kept.squares)
        else:
            points = replace(self.randoms, angles=(0.0, np.pi / 2)).points(self.comm)
            squares = parallel.total(self.comm, sum(np.square(rows[:, 2:]).sum() for rows in points))
        return float(squares) / 2 / self.random_counts.squared_density

    def turned(self, angle: float) -> Self:
        return replace(self, data=replace(self.data, angles=(angle,)))

    def with_shot_noise(self, power: float) -> Self:
        """Collective. The same, with the self-pairs scaled so that they take a white `power` off E and off B."""
        return replace(self, noise_share=power and power / (self.shape_noise or 1.0))

    def facts(self) -> dict[str, float]:
        counts, noise = self.random_counts, self.shape_noise
        return {
            "objects": counts.summary.count,
            "dropped_rows": counts.summary.dropped,
            "shot_noise": self.noise_share * noise,
            "poisson_noise": noise,
            "effective_area": counts.weight**2 / counts.squared_density,
        }

    def footprint(self, slab: Slab) -> FieldScales:
        painted = self._painted(slab)
        slab.planes[:], weights = painted.planes[0], painted.weights
        self._check(slab, weights.weight, weights.magnitude)
        return FieldScales(1 / weights.weight, weights.squares / weights.weight**2)

    def fluctuation(self, slab: Slab) -> FieldScales:
        painted, angle, scale = self._painted(slab), self.data.angles[0] or 0.0, self.data.weight_scale
        cos, sin = along = math.cos(angle), math.sin(angle)
        slab.planes[:] = cos * painted.planes[1] + sin * painted.planes[2]
        self_pairs = self.noise_share * float(along @ painted.squares @ along)
        return FieldScales(scale, self_pairs * scale**2, painted.weights.weight * scale)

    def _found(self) -> _Painted | None:
        return next((kept for kept in self._kept if kept.catalogue == self.randoms), None)

    def _painted(self, slab: Slab) -> _Painted:
        """Collective."""
        if kept := self._found():
            return kept
        self._kept.clear()
        squares = np.zeros((2, 2))

        def points() -> Iterator[np.ndarray]:
            for rows in replace(self.randoms, angles=(None, 0.0, np.pi / 2)).points(self.comm):
                squares[:] += np.einsum("ni,nj->ij", rows[:, 3:], rows[:, 3:])
                yield rows

        slabs = [_blank(slab) for _ in range(3)]
        weights = assign_each(points(), slabs, self.mesh, self.comm)[0]
        planes = [one.planes for one in slabs]
        self._kept[:] = [_Painted(self.randoms, planes, weights, parallel.total(self.comm, squares))]
        return self._kept[0]


@dataclass(frozen=True)
class ShearField(GridField):
    """A pair of maps, under a mask or weights."""

    subtracts_footprint: ClassVar[bool] = False
    spin: ClassVar[int] = 2

    grid: ShearMaps

    @property
    def mirrored(self) -> bool:
        return self.grid.swapped

    def turned(self, angle: float) -> Self:
        return replace(self, grid=replace(self.grid, angle=angle))

    def piece(self, region: Region) -> Self:
        return replace(self, mesh=self.mesh.piece(region), weights=self.weights.piece(region))

    def facts(self) -> dict[str, float]:
        area = float(self.coarse_weight().sum()) ** 2 / self.squared_weight
        return {"shot_noise": self.shot_noise, "effective_area": area}
