"""A table as a stream of checked, weighted points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.columns import Columns, label, require_finite
from pespice.fields.spin import ShearColumns
from pespice.fields.summary import CatalogueSummary
from pespice.fields.tracer import power_of_two
from pespice.geometry.mesh import Mesh, Region, below
from pespice.geometry.sky import Projection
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

    def _chunks(self, comm: Intracomm) -> Iterator[Columns]:
        names = [*self.positions, *self.weights, *(self.shear.names if self.shear else ()), *self._more_columns()]
        names += [name for name in (self.shift and self.shift[0], self.density, self.values) if isinstance(name, str)]
        names = list(dict.fromkeys(names))
        part, parts = (0, 1) if self.local else (comm.rank, comm.size)
        for chunk in self.table.chunks(names, part=part, parts=parts, rows=CHUNK_ROWS):
            yield Columns(names, chunk)

    def _own_points(self, comm: Intracomm, summary: CatalogueSummary) -> Iterator[np.ndarray]:
        sides = [self, self.partner] if self.partner else [self]
        for chunks in zip(*(side._chunks(comm) for side in sides), strict=True):
            summary.dropped += require_finite(chunks, self.drop_nonfinite)
            if len(chunks[0]):
                rows = self._rows(chunks[0], summary)
                if self.partner:
                    positions = self._positions(chunks[0])
                    weight = self.partner._weight(chunks[1], positions)
                    rows[:, -1] *= self.partner._with_values(weight, chunks[1], positions)[0]
                yield self._finished(rows, chunks[0])

    def _more_columns(self) -> list[str]:
        """Those that `_finished` needs."""
        return []

    def _finished(self, rows: np.ndarray, columns: Columns) -> np.ndarray:
        """The last step for each chunk of points."""
        return self._of_piece(rows)

    def _rows(self, columns: Columns, summary: CatalogueSummary) -> np.ndarray:
        positions = self._positions(columns)
        rows = np.empty((len(columns), len(positions) + len(self.angles)), order="F")
        weight = self._weight(columns, positions)
        for column, values in enumerate(self._with_values(weight, columns, positions), len(positions)):
            rows[:, column] = values
        for axis, values in enumerate(positions):
            low, high = float(values.min()), float(values.max())
            summary.low[axis], summary.high[axis] = min(summary.low[axis], low), max(summary.high[axis], high)
            rows[:, axis] = values
            summary.wrapped[axis] += self._put_in_box(rows[:, axis], low, high, axis, columns)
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

    def _weight(self, columns: Columns, positions: list[np.ndarray]) -> np.ndarray:
        """One per row, or a single number for all."""
        weight = np.array(1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            for name in self.weights:
                weight = weight * columns.values[name]
        if (scale := self.weight_unit * self.weight_scale) != 1:
            weight = weight / scale
        if isinstance(self.density, str):
            columns.require(self.density, 0, np.inf, "is a negative density; check the column of --nz")
            weight = weight / (1 + self.power * columns.values[self.density].astype(np.float64))
        elif self.density:
            weight = weight / (1 + self.power * self.density(np.linalg.norm(np.array(positions, float), axis=0)))
        return weight

    def _with_values(self, weight: np.ndarray, columns: Columns, positions: list[np.ndarray]) -> list[np.ndarray]:
        """One array for each of `angles`."""
        if self.shear and self.angles != (None,):
            g1, g2 = self.shear.read(columns, positions, self.project)
            return [weight if a is None else weight * (np.cos(a) * g1 + np.sin(a) * g2) for a in self.angles]
        if self.values is None or self.value_offset is None:
            return [weight]
        return [weight * (columns.values[self.values].astype(np.float64) - self.value_offset)]

    def _put_in_box(self, values: np.ndarray, low: float, high: float, axis: int, columns: Columns) -> int:
        """Make positions along one axis count from the mesh's corner, given their bounds. Returns how many wrap."""
        if self.mesh is None:
            return 0
        origin, side = self.mesh.origin[axis], self.mesh.box[axis]
        if origin:
            values -= origin
        if low >= origin and high - origin <= below(side):
            return 0
        beyond = np.flatnonzero((values < 0) | (values > below(side)))
        outside = beyond[abs(values[beyond] - side / 2) > side / 2 + SLACK * (side + abs(origin))]
        if self.mesh.periodic:
            values[beyond] %= side
        elif outside.size:
            raise self._outside(columns, int(outside[0]), axis, values[outside[0]] + origin, (origin, origin + side))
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
