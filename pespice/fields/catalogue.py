"""A table as a stream of checked, weighted points."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.columns import Columns, bounds_of, label, require_finite
from pespice.fields.kept import Converted, KeptRows
from pespice.fields.spin import ShearColumns
from pespice.fields.summary import CatalogueSummary
from pespice.fields.tracer import power_of_two
from pespice.geometry.mesh import Mesh, Region, below
from pespice.geometry.sky import Projection, lengths
from pespice.read.base import Table
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

CHUNK_ROWS = 2**17

SLACK = 1e-6
"""A point this share of a side outside the box is on its face: float32 cannot hold every L exactly."""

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
        dim = len(self.project(*np.zeros((len(self.positions), 1)))) if self.project else len(self.positions)
        summary.low, summary.high, summary.wrapped = np.full(dim, np.inf), np.full(dim, -np.inf), np.zeros(dim)
        yield from parallel.in_step(comm, self._own_points(comm, summary), np.empty((0, dim + len(self.angles))))
        summary.join(comm)
        if not self.partner:
            self._require_weight(summary)

    @property
    def plain(self) -> Catalogue:
        """The same points with the weights w, in place of a shear's components."""
        return self if self.angles == (None,) else replace(self, angles=(None,))

    def summary(self, comm: Intracomm) -> CatalogueSummary:
        """Collective. Read and check the whole table."""
        summary = CatalogueSummary()
        for _ in self.points(comm, summary):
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
    def _later_columns(self) -> list[str]:
        """Those that are needed after the conversion."""
        named = [name for name in (self.density, self.values) if isinstance(name, str)]
        return [*(self.shear.names if self.shear else ()), *self._more_columns(), *named]

    @property
    def _conversion(self) -> Hashable:
        """All that `_read` depends on."""
        columns = self.positions, self.weights, tuple(self._later_columns)
        return self.table, columns, self.project, self.shift, self.drop_nonfinite, self.local

    def _chunks(self, comm: Intracomm) -> Iterator[Columns]:
        names = [*self.positions, *self.weights, *(self.shift[:1] if self.shift else ()), *self._later_columns]
        names = list(dict.fromkeys(names))
        part, parts = (0, 1) if self.local else (comm.rank, comm.size)
        for chunk in self.table.chunks(names, part=part, parts=parts, rows=CHUNK_ROWS):
            yield Columns(names, chunk)

    def _read(self, comm: Intracomm) -> Iterator[Converted]:
        for columns in self._chunks(comm):
            yield self._converted(columns, require_finite([columns], self.drop_nonfinite))

    def _own_points(self, comm: Intracomm, summary: CatalogueSummary) -> Iterator[np.ndarray]:
        if self.partner:
            yield from self._with_partner(self.partner, comm, summary)
            return
        for chunk in self.kept.chunks(self._conversion, partial(self._read, comm)):
            summary.dropped += chunk.dropped
            summary.nbytes += chunk.nbytes
            if len(chunk):
                yield self._finished(self._rows(chunk, summary), chunk)

    def _with_partner(self, partner: Catalogue, comm: Intracomm, summary: CatalogueSummary) -> Iterator[np.ndarray]:
        for ours, theirs in zip(self._chunks(comm), partner._chunks(comm), strict=True):
            summary.dropped += require_finite([ours, theirs], self.drop_nonfinite)
            if len(chunk := self._converted(ours)):
                rows, other = self._rows(chunk, summary), partner._converted(theirs)
                rows[:, -1] *= partner._with_values(partner._weight(other), other)[0]
                yield self._finished(rows, chunk)

    def _more_columns(self) -> list[str]:
        """Those that `_finished` needs."""
        return []

    def _finished(self, rows: np.ndarray, chunk: Converted) -> np.ndarray:
        """The last step for each chunk of points."""
        return self._of_piece(rows)

    def _converted(self, columns: Columns, dropped: int = 0) -> Converted:
        positions = self._positions(columns)
        if self.project or self.shift:
            bounds = [bounds_of(values) for values in positions]
        else:
            bounds = [columns.bounds(name) for name in self.positions]
        weight, *factors = [columns.values[name] for name in self.weights] or [np.array(1.0)]
        with np.errstate(over="ignore", invalid="ignore"):
            for factor in factors:
                weight = np.multiply(weight, factor, dtype=np.float64)
        if isinstance(self.density, str):
            columns.require(self.density, 0, np.inf, "is a negative density; check the column of --nz")
        values = {name: columns.values[name] for name in self._later_columns}
        return Converted(positions, bounds, weight, values, dropped, lambda: columns)

    def _rows(self, chunk: Converted, summary: CatalogueSummary) -> np.ndarray:
        dim = len(chunk.positions)
        rows = np.empty((len(chunk), dim + len(self.angles)), order="F")
        weight = self._weight(chunk)
        for column, values in enumerate(self._with_values(weight, chunk), dim):
            rows[:, column] = values
        for axis, (low, high) in enumerate(chunk.bounds):
            summary.low[axis], summary.high[axis] = min(summary.low[axis], low), max(summary.high[axis], high)
            summary.wrapped[axis] += self._put_in_box(chunk, axis, rows[:, axis])
        summary.add_weights(weight, len(rows))
        return rows

    def _positions(self, columns: Columns) -> list[np.ndarray]:
        positions = [columns.values[name] for name in self.positions]
        if self.project:
            for column, least, most, complaint in self.project.limits:
                columns.require(self.positions[column], least, most, complaint)
            positions = self.project(*positions)
        if self.shift:
            name, axis, scale = self.shift
            positions[axis] = positions[axis] + scale * columns.values[name].astype(np.float64)
            if box := self.table.metadata.box:  # A simulation's points re-enter opposite, however it is measured.
                corner = (self.table.metadata.origin or (0.0,) * len(box))[axis]
                positions[axis] = (positions[axis] - corner) % box[axis] + corner
        return positions

    def _weight(self, chunk: Converted) -> np.ndarray:
        """One per row, or a single number for all."""
        weight = chunk.weight.astype(np.float64, copy=False)
        if (scale := self.weight_unit * self.weight_scale) != 1:
            weight = weight / scale
        if self.density is None or not self.power:
            return weight
        n = chunk.values[self.density] if isinstance(self.density, str) else self.density(lengths(chunk.positions))
        divisor = np.multiply(n, self.power, dtype=np.float64)
        divisor += 1
        return np.divide(weight, divisor, out=divisor)

    def _with_values(self, weight: np.ndarray, chunk: Converted) -> list[np.ndarray]:
        """One array for each of `angles`."""
        if self.shear and self.angles != (None,):
            g1, g2 = self.shear.read(chunk.values, chunk.positions, self.project)
            return [weight if a is None else weight * (np.cos(a) * g1 + np.sin(a) * g2) for a in self.angles]
        if self.values is None or self.value_offset is None:
            return [weight]
        return [weight * (chunk.values[self.values].astype(np.float64) - self.value_offset)]

    def _put_in_box(self, chunk: Converted, axis: int, values: np.ndarray) -> int:
        """Fill `values` with the positions along one axis, from the mesh's corner. Returns how many wrap."""
        if origin := self.mesh.origin[axis] if self.mesh else 0.0:
            np.subtract(chunk.positions[axis], origin, out=values, dtype=np.float64)
        else:
            values[:] = chunk.positions[axis]
        if self.mesh is None:
            return 0
        side, (low, high) = self.mesh.box[axis], chunk.bounds[axis]
        if low >= origin and high - origin <= below(side):
            return 0
        beyond = np.flatnonzero((values < 0) | (values > below(side)))
        outside = beyond[abs(values[beyond] - side / 2) > side / 2 + SLACK * (side + abs(origin))]
        if self.mesh.periodic:
            values[beyond] %= side
        elif outside.size:
            assert chunk.source is not None
            row = int(outside[0])
            raise self._outside(chunk.source(), row, axis, values[row] + origin, (origin, origin + side))
        values[beyond] = values[beyond].clip(0, below(side))
        return outside.size

    def _outside(self, columns: Columns, row: int, axis: int, value: float, ends: tuple[float, float]) -> PespiceError:
        name = "xyz"[axis] if self.project else label(self.positions[axis])
        place, box = f"{columns.where(row)}: {name}", f"the box [{ends[0]:g}, {ends[1]:g}]"
        if self.shift and self.shift[1] == axis and not self.project:
            stored = float(columns.values[self.positions[axis]][row])
            if ends[0] <= stored <= ends[1]:
                return PespiceError(
                    f"{place} = {stored:.7g} leaves {box} through its redshift-space shift, which takes it to "
                    f"{value:.7g}; pass --periodic to wrap, or check --velocity-scale"
                )
            value = stored
        return PespiceError(
            f"{place} = {value:.7g} lies outside {box}; enlarge --box, move --origin, or pass --periodic to wrap"
        )

    def _of_piece(self, rows: np.ndarray) -> np.ndarray:
        region = self.piece
        if region is None or self.mesh is None:
            return rows
        inside = np.ones(len(rows), bool)
        for values, cut, cell in zip(rows.T, region, self.mesh.cell, strict=False):
            index = values / cell
            inside &= (index >= cut.start) & (index < cut.stop)
        rows = rows[inside]
        corner = [cut.start * cell for cut, cell in zip(region, self.mesh.cell, strict=True)]
        places = rows[:, : len(corner)]
        places[:] = (places - corner).clip(0, [below(side) for side in self.mesh.piece(region).box])
        return rows
