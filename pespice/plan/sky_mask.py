"""Randoms that are drawn from a HEALPix map of completeness and from the data's redshifts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import CHUNK_ROWS, Catalogue
from pespice.options.inputs import Survey
from pespice.read import Chunk, Table
from pespice.read.arrays import batches, row_namer, share
from pespice.read.fits.healpix import SkyMask
from pespice.read.views import Changes, Formula, Scaled, View, stored_table
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FACTOR = 50.0
"""Randoms per object, unless --random-factor says otherwise."""
BLOCK = 2**15
"""Each block of randoms has a seed of its own, so that they do not depend on who draws them."""
BINS = 2**16
"""Of the data's redshifts. A random lies anywhere in its bin."""
MOST_OUTSIDE = 0.05
"""A coarse map misses some of a footprint's edge. If it misses more of the objects than this, it may be wrong."""


@dataclass(frozen=True)
class Covered:
    """Whether a row lies in the mask. One that has no place on the sky is kept, to be reported as what it is."""

    mask: SkyMask
    ra: Formula
    dec: Formula

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.ra.inputs, *self.dec.inputs)

    def __call__(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        ra, dec = self.ra(columns), self.dec(columns)
        kept = ~(valid := (ra >= -360) & (ra <= 720) & (abs(dec) <= 90))
        kept[valid] = self.mask.covers(ra[valid], dec[valid])
        return kept


@dataclass(frozen=True)
class Redshifts:
    """The weighted distribution of the data's third column, in fine bins, and their mean n in each."""

    edges: np.ndarray
    cumulative: np.ndarray
    density: np.ndarray

    def draw(self, uniform: np.ndarray) -> list[np.ndarray]:
        """Redshifts and their n, from 2 × N numbers in [0, 1)."""
        index = np.searchsorted(self.cumulative, uniform[0], side="right")
        return [self.edges[index] + uniform[1] * (self.edges[1] - self.edges[0]), self.density[index]]


class DrawnRandoms(Table):
    """A table that is drawn anew, and alike, whenever it is read."""

    def __init__(self, mask: SkyMask, redshifts: Redshifts | None, length: int, seed: tuple[int, ...]) -> None:
        self.name, self.files = f"the draw of randoms from {mask.name}", mask.files
        self.columns = ("ra", "dec", "radial", "nz")[: 4 if redshifts else 2]
        self.length: int = length
        self._mask, self._redshifts, self._seed = mask, redshifts, seed

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        for batch in batches(share(self.length, part, parts), rows):
            first = batch.start // BLOCK
            blocks = range(first, (batch.stop - 1) // BLOCK + 1)
            uniform = np.hstack([np.random.default_rng((*self._seed, block)).random((5, BLOCK)) for block in blocks])
            uniform = uniform[:, batch.start - first * BLOCK : batch.stop - first * BLOCK]
            drawn = self._mask.draw(uniform[:3]) + (self._redshifts.draw(uniform[3:]) if self._redshifts else [])
            yield Chunk([drawn[self.columns.index(name)] for name in columns], row_namer(self.name, batch.start))


def with_randoms(
    data: Catalogue, mask: SkyMask, survey: Survey, tracer: int, comm: Intracomm
) -> tuple[Catalogue, Catalogue, list[str]]:
    """Collective. The data within the mask, their randoms, and the lines that tell of those.

    The two tracers of a cross-correlation, 0 and 1, get independent randoms.
    """
    table = data.table
    changes = table.changes if isinstance(table, View) else Changes()
    covered = Covered(mask, *(changes.formulas.get(name, Scaled(name, 1.0)) for name in data.positions[:2]))
    changes = replace(changes, conditions=(*changes.conditions, covered))
    inside = replace(data, table=View(stored_table(table), changes, table.metadata, table.name))
    everything = data.summary(comm)
    summary = inside.summary(comm) if _any_rows(inside, comm) else None
    if summary is None:
        raise PespiceError(f"no object of {table.name} lies within {mask.name}; check its ORDERING and COORDSYS")
    outside = everything.count - summary.count
    if outside > MOST_OUTSIDE * everything.count:
        parallel.warn_once(
            comm,
            f"{outside / everything.count:.0%} of {table.name} lies outside {mask.name}, and is left out; check the "
            "map's ORDERING and COORDSYS, and that it is this survey's",
        )
    redshifts = _redshifts(inside, summary.low[2], summary.high[2], comm) if len(data.positions) == 3 else None
    count, seed = max(1, round((survey.random_factor or FACTOR) * summary.count)), survey.random_seed or 0
    drawn = DrawnRandoms(mask, redshifts, count, (seed, tracer))
    randoms = Catalogue(drawn, drawn.columns[:3], density="nz" if data.density else None)
    notes = [f"{count:,} randoms are drawn from {mask.column}, NSIDE {mask.nside}, {mask.frame}, with the seed {seed}"]
    notes += [f"{outside:,} objects of {table.name} lie outside it, and are left out"] if outside else []
    return inside, randoms, [f"{mask.name}: {note}" for note in notes]


def _any_rows(catalogue: Catalogue, comm: Intracomm) -> bool:
    with parallel.together(comm):
        found = next(_own_chunks(catalogue, catalogue.positions, comm), None) is not None
    return bool(parallel.total(comm, found))


def _own_chunks(catalogue: Catalogue, names: Sequence[str], comm: Intracomm) -> Iterator[Chunk]:
    part, parts = (0, 1) if catalogue.local else (comm.rank, comm.size)
    return catalogue.table.chunks(names, part=part, parts=parts, rows=CHUNK_ROWS)


def _redshifts(data: Catalogue, low: float, high: float, comm: Intracomm) -> Redshifts:
    """Collective. `low` and `high` bound the third column."""
    density = [data.density] if isinstance(data.density, str) else []
    sums = np.zeros((2, BINS))
    with parallel.together(comm):
        for chunk in _own_chunks(data, [*data.positions, *data.weights, *density], comm):
            rows = np.array(chunk.columns, np.float64)
            rows = rows[:, np.isfinite(rows).all(axis=0)]
            weight = rows[3 : 3 + len(data.weights)].prod(axis=0)
            if (weight < 0).any():
                raise PespiceError(
                    f"{data.table.name} has negative weights, which --sky-mask cannot follow; give --randoms"
                )
            index = ((rows[2] - low) / ((high - low) or 1) * BINS).astype(int).clip(0, BINS - 1)
            sums += [np.bincount(index, values, BINS) for values in (weight, weight * rows[-1] * bool(density))]
    weight, weighted_density = parallel.total(comm, sums)
    cumulative = np.cumsum(weight)
    edges = np.linspace(low, high, BINS + 1)
    return Redshifts(edges, cumulative / cumulative[-1], weighted_density / np.where(weight > 0, weight, 1))
