"""A catalogue in a box, with or without a mask."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.assign import assign, check_conserved
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.fields.gridded import Mapped
from pespice.fields.tracer import FieldScales, power_of_two
from pespice.geometry.mesh import Region, in_3d
from pespice.runtime import parallel
from pespice.runtime.jit import add_up, kernel

if TYPE_CHECKING:
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class _HeldMap:
    cells: np.ndarray
    """This rank's planes of w, with a rim of one cell all round: zero, or wrapped if periodic."""
    total: float
    scale: float


@dataclass(frozen=True)
class BoxedCatalogue(Mapped):
    """F = D − W, where W is the mean density times the map, assigned as uniform points would be.

    A point counts with its own weight times the map's in its cell, so masked points drop out.
    """

    catalogue: Catalogue
    known_density: float | None
    """The mean weight per volume."""
    real: np.dtype
    seen: CatalogueSummary = field(default_factory=CatalogueSummary)
    """What the last pass over the whole catalogue saw."""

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

    @property
    def density(self) -> float:
        """The mean weight per volume of a cuboid. Collective, unless the points have been read before."""
        if self.known_density is not None:
            return self.known_density
        return self._summary.weight * self.catalogue.weight_scale / self.mesh.volume

    @property
    def _summary(self) -> CatalogueSummary:
        if not self.seen.count:
            for _ in self.points():
                pass
        return self.seen

    def points(self) -> Iterator[np.ndarray]:
        """Collective. The points, with weights in the catalogue's `weight_scale` and without the map's."""
        summary = CatalogueSummary()
        yield from self.catalogue.points(self.comm, summary)
        if not self.seen.count:
            self._check_extent(summary)
        vars(self.seen).update(vars(summary))

    def facts(self) -> dict[str, float]:
        return {"objects": self._summary.count, "dropped_rows": self._summary.dropped}

    def footprint(self, slab: Slab) -> FieldScales:
        scale = 1.0 if self.cuboid else self._map.scale
        self._add_footprint(slab, 1 / scale)
        return FieldScales(scale)

    def fluctuation(self, slab: Slab) -> FieldScales:
        held = None if self.cuboid else self._map
        map_scale = held.scale if held else 1.0
        scale = self.catalogue.weight_scale * map_scale
        assigned = assign(
            self.points(),
            slab,
            self.mesh,
            self.comm,
            scale=1 / map_scale,
            weights=held.cells if held else None,
        )
        if self.known_density is not None:
            footprint_scale = self.known_density * math.prod(self.mesh.cell)
        elif assigned.weight > 0:
            footprint_scale = assigned.weight * scale / (held.total if held else math.prod(self.mesh.grid))
        else:
            raise PespiceError(
                f"no object of {self.catalogue.table.name} lies where {self.weights.name} is above zero; "
                "check the mask's axes and --origin"
            )
        on_grid = float(parallel.total(self.comm, self._add_footprint(slab, -footprint_scale / scale)))
        check_conserved(assigned.weight, on_grid, 1e3 * np.finfo(self.real).eps * assigned.weight)
        return FieldScales(scale, assigned.squares * scale**2, footprint_scale)

    def _add_footprint(self, slab: Slab, scale: float) -> float:
        """Add `scale` times the footprint. Returns the sum of what the slab held before."""
        assert self.mesh.scheme is not None
        if self.cuboid:
            x, y, z = self.mesh.profiles()
            return _add_product(slab.flat, scale * x[slab.start : slab.stop], y, z)
        spills = np.array(in_3d([self.mesh.scheme.spill] * self.mesh.dim, 0.0))
        taps = np.column_stack([spills, 1 - 2 * spills, spills])
        return _add_smoothed(slab.flat, self._map.cells, taps.astype(self.real), scale)

    @cached_property
    def _map(self) -> _HeldMap:
        """Collective. Points come in any order, so this rank's part of the map stays in memory."""
        mesh, rank = self.mesh, self.comm.rank
        start, stop = (int(x) for x in parallel.split(mesh.shape[0], self.comm.size)[rank : rank + 2])
        cells = np.zeros(
            (stop - start + 2, mesh.shape[1] + 2, mesh.shape[2] + 2),
            np.uint8 if self.weights.compact else self.real,
        )
        rims = in_3d([mesh.guard + 1] * mesh.dim, 1)
        inner = cells[:, rims[1] : -rims[1], rims[2] : -rims[2]]
        first, planes = start - rims[0], mesh.grid[0]
        with parallel.together(self.comm):
            for image in (-planes, 0, planes) if mesh.periodic else (0,):
                low, high = max(first, image), min(first + len(cells), image + planes)
                for place, block in self.weights.blocks(low - image, high - image):
                    target = inner[low - first :][place]
                    target[:] = self.weights.read(block).reshape(target.shape)
        total = float(parallel.total(self.comm, inner[1:-1].sum(dtype=np.float64)))
        self.weights.require_weight(total)
        if mesh.periodic:
            cells[:, 0], cells[:, -1] = cells[:, -2], cells[:, 1]
            cells[:, :, 0], cells[:, :, -1] = cells[:, :, -2], cells[:, :, 1]
        return _HeldMap(cells, total, power_of_two(float(parallel.largest(self.comm, cells.max()))))

    def _check_extent(self, summary: CatalogueSummary) -> None:
        """A wrong --box raises no error if the points fit in it or are wrapped, so say when it looks wrong."""
        assert self.catalogue.mesh is not None
        for axis, span, side in zip("xyz", summary.high - summary.low, self.catalogue.mesh.box, strict=False):
            if span > 1.25 * side or (span < 0.9 * side and summary.count > 1000 and self.cuboid):
                parallel.warn_once(
                    self.comm,
                    f"{self.catalogue.table.name} spans {span:.5g} along {axis}, but the box is {side:g} long; "
                    "check --box and its unit, or describe the footprint with --mask or --randoms",
                )
                return


@kernel
def _add_product(flat: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    """flat[i, j, k] += x[i] y[j] z[k]. The old values are summed per k, which lets the rows vectorise."""
    before = np.zeros(len(z))
    for i in range(len(x)):
        for j in range(len(y)):
            row, factor = flat[i, j * len(z) : (j + 1) * len(z)], x[i] * y[j]
            for k in range(len(z)):
                before[k] += row[k]
                row[k] += factor * z[k]
    return add_up(before)


@kernel
def _add_smoothed(flat: np.ndarray, cells: np.ndarray, taps: np.ndarray, scale: float) -> float:
    """Add `cells`, convolved with three taps per axis: x into a plane, y into a row, z into the slab."""
    ny, nz = cells.shape[1] - 2, cells.shape[2] - 2
    before = np.zeros(nz)
    plane, line = np.empty((ny + 2, nz + 2), flat.dtype), np.empty(nz + 2, flat.dtype)
    for i in range(len(flat)):
        for j in range(ny + 2):
            _blend(cells[i, j], cells[i + 1, j], cells[i + 2, j], taps[0], plane[j])
        for j in range(ny):
            _blend(plane[j], plane[j + 1], plane[j + 2], taps[1], line)
            row, smooth = flat[i, j * nz : (j + 1) * nz], plane[j, :nz]
            _blend(line, line[1:], line[2:], taps[2], smooth)
            for k in range(nz):
                before[k] += row[k]
                row[k] += scale * smooth[k]
    return add_up(before)


@kernel
def _blend(left: np.ndarray, middle: np.ndarray, right: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    side, centre = taps[0], taps[1]
    for k in range(len(out)):
        out[k] = side * left[k] + centre * middle[k] + side * right[k]
