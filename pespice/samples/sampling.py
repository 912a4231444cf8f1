"""Which samples of the input are measured: the whole alone, the whole with a jackknife, or sub-volumes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.runtime import parallel
from pespice.samples.regions import equal_weight_regions, subvolumes

if TYPE_CHECKING:
    from pespice.fields.tracer import Tracer
    from pespice.geometry.mesh import Mesh, Region
    from pespice.options.resampling import Resampling

WHOLE = "whole"


@dataclass(frozen=True)
class Cut:
    """One sample, before it is made."""

    name: str
    """What a checkpoint keeps it under."""
    label: str
    """What stands before its stages in the report of progress."""
    tracers: Callable[[], Sequence[Tracer]]
    """Collective. It may read the input."""


@dataclass(frozen=True)
class Sampling:
    dim: int
    pieces: int = 1
    """Sub-volumes along each axis."""
    jackknife: int = 0
    """The jackknife regions that are asked for."""

    @classmethod
    def of(cls, asked: Resampling, dim: int, plain_box: bool) -> Sampling:
        """Only a plain box can be cut into equal sub-volumes. Any other footprint gets a jackknife of as many."""
        if asked.subvolumes and plain_box:
            return cls(dim, pieces=asked.subvolumes)
        return cls(dim, jackknife=asked.jackknife or (asked.subvolumes or 0) ** dim)

    @property
    def kind(self) -> str:
        return "subvolumes" if self.pieces > 1 else "jackknife" if self.jackknife else "none"

    @property
    def count(self) -> int:
        """The number of samples."""
        return self.pieces**self.dim + self.jackknife

    def sample_mesh(self, mesh: Mesh) -> Mesh:
        """The mesh on which each sample is measured."""
        return mesh.piece(tuple(slice(0, n // self.pieces) for n in mesh.grid)) if self.pieces > 1 else mesh

    def regions(self, tracers: Sequence[Tracer]) -> list[Region]:
        """Collective. The sub-volumes, or the regions that a jackknife leaves out in turn."""
        mesh = tracers[0].mesh
        if not self.jackknife:
            return subvolumes(mesh, self.pieces) if self.pieces > 1 else []
        weights = [tracer.coarse_weight() for tracer in tracers]
        regions = equal_weight_regions(mesh, np.sum([w / w.sum() for w in weights], axis=0), self.jackknife)
        if len(regions) < 2:
            raise PespiceError("the footprint is too small to cut into jackknife regions; use finer cells")
        if len(regions) < self.jackknife:
            parallel.warn_once(
                tracers[0].comm,
                f"the footprint fills only {len(regions)} of {self.jackknife} jackknife regions; the rest are left out",
            )
        return regions

    def cuts(self, tracers: Sequence[Tracer], regions: Sequence[Region]) -> Iterator[Cut]:
        """The whole first, unless it is cut into sub-volumes."""

        def cut(region: Region) -> list[Tracer]:
            return [tracer.without(region) if self.jackknife else tracer.piece(region) for tracer in tracers]

        if self.pieces == 1:
            yield Cut(WHOLE, "", lambda: tracers)
        for number, region in enumerate(regions, 1):
            label = f"{'region' if self.jackknife else 'piece'} {number} of {len(regions)}, "
            yield Cut(f"piece-{number}", label, partial(cut, region))
