"""A table as a stream of checked, weighted points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.columns import label, require_finite
from pespice.fields.conversion import Conversion, Converted
from pespice.fields.kept import KeptRows, kept_size
from pespice.fields.placing import in_piece, put_in_box
from pespice.fields.spin import ShearColumns
from pespice.fields.summary import CatalogueSummary
from pespice.fields.tracer import power_of_two
from pespice.geometry.mesh import Mesh, Region
from pespice.geometry.sky import Projection, lengths
from pespice.read.base import Table
from pespice.runtime import parallel
from pespice.runtime.jit import kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

CHUNK_ROWS = 2**17

PLAIN_WEIGHTS = 2.0**200
"""Weights beyond this, or below its inverse, get a unit of their own, since their pairs would leave float64."""


@dataclass(frozen=True)
class Catalogue:
    """Which columns of a table make the points, and which points count."""

    table: Table
    positions: tuple[str, ...]
    weights: tuple[str, ...] = ()
    """Columns whose product is the weight."""
    drop_nonfinite: bool = False
    local: bool = False
    """Whether the table holds this rank's rows alone, instead of everyone's."""
    project: Projection | None = None
    """Turns RA, Dec and perhaps redshift into positions."""
    shift: tuple[str, int, float] | None = None
    """For redshift space: a velocity column, the axis, and the length per unit of velocity."""
    weight_scale: float = 1.0
    """Weights are divided by this, to keep them well within the range of float32."""
    weight_unit: float = 1.0
    """They are divided by this too, and the result's sums stay in this unit."""
    density: str | Callable[[np.ndarray], np.ndarray] | None = None
    """The mean number density n at each point: a column, or a function of the distance from the origin."""
    power: float = 0.0
    """The P of the further weight 1 / (1 + n P)."""
    mesh: Mesh | None = None
    """With a mesh, positions count from its low corner and lie in [0, box)."""
    piece: Region | None = None
    """Only points in these cells count, from the piece's own corner."""
    partner: Catalogue | None = None
    """A table of the same rows in the same order, whose weights multiply these. There may then be no rows."""
    values: str | None = None
    """The column of a quantity v on the points. A row without a finite v is refused or dropped."""
    value_offset: float | None = None
    """If given, the points come with w (v − this) in place of w. The summary is still that of w."""
    shear: ShearColumns | None = None
    """The columns of a shear G on the points, which are checked as `values` is."""
    angles: tuple[float | None, ...] = (None,)
    """The points come with a weight for each of these: w Re(G e^(−iα)) for an angle α, and otherwise as above."""
    kept: KeptRows = field(default_factory=KeptRows, compare=False)

    def points(self, comm: Intracomm, summary: CatalogueSummary | None = None) -> Iterator[np.ndarray]:
        """Collective. This rank's points in chunks, each row a position and a weight, in float64.

        Once the stream has ended, `summary` describes the whole table, over all ranks.
        """
        summary = summary or CatalogueSummary()
        if self.partner:
            own = self._with_partner(self.partner, comm, summary)
        else:
            own = (self._finished(self._rows(chunk, summary), chunk) for chunk in self._chunks(comm, summary))
        return self._in_step(comm, summary, own)

    @property
    def plain(self) -> Catalogue:
        """The same points with the weights w, in place of a shear's components."""
        return self if self.angles == (None,) else replace(self, angles=(None,))

    def summary(self, comm: Intracomm) -> CatalogueSummary:
        """Collective. Read and check the whole table."""
        summary = CatalogueSummary()

        def tallied(chunk: Converted) -> np.ndarray:
            summary.add(chunk, weight := self._weight(chunk, np.empty(len(chunk))))
            return weight

        if self.mesh or self.partner:
            chunks = self.points(comm, summary)
        else:  # There is no box to check, so no points need be made.
            chunks = self._in_step(comm, summary, map(tallied, self._chunks(comm, summary)))
        for _ in chunks:
            pass
        return summary

    def kept_in(self, store: KeptRows) -> Catalogue:
        """The same, whose first pass leaves its rows in `store`. They serve it on any mesh and with any scale."""
        store.expect(self._conversion)
        return replace(self, kept=store)

    def normalised(self, summary: CatalogueSummary) -> Catalogue:
        """The same with a scale near the mean size of a weight. A power of two adds no rounding."""
        scale = power_of_two(summary.magnitude / summary.count)
        if 1 / PLAIN_WEIGHTS < scale < PLAIN_WEIGHTS:
            return replace(self, weight_scale=self.weight_scale * scale)
        return replace(self, weight_unit=self.weight_unit * scale)

    def _require_weight(self, summary: CatalogueSummary) -> None:
        name, weights = self.table.name, " × ".join(map(label, self.weights))
        if not summary.count:
            rows = "no row without NaN or infinity" if summary.dropped else "no rows"
            raise PespiceError(f"{name} has {rows}; check that it is the right file")
        if not summary.magnitude:
            raise PespiceError(f"{name}: every weight is zero; check {weights}")
        if not np.isfinite(summary.magnitude):
            raise PespiceError(f"{name}: the sum of {weights} is too large for a float64; divide it by a constant")
        if not summary.weight > 1e-12 * summary.magnitude:
            raise PespiceError(
                f"{name}: the weights, {weights}, have no positive sum, so they define no mean density; "
                "for a quantity such as a velocity, use --values"
            )

    @property
    def _conversion(self) -> Conversion:
        others = *(self.shear.names if self.shear else ()), *self._more_columns(), *filter(None, [self.values])
        columns = self.positions, self.weights, self.density if isinstance(self.density, str) else None, others
        return Conversion(self.table, *columns, self.project, self.shift, self.drop_nonfinite, CHUNK_ROWS)

    def _share(self, comm: Intracomm) -> tuple[int, int]:
        return (0, 1) if self.local else (comm.rank, comm.size)

    def _in_step(self, comm: Intracomm, summary: CatalogueSummary, own: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Collective. One pass, in which `own` fills this rank's summary."""
        dim = len(self.project(*np.zeros((len(self.positions), 1)))) if self.project else len(self.positions)
        summary.low, summary.high, summary.wrapped = np.full(dim, np.inf), np.full(dim, -np.inf), np.zeros(dim)
        yield from parallel.in_step(comm, own, np.empty((0, dim + len(self.angles))))
        summary.join(comm)
        if not self.partner:
            self._require_weight(summary)

    def _chunks(self, comm: Intracomm, summary: CatalogueSummary) -> Iterator[Converted]:
        conversion = self._conversion
        for chunk in self.kept.chunks(conversion, partial(conversion.chunks, *self._share(comm))):
            summary.dropped += chunk.dropped
            summary.nbytes += kept_size(chunk)
            if len(chunk):
                yield chunk

    def _with_partner(self, partner: Catalogue, comm: Intracomm, summary: CatalogueSummary) -> Iterator[np.ndarray]:
        shares = (side._conversion.columns(*side._share(comm)) for side in (self, partner))
        for ours, theirs in zip(*shares, strict=True):
            summary.dropped += require_finite([ours, theirs], self.drop_nonfinite)
            if len(chunk := self._conversion.converted(ours)):
                rows, other = self._rows(chunk, summary), partner._conversion.converted(theirs)
                rows[:, -1] *= partner._with_values(partner._weight(other, np.empty(len(other))), other)[0]
                yield self._finished(rows, chunk)

    def _more_columns(self) -> list[str]:
        """Those that `_finished` needs."""
        return []

    def _finished(self, rows: np.ndarray, chunk: Converted) -> np.ndarray:
        """The last step for each chunk of points."""
        return self._of_piece(rows)

    def _of_piece(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.piece is None or self.mesh is None else in_piece(rows, self.mesh, self.piece)

    def _rows(self, chunk: Converted, summary: CatalogueSummary) -> np.ndarray:
        dim = len(chunk.positions)
        rows = np.empty((len(chunk), dim + len(self.angles)), order="F")
        weight = self._weight(chunk, rows[:, -1])
        summary.add(chunk, weight)
        for column, values in enumerate(self._with_values(weight, chunk), dim):
            rows[:, column] = values
        for axis in range(dim):
            summary.wrapped[axis] += put_in_box(chunk, axis, self.mesh, self._conversion, rows[:, axis])
        return rows

    def _weight(self, chunk: Converted, room: np.ndarray) -> np.ndarray:
        """A single number for all rows, or else `room`, filled with one for each."""
        scale, n = self.weight_unit * self.weight_scale, np.empty(0)
        if self.power and self.density is not None:
            n = chunk.values[self.density] if isinstance(self.density, str) else self.density(lengths(chunk.positions))
        elif not chunk.weight.ndim:
            return chunk.weight / scale
        room[:] = chunk.weight
        _divide(room, scale, np.array(n, np.float64), float(self.power))
        return room

    def _with_values(self, weight: np.ndarray, chunk: Converted) -> list[np.ndarray]:
        """One array for each of `angles`."""
        if self.shear and self.angles != (None,):
            g1, g2 = self.shear.read(chunk.values, chunk.positions, self.project)
            return [weight if a is None else weight * (np.cos(a) * g1 + np.sin(a) * g2) for a in self.angles]
        if self.values is None or self.value_offset is None:
            return [weight]
        return [weight * (chunk.values[self.values].astype(np.float64) - self.value_offset)]


@kernel
def _divide(weights: np.ndarray, scale: float, density: np.ndarray, power: float) -> None:
    """By `scale` and, unless `density` is empty, by 1 + n P."""
    for row in range(len(weights)):
        weights[row] /= scale
    for row in range(len(density)):
        weights[row] /= 1 + density[row] * power
