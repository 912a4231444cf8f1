"""Tracers whose footprint is a map of cells, and the first of them: input that comes as a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.map_values import block_fluctuation, block_sums
from pespice.fields.maps import WeightMap
from pespice.fields.tracer import FieldScales, Tracer, phases, power_of_two
from pespice.geometry.mesh import Mesh, Region, coarse_factors, coarse_shape, in_3d
from pespice.read.base import Grid
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.regional import Part
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Mapped(Tracer):
    """The part that grids and catalogues in a box share."""

    mesh: Mesh
    comm: Intracomm
    weights: WeightMap

    @property
    def cuboid(self) -> bool:
        return self.weights.uniform

    @property
    def weight_unit(self) -> float:
        return super().weight_unit * self.weights.unit

    def without(self, part: Part, keep: float) -> Self:
        return replace(self, weights=replace(self.weights, hole=part.block, hole_weight=keep))

    def fingerprint(self) -> np.ndarray:
        sums = np.zeros(2, complex)
        with parallel.together(self.comm):
            for _, block in self._own_blocks():
                phased = w = self.weights.read(block)
                for axis, cut in reversed(list(enumerate(block))):
                    phased = phased @ phases(axis, np.arange(cut.start, cut.stop))
                sums += w.sum(dtype=np.float64), phased
        return parallel.total(self.comm, sums.view(np.float64))

    def coarse_weight(self) -> np.ndarray:
        factors = coarse_factors(self.mesh)
        coarse = np.zeros(coarse_shape(self.mesh))
        with parallel.together(self.comm):
            for _, block in self._own_blocks():
                w = self.weights.read(block).astype(np.float64)
                for axis in range(1, w.ndim):
                    w = np.add.reduceat(w, np.arange(0, w.shape[axis], factors[axis]), axis)
                np.add.at(coarse, np.arange(block[0].start, block[0].stop) // factors[0], w)
        coarse = parallel.total(self.comm, coarse)
        self.weights.require_weight(coarse.sum())
        return coarse

    def _own_blocks(self) -> Iterator[tuple[slice, Region]]:
        """The part of the map that lies on this rank's slab."""
        bounds = parallel.split(self.mesh.shape[0], self.comm.size)[self.comm.rank : self.comm.rank + 2]
        start, stop = (bounds - self.mesh.guard).clip(0, self.mesh.grid[0])
        return self.weights.blocks(int(start), int(stop))


@dataclass(frozen=True)
class _Summary:
    mean: float
    weight_scale: float
    spread: float
    """About the largest |value − mean|."""


@dataclass(frozen=True)
class GridField(Mapped):
    """F = w (ρ/ρ̄ − 1) for a density and w (v − v̄) for values; W = w."""

    grid: Grid
    is_density: bool
    known_mean: float | None
    shot_noise: float
    """White power to take off, as self-pairs."""

    @property
    def cuboid(self) -> bool:
        """A grid does not spill into guard cells, so beside a catalogue its footprint is not `mesh.profiles()`."""
        return self.weights.uniform and not self.mesh.guard

    def piece(self, region: Region) -> Self:
        mesh, weights = self.mesh.piece(region), self.weights.piece(region)
        return replace(self, mesh=mesh, weights=weights, known_mean=self._summary.mean)

    @property
    def relative(self) -> bool:
        return self.is_density

    def facts(self) -> dict[str, float]:
        return {"mean": self._summary.mean, "shot_noise": self.shot_noise}

    @property
    def squared_weight(self) -> float:
        squares = 0.0
        with parallel.together(self.comm):
            for _, block in self._own_blocks():
                squares += np.square(self.weights.read(block), dtype=np.float64).sum()
        return float(parallel.total(self.comm, squares)) / math.prod(self.mesh.cell)

    def footprint(self, slab: Slab) -> FieldScales:
        scale = self._summary.weight_scale
        with parallel.together(self.comm):
            for place, block in self._own_blocks():
                cells = self._inner(slab)[place]
                w = self.weights.read(block)
                cells[:] = (w if scale == 1 else w / scale).reshape(cells.shape)
        return FieldScales(scale)

    def fluctuation(self, slab: Slab) -> FieldScales:
        summary = self._summary
        scale = summary.weight_scale * power_of_two(summary.spread)
        squares = 0.0
        with parallel.together(self.comm):
            for place, block in self._own_blocks():
                w = self.weights.read(block)
                cells = self._inner(slab)[place]
                cells[:] = block_fluctuation(self.grid, block, w, summary.mean, scale, cells.dtype).reshape(cells.shape)
                squares += np.square(w, dtype=np.float64).sum() if self.shot_noise else 0.0
        self_pairs = self.shot_noise / np.prod(self.mesh.cell) * parallel.total(self.comm, squares)
        return FieldScales(scale / summary.mean if self.is_density else scale, float(self_pairs))

    def _inner(self, slab: Slab) -> np.ndarray:
        """A slab without the guard cells, which a mesh has if a catalogue shares it."""
        (x, y, z), (_, ny, nz) = in_3d([self.mesh.guard] * self.mesh.dim, 0), self.mesh.shape
        return slab.field[max(0, x - slab.start) :, y : ny - y, z : nz - z]

    @cached_property
    def _summary(self) -> _Summary:
        """Collective. A first pass, which also checks every cell."""
        sums, peaks = np.zeros(2), np.full(3, -np.inf)
        with parallel.together(self.comm):
            for _, block in self._own_blocks():
                w = self.weights.read(block)
                *added, least, most = block_sums(self.grid, block, w)
                peaks = np.maximum(peaks, [w.max(), -least, most])
                sums += added
        weight, weighted = parallel.total(self.comm, sums)
        heaviest, minus_least, most = parallel.largest(self.comm, peaks)
        self.weights.require_weight(weight)
        mean = float(weighted / weight if self.known_mean is None else self.known_mean)
        if self.is_density and mean <= max(0, 0.01 * minus_least):
            raise PespiceError(
                f"{self.grid.name} is no density: its mean is {mean:.3g} and its least value {-minus_least:.3g}; "
                "for an overdensity or any other field, pass --field values"
            )
        if self.is_density and minus_least > 0 and not self.weights.hole and self.known_mean is None:
            parallel.warn_once(
                self.comm, f"{self.grid.name} has negative values; if it is no density, pass --field values"
            )
        return _Summary(mean, power_of_two(heaviest), max(abs(most - mean), abs(mean + minus_least)))
