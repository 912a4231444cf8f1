"""From a table's chunks to checked rows with Cartesian positions: the work that a run need do only once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pespice.fields.columns import Columns, bounds_of, require_finite
from pespice.geometry.sky import Projection, TangentPlane
from pespice.geometry.sky_vectors import Bounds
from pespice.read.base import Table


@dataclass(frozen=True)
class Converted:
    """A chunk of checked rows with Cartesian positions. It depends on no mesh, and on no scale of the weights."""

    positions: list[np.ndarray]
    bounds: Bounds
    """The least and the most along each axis."""
    weight: np.ndarray
    """The product of the weights' columns: one for each row, or a single number for all."""
    values: dict[str, np.ndarray]
    """The other columns that are needed later."""
    dropped: int
    source: Callable[[], Columns] | None
    """Gives the rows as they were read, for a message."""

    def __len__(self) -> int:
        return len(self.positions[0])

    @property
    def arrays(self) -> list[np.ndarray]:
        return [*self.positions, self.weight, *self.values.values()]


@dataclass(frozen=True)
class Conversion:
    """Those settings of a Catalogue that its converted rows depend on. Equal ones give the same chunks."""

    table: Table
    positions: tuple[str, ...]
    weights: tuple[str, ...]
    density: str | None
    others: tuple[str, ...]
    """Further columns, which need only be finite."""
    project: Projection | None
    shift: tuple[str, int, float] | None
    drop_nonfinite: bool
    chunk_rows: int

    def columns(self, part: int, parts: int) -> Iterator[Columns]:
        """One share of the table, as it is stored."""
        names = [*self.positions, *self.weights, *(self.shift[:1] if self.shift else ()), *self._later]
        names = list(dict.fromkeys(names))
        for chunk in self.table.chunks(names, part=part, parts=parts, rows=self.chunk_rows):
            yield Columns(names, chunk)

    def chunks(self, part: int, parts: int) -> Iterator[Converted]:
        return map(self.converted, self.columns(part, parts))

    def converted(self, columns: Columns) -> Converted:
        """The conversion comes first, since it finds the bounds by which the checks pass a good chunk unread."""
        positions, bounds = self._positions(columns)
        if dropped := require_finite([columns], self.drop_nonfinite):
            positions, bounds = self._positions(columns)
        for column, least, most, complaint in self.project.limits if self.project else ():
            columns.require(self.positions[column], least, most, complaint)
        if self.density:
            columns.require(self.density, 0, np.inf, "is a negative density; check the column of --nz")
        if self.shift:
            axis = self.shift[1]
            positions[axis] = self._shifted(positions[axis], columns, *self.shift)
            bounds[axis] = bounds_of(positions[axis])
        weight, *factors = [columns.values[name] for name in self.weights] or [np.array(1.0)]
        with np.errstate(over="ignore", invalid="ignore"):
            for factor in factors:
                weight = np.multiply(weight, factor, dtype=np.float64)
        values = {name: columns.values[name] for name in self._later}
        return Converted(positions, bounds, weight, values, dropped, lambda: columns)

    @property
    def _later(self) -> tuple[str, ...]:
        return (*self.others, self.density) if self.density else self.others

    def _positions(self, columns: Columns) -> tuple[list[np.ndarray], Bounds]:
        """Of rows that are not checked yet."""
        given = [columns.values[name] for name in self.positions]
        if self.project is None:
            return given, [columns.bounds(name) for name in self.positions]
        if isinstance(self.project, TangentPlane):
            with np.errstate(all="ignore"):
                positions = self.project(*given)
            return positions, [bounds_of(values) for values in positions]
        positions, bounds = self.project.with_bounds(*given)
        columns.known_bounds.update(zip(self.positions, bounds, strict=False))
        return positions, bounds[3:]

    def _shifted(self, along: np.ndarray, columns: Columns, velocity: str, axis: int, scale: float) -> np.ndarray:
        along = along + scale * columns.values[velocity].astype(np.float64)
        if box := self.table.metadata.box:  # A simulation's points re-enter opposite, however it is measured.
            corner = (self.table.metadata.origin or (0.0,) * len(box))[axis]
            along = (along - corner) % box[axis] + corner
        return along
