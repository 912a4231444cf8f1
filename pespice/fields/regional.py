"""The regions of a jackknife, and catalogues whose points know which region they are in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.catalogue import CHUNK_ROWS, Catalogue
from pespice.fields.summary import CatalogueSummary
from pespice.read import find_column
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.conversion import Converted
    from pespice.geometry.mesh import Region


@dataclass(frozen=True, eq=False)
class Regions:
    """Blocks that tile the mesh; or, with a `column`, the rows that have each of its values."""

    blocks: tuple[Region, ...]
    """With a column these only bound the regions, and may overlap."""
    column: str | None = None
    labels: tuple[float, ...] = ()
    """The column's values, in order."""
    fingerprint: tuple[float, ...] = ()
    """With a column: sums that tell one division of the footprint from another."""

    def __len__(self) -> int:
        return len(self.blocks)

    def __iter__(self) -> Iterator[Part]:
        return (Part(self, number) for number in range(len(self)))

    def of_cells(self, cells: np.ndarray) -> np.ndarray:
        """The number of the block that holds each of `cells`, given as [point, axis]."""
        starts, table = self._lookup
        return table[tuple(np.searchsorted(axis, at, "right") - 1 for axis, at in zip(starts, cells.T, strict=True))]

    @cached_property
    def _lookup(self) -> tuple[list[np.ndarray], np.ndarray]:
        starts = [np.unique([cut.start for cut in cuts]) for cuts in zip(*self.blocks, strict=True)]
        table = np.zeros([len(axis) for axis in starts], np.int16)
        for number, block in enumerate(self.blocks):
            ends = (np.searchsorted(axis, [cut.start, cut.stop]) for axis, cut in zip(starts, block, strict=True))
            table[tuple(slice(*pair) for pair in ends)] = number
        return starts, table


@dataclass(frozen=True)
class Part:
    """One of the regions."""

    regions: Regions
    number: int

    @property
    def block(self) -> Region:
        return self.regions.blocks[self.number]


@dataclass(frozen=True, eq=False)
class _Held:
    """A catalogue's points in memory."""

    parts: tuple[np.ndarray, ...]
    """This rank's rows of each region."""
    summary: CatalogueSummary
    source: Catalogue

    def serves(self, catalogue: Catalogue) -> bool:
        """Whether that has the same points. A copy with other weights, say, must read its own."""
        names = Catalogue.__dataclass_fields__.keys() - {"piece"}
        return all(getattr(catalogue, name) is getattr(self.source, name) for name in names)


@dataclass(frozen=True, kw_only=True)
class RegionalCatalogue(Catalogue):
    """A catalogue on its mesh, whose weights are multiplied by a factor for each region."""

    regions: Regions
    factors: tuple[float, ...]
    """A region whose factor is zero is left out."""
    held: _Held | None = None

    @classmethod
    def of(cls, catalogue: Catalogue, regions: Regions) -> RegionalCatalogue:
        if isinstance(catalogue, cls):
            return catalogue
        return cls(**vars(catalogue), regions=regions, factors=(1.0,) * len(regions))

    def reweighted(self, number: int, inside: float, outside: float) -> RegionalCatalogue:
        """The same with one factor in a region, and another in all the rest."""
        return replace(self, factors=tuple(inside if n == number else outside for n in range(len(self.regions))))

    def in_memory(self, comm: Intracomm) -> RegionalCatalogue:
        """Collective. The same, after one last pass over the table."""
        summary, chunks = CatalogueSummary(), []
        for rows, numbers in self._numbered(comm, summary):
            bounds = np.cumsum(np.bincount(numbers, minlength=len(self.regions)))[:-1]
            chunks.append([part.copy() for part in np.split(rows[np.argsort(numbers, kind="stable")], bounds)])
        parts = (np.concatenate([chunk.pop(0) for chunk in chunks]) for _ in self.regions)
        return replace(self, held=_Held(tuple(parts), summary, self))

    def points(self, comm: Intracomm, summary: CatalogueSummary | None = None) -> Iterator[np.ndarray]:
        if self.held and self.held.serves(self):
            yield from parallel.in_step(comm, self._held_chunks(self.held.parts), self.held.parts[0][:0])
            if summary is not None:
                vars(summary).update(vars(self.held.summary))
        elif set(self.factors) == {1}:
            plain = Catalogue(**{name: getattr(self, name) for name in Catalogue.__dataclass_fields__})
            yield from plain.points(comm, summary)
        else:
            factors = np.array(self.factors) ** (2 if self.partner else 1)
            for rows, numbers in self._numbered(comm, summary):
                rows[:, -len(self.angles) :] *= factors[numbers, None]
                yield self._of_piece(rows[factors[numbers] != 0])

    def labelled(self, comm: Intracomm, summary: CatalogueSummary | None = None) -> Iterator[np.ndarray]:
        """Collective. The table's points, with the value of the regions' column, if any, after each weight."""
        return super().points(comm, summary)

    def _numbered(self, comm: Intracomm, summary: CatalogueSummary | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        assert self.mesh is not None
        width = self.mesh.dim + len(self.angles)
        for rows in self.labelled(comm, summary):
            if self.regions.column:
                yield rows[:, :width], np.searchsorted(self.regions.labels, rows[:, -1])
            else:
                yield rows, self.regions.of_cells(rows[:, : self.mesh.dim] / self.mesh.cell)

    def _held_chunks(self, parts: tuple[np.ndarray, ...]) -> Iterator[np.ndarray]:
        """Small regions are joined, since each chunk costs the ranks a meeting."""
        waiting: list[np.ndarray] = []
        for part, factor in zip(parts, self.factors, strict=True):
            for start in range(0, len(part) if factor else 0, CHUNK_ROWS):
                waiting.append(part[start : start + CHUNK_ROWS].copy())
                waiting[-1][:, -1] *= factor
                if 2 * sum(map(len, waiting)) >= CHUNK_ROWS:
                    yield self._of_piece(np.concatenate(waiting))
                    waiting = []
        if waiting:
            yield self._of_piece(np.concatenate(waiting))

    def _more_columns(self) -> list[str]:
        return [find_column(self.table, self.regions.column)] if self.regions.column else []

    def _finished(self, rows: np.ndarray, chunk: Converted) -> np.ndarray:
        return np.column_stack([rows, *(chunk.values[name] for name in self._more_columns())])


def without(catalogue: Catalogue, part: Part, keep: float) -> Catalogue:
    """The catalogue with the weights of one region multiplied by `keep`."""
    return RegionalCatalogue.of(catalogue, part.regions).reweighted(part.number, keep, 1.0)


def only(catalogue: Catalogue, part: Part) -> Catalogue:
    """The points of one region alone."""
    return RegionalCatalogue.of(catalogue, part.regions).reweighted(part.number, 1.0, 0.0)
