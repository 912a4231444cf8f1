"""A catalogue in a box, with or without a mask."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.assign import assign, check_conserved
from pespice.fields.box_check import BoxCheck
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.fields.gridded import Mapped
from pespice.fields.held_map import HeldMap
from pespice.fields.smoothing import add_product, add_smoothed
from pespice.fields.tracer import FieldScales, Tracer
from pespice.geometry.mesh import Region, below, in_3d
from pespice.runtime import parallel

if TYPE_CHECKING:
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class BoxedCatalogue(Mapped):
    """F = D − W, where W is the mean density times the map, assigned as uniform points would be.

    A point counts with its own weight times the map's in its cell, so masked points drop out.
    """

    catalogue: Catalogue
    known_density: float | None
    """The mean weight per volume."""
    real: np.dtype
    shot_noise: float | None = None
    """White power to take off in place of the points' self-pairs."""
    check: BoxCheck | None = None
    """Judges the box after the first pass over the points."""
    is_folded: bool = False
    seen: CatalogueSummary = field(default_factory=CatalogueSummary)
    """What the last pass over the whole catalogue saw."""
    _sums: list[float] = field(default_factory=list, init=False)
    """Σw and Σw² of the points that count, with the map's weights, once they are known."""

    @property
    def objects(self) -> Catalogue:
        return self.catalogue

    def piece(self, region: Region) -> Self:
        return replace(
            self,
            mesh=self.mesh.piece(region),
            weights=self.weights.piece(region),
            catalogue=replace(self.catalogue, piece=region),
            known_density=self.density,
        )

    def with_catalogues(self, change: Callable[[Catalogue], Catalogue]) -> Self:
        return replace(self, catalogue=change(self.catalogue))

    def folded(self, factor: int) -> Tracer:
        if not (self.cuboid and self.mesh.periodic):
            return super().folded(factor)
        copies = factor**self.mesh.dim
        return replace(
            self,
            mesh=self.mesh.folded(factor),
            known_density=self.known_density and self.known_density * copies,
            shot_noise=self.shot_noise and self.shot_noise / copies,
            is_folded=True,
        )

    def shifted(self) -> Self:
        _ = self._map  # Read it now, so that both grids share it.
        return super().shifted()

    @property
    def density(self) -> float:
        """The mean weight per volume. Collective, unless the points have been read before."""
        if self.known_density is not None:
            return self.known_density
        weight, cells = self._weight_sums()[0], self._map.total if self._map else math.prod(self.mesh.grid)
        if not weight > 0:
            raise PespiceError(
                f"no object of {self.catalogue.table.name} lies where {self.weights.name} is above zero, or their "
                "weights have no positive sum there; check the mask's axes and --origin"
            )
        return weight / cells / math.prod(self.mesh.cell)

    @property
    def squared_weight(self) -> float:
        return self.density**2 * (self._map.squares * math.prod(self.mesh.cell) if self._map else self.mesh.volume)

    def points(self) -> Iterator[np.ndarray]:
        """Collective. The points, with weights in the catalogue's `weight_scale` and without the map's."""
        summary = CatalogueSummary()
        for rows in self.catalogue.points(self.comm, summary):
            yield _wrapped(rows, self.mesh.box) if self.is_folded else rows
        if self.check and not self.seen.count:
            self.check.add_points(self.catalogue, summary, self._map)
        vars(self.seen).update(vars(summary))

    def masked(self, points: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        return self._map.weigh(points) if self._map else points

    def facts(self) -> dict[str, float]:
        poisson = self._weight_sums()[1] / self.squared_weight
        return {
            "objects": self.seen.count,
            "dropped_rows": self.seen.dropped,
            "shot_noise": poisson if self.shot_noise is None else self.shot_noise,
            "poisson_noise": poisson,
        }

    def footprint(self, slab: Slab) -> FieldScales:
        scale = self._map.scale if self._map else 1.0
        self._add_footprint(slab, 1 / scale)
        return FieldScales(scale)

    def fluctuation(self, slab: Slab) -> FieldScales:
        return self._fluctuation(slab, None)

    def interlaced_fluctuation(self, slab: Slab, shifted: Slab) -> FieldScales:
        """One pass over the points serves both grids."""
        return self._fluctuation(slab, shifted)

    def _fluctuation(self, slab: Slab, shifted: Slab | None) -> FieldScales:
        scale = self.catalogue.weight_scale * (self._map.scale if self._map else 1.0)
        assigned = assign(self.points(), slab, self.mesh, self.comm, weights=self._map, shifted=shifted)
        self._sums[:] = assigned.weight * scale, assigned.squares * scale**2
        footprint_scale = self.density * math.prod(self.mesh.cell)
        for tracer, cells in [(self, slab), (self.shifted(), shifted)] if shifted else [(self, slab)]:
            on_grid = float(parallel.total(self.comm, tracer._add_footprint(cells, -footprint_scale / scale)))
            check_conserved(assigned.weight, on_grid, 1e3 * np.finfo(self.real).eps * assigned.magnitude)
        self_pairs = self._sums[1] if self.shot_noise is None else self.shot_noise * self.squared_weight
        return FieldScales(scale, self_pairs, footprint_scale)

    def _weight_sums(self) -> list[float]:
        """Collective, unless they are known from an earlier pass."""
        scale = self.catalogue.weight_scale
        if not self._sums and self.seen.count and self.cuboid and not self.catalogue.piece:
            self._sums[:] = self.seen.weight * scale, self.seen.squares * scale**2
        if not self._sums:
            sums = np.zeros(2)
            for rows in self.masked(self.points()):
                sums += rows[:, -1].sum() * scale, np.square(rows[:, -1]).sum() * scale**2
            self._sums[:] = parallel.total(self.comm, sums).tolist()
        return self._sums

    def _add_footprint(self, slab: Slab, scale: float) -> float:
        """Add `scale` times the footprint. Returns the sum of what the slab held before."""
        if not self._map:
            x, y, z = self.mesh.profiles()
            return add_product(slab.flat, scale * x[slab.start : slab.stop], y, z)
        taps = tuple(self.real.type(share) for share in reversed(self.mesh.taps))
        return add_smoothed(slab.flat, self._map.cells, in_3d([taps] * self.mesh.dim, (self.real.type(1),)), scale)

    @cached_property
    def _map(self) -> HeldMap | None:
        """Collective."""
        return None if self.cuboid else HeldMap.read(self.weights, self.mesh, self.real, self.comm)


def _wrapped(rows: np.ndarray, box: tuple[float, ...]) -> np.ndarray:
    """The same rows, with their positions modulo `box`."""
    for values, side in zip(rows.T, box, strict=False):
        values -= side * np.floor(values / side)
        values.clip(0, below(side), out=values)
    return rows
