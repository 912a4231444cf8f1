"""Which samples of the input are measured: the whole alone, the whole with a jackknife, or sub-volumes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.regional import Part, RegionalCatalogue, Regions
from pespice.runtime import parallel
from pespice.samples.regions import equal_weight_regions, subvolumes

if TYPE_CHECKING:
    from pespice.fields.catalogue import Catalogue
    from pespice.fields.tracer import Tracer
    from pespice.geometry.mesh import Mesh
    from pespice.options.resampling import Resampling

WHOLE = "whole"

DEFAULT_WEIGHT = "quarter"
"""Its errors are the nearest to the scatter of mocks: see benchmarks/validation/jackknife_errors.py."""

HELD_BYTES = 2**29
"""A jackknife keeps the points in memory if they take no more than this on a rank. Or else each sample reads them."""


@dataclass(frozen=True)
class Cut:
    """One sample, before it is made."""

    name: str
    """What a checkpoint keeps it under."""
    label: str
    """What stands before its stages in the report of progress."""
    tracers: Callable[[], Sequence[Tracer]]
    """Collective. It may read the input."""
    part: Part | None = None
    """The region of a jackknife sample."""


@dataclass(frozen=True)
class Sampling:
    dim: int
    pieces: int = 1
    """Sub-volumes along each axis."""
    jackknife: int = 0
    """The jackknife regions that are asked for, or that the column holds."""
    weight: str | None = None
    """The jackknife's weighting, if one is asked for."""
    labelled: Regions | None = None
    """The regions, if a column gives them."""
    held_bytes: float = 0.0
    """What the points take on a rank, if they are kept in memory."""

    @classmethod
    def of(cls, asked: Resampling, dim: int, plain_box: bool) -> Sampling:
        """Only a plain box can be cut into equal sub-volumes. Any other footprint gets a jackknife of as many."""
        if asked.subvolumes and plain_box:
            if asked.jackknife_weight:
                raise PespiceError("the sub-volumes of a plain box take no --jackknife-weight; use --jackknife")
            return cls(dim, pieces=asked.subvolumes)
        count = asked.jackknife or (asked.subvolumes or 0) ** dim
        return cls(dim, jackknife=count, weight=asked.jackknife_weight)

    def by_column(self, regions: Regions) -> Sampling:
        return replace(self, jackknife=len(regions), labelled=regions)

    def holding(self, rows: float, ranks: int) -> Sampling:
        """The same, for an input of so many points in all."""
        size = 8 * (self.dim + 1) * rows / ranks
        return replace(self, held_bytes=size if self.jackknife and size <= HELD_BYTES else 0.0)

    def deleting_one(self) -> Sampling:
        """The same for a statistic that is not one of pairs."""
        if self.weight not in (None, "delete-one"):
            raise PespiceError(
                f"--jackknife-weight {self.weight} is for statistics of pairs, but this run has another; leave it out"
            )
        return replace(self, weight="delete-one")

    @property
    def kind(self) -> str:
        return "subvolumes" if self.pieces > 1 else "jackknife" if self.jackknife else "none"

    @property
    def count(self) -> int:
        """The number of samples."""
        return self.pieces**self.dim + self.jackknife

    def keep(self, count: int) -> float:
        """The weight t that a sample leaves to its region, among `count`.

        The sample loses 1 − t² of the pairs within the region, and 1 − t of those that it shares with another. The
        ratio of the two, 1 / (1 + t), is the weight of the pairs between regions in Mohammad & Percival (2022).
        """
        match = (2 + math.sqrt(2) * (count - 1)) / count - 1
        return {"quarter": 0.25, "match": match, "delete-one": 0.0}[self.weight or DEFAULT_WEIGHT]

    def sample_mesh(self, mesh: Mesh) -> Mesh:
        """The mesh on which each sample is measured."""
        return mesh.piece(tuple(slice(0, n // self.pieces) for n in mesh.grid)) if self.pieces > 1 else mesh

    def regions(self, tracers: Sequence[Tracer]) -> Regions:
        """Collective. The sub-volumes, or the regions that a jackknife leaves out in turn."""
        mesh = tracers[0].mesh
        if self.labelled:
            return self.labelled
        if not self.jackknife:
            return Regions(tuple(subvolumes(mesh, self.pieces)) if self.pieces > 1 else ())
        weights = [tracer.coarse_weight() for tracer in tracers]
        regions = equal_weight_regions(mesh, np.sum([w / w.sum() for w in weights], axis=0), self.jackknife)
        if len(regions) < 2:
            raise PespiceError("the footprint is too small to cut into jackknife regions; use finer cells")
        if len(regions) < self.jackknife:
            parallel.warn_once(
                tracers[0].comm,
                f"the footprint fills only {len(regions)} of {self.jackknife} jackknife regions; the rest are left out",
            )
        return Regions(tuple(regions))

    def held(self, tracers: Sequence[Tracer], regions: Regions) -> Sequence[Tracer]:
        """Collective. The same tracers, with their points in memory if the plan has room for them."""

        def in_memory(catalogue: Catalogue) -> Catalogue:
            return RegionalCatalogue.of(catalogue, regions).in_memory(tracers[0].comm)

        return [tracer.with_catalogues(in_memory) for tracer in tracers] if self.held_bytes else tracers

    def facts(self, regions: Regions) -> dict[str, Any]:
        """What a result records of its regions."""
        facts: dict[str, Any] = {}
        if self.labelled:
            facts["region_labels"] = list(regions.labels)
        elif regions:
            facts["regions"] = [[[cut.start, cut.stop] for cut in block] for block in regions.blocks]
        if self.jackknife:
            facts |= {"jackknife_weight": self.weight or DEFAULT_WEIGHT, "region_weight": self.keep(len(regions))}
        return facts

    def cuts(self, tracers: Sequence[Tracer], regions: Regions) -> Iterator[Cut]:
        """The whole first, unless it is cut into sub-volumes."""

        def cut(part: Part) -> list[Tracer]:
            if self.jackknife:
                return [tracer.without(part, self.keep(len(regions))) for tracer in tracers]
            return [tracer.piece(part.block) for tracer in tracers]

        if self.pieces == 1:
            yield Cut(WHOLE, "", lambda: tracers)
        for number, part in enumerate(regions, 1):
            label = f"{'region' if self.jackknife else 'piece'} {number} of {len(regions)}, "
            yield Cut(f"piece-{number}", label, partial(cut, part), part if self.jackknife else None)
