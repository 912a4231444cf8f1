"""The box, its cells, and the assignment schemes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

T = TypeVar("T")

Region = tuple[slice, ...]
"""A block of cells: one slice per axis of the box."""


@dataclass(frozen=True)
class Scheme:
    """How a point is shared among cells along one axis."""

    order: int
    """The number of cells that a point reaches."""
    spill: float
    """The share of a uniformly filled cell that lands in each neighbour."""
    self_pairs: tuple[float, ...]
    """A point's mean overlap with itself at lags 0, 1, …"""


SCHEMES = {
    "ngp": Scheme(1, 0.0, (1.0,)),
    "cic": Scheme(2, 1 / 8, (4 / 6, 1 / 6)),
    "tsc": Scheme(3, 1 / 6, (66 / 120, 26 / 120, 1 / 120)),
}


def in_3d(values: Sequence[T], middle: T) -> tuple[T, T, T]:
    """Per-axis values as the engine sees them: a 2D map is a 3D grid with one cell along its middle axis."""
    return values[0], values[1] if len(values) == 3 else middle, values[-1]


@dataclass(frozen=True)
class Mesh:
    """A box divided into cells. Values stand at the cells' centres."""

    box: tuple[float, ...]
    origin: tuple[float, ...]
    grid: tuple[int, ...]
    periodic: bool
    scheme: Scheme | None
    """How points are assigned; None for input that comes as a grid."""

    @property
    def dim(self) -> int:
        return len(self.box)

    @property
    def cell(self) -> tuple[float, ...]:
        return tuple(side / cells for side, cells in zip(self.box, self.grid, strict=True))

    @property
    def guard(self) -> int:
        """The cells added at each end of an axis to hold what spills over the edge."""
        return int(not self.periodic and self.scheme is not None and self.scheme.order > 1)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a field, guard cells included."""
        return in_3d([cells + 2 * self.guard for cells in self.grid], 1)

    @property
    def volume(self) -> float:
        return math.prod(self.box)

    def profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The three factors of a uniform box once it is assigned: 1/8, 7/8, 1, … for CIC."""
        spill = self.scheme.spill if self.scheme else 0.0
        taps = [spill, 1 - 2 * spill, spill] if self.guard else [1.0]
        return in_3d([np.convolve(np.ones(cells), taps) for cells in self.grid], np.ones(1))

    def piece(self, region: Region) -> "Mesh":
        """The same cells, for a block alone. A piece has edges."""
        axes = list(zip(region, self.cell, self.origin, strict=True))
        return replace(
            self,
            box=tuple((cut.stop - cut.start) * cell for cut, cell, _ in axes),
            origin=tuple(origin + cut.start * cell for cut, cell, origin in axes),
            grid=tuple(cut.stop - cut.start for cut in region),
            periodic=False,
        )


def coarse_factors(mesh: Mesh) -> np.ndarray:
    """The cells per coarse block along each axis, for at most 128³ or 1024² blocks."""
    return -(-np.array(mesh.grid) // (128 if mesh.dim == 3 else 1024))


def coarse_shape(mesh: Mesh) -> tuple[int, ...]:
    return tuple(int(n) for n in -(-np.array(mesh.grid) // coarse_factors(mesh)))
