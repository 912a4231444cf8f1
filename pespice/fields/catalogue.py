"""A table as a stream of checked, weighted points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.mesh import Mesh, Region
from pespice.geometry.sky import MAX_REDSHIFT
from pespice.read.base import Chunk, Table
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

CHUNK_ROWS = 2**17

SLACK = 1e-6
"""A point this share of a side outside the box is on its face: float32 cannot hold every L exactly."""


@dataclass
class CatalogueSummary:
    """What a pass over a catalogue saw. The bounds are those before any wrapping."""

    count: int = 0
    dropped: int = 0
    weight: float = 0.0
    low: np.ndarray = field(default_factory=lambda: np.array(np.inf))
    high: np.ndarray = field(default_factory=lambda: np.array(-np.inf))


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
    project: Callable[..., list[np.ndarray]] | None = None
    """Turns RA, Dec and perhaps redshift into positions."""
    shift: tuple[str, int, float] | None = None
    """For redshift space: a velocity column, the axis, and the length per unit of velocity."""
    weight_scale: float = 1.0
    """Weights are divided by this, to keep them well within the range of float32."""
    density: str | Callable[[np.ndarray], np.ndarray] | None = None
    """The mean number density n at each point: a column, or a function of the distance from the origin."""
    power: float = 0.0
    """The P of the further weight 1 / (1 + n P)."""
    mesh: Mesh | None = None
    """With a mesh, positions count from its low corner and lie in [0, box)."""
    piece: Region | None = None
    """Only points in these cells count, from the piece's own corner."""
    hole: Region | None = None
    """Points in these cells are left out."""

    def points(self, comm: Intracomm, summary: CatalogueSummary | None = None) -> Iterator[np.ndarray]:
        """Collective. This rank's points in chunks, each row a position and a weight, in float64.

        Once the stream has ended, `summary` describes the whole table, over all ranks.
        """
        summary = summary or CatalogueSummary()
        dim = len(self.project(*np.zeros((len(self.positions), 1)))) if self.project else len(self.positions)
        summary.low, summary.high = np.full(dim, np.inf), np.full(dim, -np.inf)
        yield from parallel.in_step(comm, self._own_points(comm, summary), np.empty((0, dim + 1)))
        count, dropped, summary.weight = parallel.total(comm, [summary.count, summary.dropped, summary.weight])
        summary.count, summary.dropped = int(count), int(dropped)
        summary.low, summary.high = -parallel.largest(comm, -summary.low), parallel.largest(comm, summary.high)
        if not summary.count:
            rows = "no row without NaN or infinity" if dropped else "no rows"
            raise PespiceError(f"{self.table.name} has {rows}; check that it is the right file")
        if not summary.weight > 0:
            raise PespiceError(f"{self.table.name}: every weight is zero; check {' × '.join(self.weights)}")

    def summary(self, comm: Intracomm) -> CatalogueSummary:
        """Collective. Read and check the whole table."""
        summary = CatalogueSummary()
        for _ in self.points(comm, summary):
            pass
        return summary

    def normalised(self, summary: CatalogueSummary) -> Catalogue:
        """The same with a scale near the mean weight. A power of two adds no rounding."""
        return replace(self, weight_scale=self.weight_scale * 2.0 ** round(np.log2(summary.weight / summary.count)))

    def _own_points(self, comm: Intracomm, summary: CatalogueSummary) -> Iterator[np.ndarray]:
        names = [*self.positions, *self.weights]
        names += [self.shift[0]] if self.shift else []
        names += [self.density] if isinstance(self.density, str) else []
        names = list(dict.fromkeys(names))
        part, parts = (0, 1) if self.local else (comm.rank, comm.size)
        for chunk in self.table.chunks(names, part=part, parts=parts, rows=CHUNK_ROWS):
            columns = _Columns(names, chunk)
            summary.dropped += columns.require_finite(self.drop_nonfinite)
            if len(columns):
                yield self._select(self._rows(columns, summary))

    def _rows(self, columns: _Columns, summary: CatalogueSummary) -> np.ndarray:
        positions = self._positions(columns)
        rows = np.empty((len(columns), len(positions) + 1), order="F")
        weight = rows[:, -1] = self._weight(columns, positions)
        for axis, values in enumerate(positions):
            low, high = float(values.min()), float(values.max())
            summary.low[axis], summary.high[axis] = min(summary.low[axis], low), max(summary.high[axis], high)
            rows[:, axis] = values
            self._put_in_box(rows[:, axis], low, high, axis, columns)
        summary.count += len(rows)
        summary.weight += np.broadcast_to(weight, len(rows)).sum()
        return rows

    def _positions(self, columns: _Columns) -> list[np.ndarray]:
        positions = [columns.values[name] for name in self.positions]
        if self.project:
            columns.require(self.positions[0], -360, 720, "is no right ascension; give degrees")
            columns.require(self.positions[1], -90, 90, "is no declination; give degrees, in the order RA, Dec")
            for name in self.positions[2:]:
                columns.require(name, -np.inf, MAX_REDSHIFT, "is no redshift; divide cz in km/s by 299792.458")
                columns.require(name, 0, np.inf, "is a negative redshift, with no distance; cut such rows")
            positions = self.project(*positions)
        if self.shift:
            name, axis, scale = self.shift
            positions[axis] = positions[axis] + scale * columns.values[name].astype(np.float64)
            if self.table.box:  # A snapshot's particles re-enter on the other side, however it is measured.
                positions[axis] %= self.table.box[axis]
        return positions

    def _weight(self, columns: _Columns, positions: list[np.ndarray]) -> np.ndarray:
        weight = np.array(1 / self.weight_scale)
        for name in self.weights:
            columns.require(name, 0, np.inf, "is a negative weight; set it to zero, or cut the row")
            weight = weight * columns.values[name]
        if isinstance(self.density, str):
            columns.require(self.density, 0, np.inf, "is a negative density; check the column of --nz")
            return weight / (1 + self.power * columns.values[self.density].astype(np.float64))
        if self.density:
            return weight / (1 + self.power * self.density(np.linalg.norm(np.array(positions, float), axis=0)))
        return weight

    def _put_in_box(self, values: np.ndarray, low: float, high: float, axis: int, columns: _Columns) -> None:
        """Make positions along one axis count from the mesh's corner, given their bounds."""
        if self.mesh is None:
            return
        origin, side = self.mesh.origin[axis], self.mesh.box[axis]
        if origin:
            values -= origin
        if low >= origin and high - origin <= _below(side):
            return
        beyond = np.flatnonzero((values < 0) | (values > _below(side)))
        if self.mesh.periodic:
            values[beyond] %= side
        elif (outside := beyond[abs(values[beyond] - side / 2) > side / 2 + SLACK * (side + abs(origin))]).size:
            raise PespiceError(
                f"{columns.where(int(outside[0]))}: {'xyz'[axis] if self.project else self.positions[axis]} = "
                f"{values[outside[0]] + origin:.7g} lies outside the box [{origin:g}, {origin + side:g}]; "
                "enlarge --box, move --origin, or pass --periodic to wrap"
            )
        values[beyond] = values[beyond].clip(0, _below(side))

    def _select(self, rows: np.ndarray) -> np.ndarray:
        region = self.piece or self.hole
        if region is None or self.mesh is None:
            return rows
        inside = np.ones(len(rows), bool)
        for values, cut, cell in zip(rows.T, region, self.mesh.cell, strict=False):
            index = values / cell
            inside &= (index >= cut.start) & (index < cut.stop)
        if self.hole:
            return rows[~inside]
        rows = rows[inside]
        corner = [cut.start * cell for cut, cell in zip(region, self.mesh.cell, strict=True)]
        rows[:, :-1] = (rows[:, :-1] - corner).clip(0, [_below(side) for side in self.mesh.piece(region).box])
        return rows


def _below(side: float) -> float:
    """The largest position in a box: far enough from its face that dividing by a cell stays inside too."""
    return side * (1 - 1e-14)


class _Columns:
    """The named columns of one chunk, able to say where a bad value stands in the file."""

    def __init__(self, names: list[str], chunk: Chunk) -> None:
        self.values = {name: np.ascontiguousarray(v) for name, v in zip(names, chunk.columns, strict=True)}
        self._chunk = chunk
        self._kept: np.ndarray | None = None

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def where(self, row: int) -> str:
        return self._chunk.where(row if self._kept is None else int(self._kept[row]))

    def require_finite(self, drop: bool) -> int:
        """Refuse rows with NaN or infinity, or drop them and return their number."""
        good = np.logical_and.reduce([np.isfinite(values) for values in self.values.values()])
        if good.all():
            return 0
        if not drop:
            row = int(good.argmin())
            name = next(name for name, values in self.values.items() if not np.isfinite(values[row]))
            raise PespiceError(
                f"{self.where(row)}: {name} = {self.values[name][row]} is not a finite number; "
                "mend the row, or pass --drop-nonfinite to leave out rows with NaN or infinity"
            )
        self._kept = np.flatnonzero(good)
        self.values = {name: values[good] for name, values in self.values.items()}
        return len(good) - len(self._kept)

    def require(self, name: str, least: float, most: float, complaint: str) -> None:
        values = self.values[name]
        if values.min() < least or values.max() > most:
            row = int(((values < least) | (values > most)).argmax())
            raise PespiceError(f"{self.where(row)}: {name} = {values[row]:.7g} {complaint}")
