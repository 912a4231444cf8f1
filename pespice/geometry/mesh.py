"""The box, its cells, and the assignment schemes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

T = TypeVar("T")

Region = tuple[slice, ...]
"""A block of cells: one slice per axis of the box."""


def b_spline(order: int, x: float) -> float:
    """The convolution of `order` boxes of unit width, centred on zero."""
    terms = ((-1) ** k * math.comb(order, k) * (order / 2 - abs(x) - k) ** (order - 1) for k in range(order))
    return sum(term for k, term in enumerate(terms) if order / 2 - abs(x) > k) / math.factorial(order - 1)


@dataclass(frozen=True)
class Scheme:
    """How a point is shared among cells along one axis: by a B-spline of its distance from their centres."""

    order: int
    """The number of cells that a point reaches."""

    @property
    def self_pairs(self) -> tuple[float, ...]:
        """A point's mean overlap with itself at lags 0, 1, …"""
        return tuple(b_spline(2 * self.order, lag) for lag in range(self.order))

    @property
    def half_self_pairs(self) -> tuple[float, ...]:
        """The same between a grid and its shifted twin, at lags ½, 1½, …"""
        return tuple(b_spline(2 * self.order, lag + 0.5) for lag in range(self.order))


SCHEMES = {"ngp": Scheme(1), "cic": Scheme(2), "tsc": Scheme(3), "pcs": Scheme(4)}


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
    """How points are assigned; None if all input comes as grids."""
    interlaced: bool = False
    """Whether the guard cells leave room for the shifted grid too, so that both grids have one shape."""
    shift: float = 0.0
    """The cells' centres lie this share of a cell above their usual places: ½ on the shifted grid."""

    @property
    def dim(self) -> int:
        return len(self.box)

    @property
    def cell(self) -> tuple[float, ...]:
        return tuple(side / cells for side, cells in zip(self.box, self.grid, strict=True))

    @property
    def spill(self) -> int:
        """How many cells beyond its own a point can reach."""
        return (self.scheme.order + self.interlaced) // 2 if self.scheme else 0

    @property
    def guard(self) -> int:
        """The cells added at each end of an axis to hold what spills over the edge."""
        return 0 if self.periodic else self.spill

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a field, guard cells included."""
        return in_3d([cells + 2 * self.guard for cells in self.grid], 1)

    @property
    def volume(self) -> float:
        return math.prod(self.box)

    @property
    def taps(self) -> tuple[float, ...]:
        """The shares of a uniformly filled cell that land from `spill` cells below it to as many above."""
        order = self.scheme.order if self.scheme else 0
        return tuple(b_spline(order + 1, step + self.shift) for step in range(-self.spill, self.spill + 1))

    def profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The three factors of a uniform box once it is assigned: 1/8, 7/8, 1, … for CIC."""
        taps = self.taps if self.guard else (1.0,)
        return in_3d([np.convolve(np.ones(cells), taps) for cells in self.grid], np.ones(1))

    def shifted(self) -> "Mesh":
        """The second grid of an interlaced mesh. Its cell i is centred on the high corner of this one's cell i."""
        assert self.interlaced
        return replace(self, shift=0.5)

    def folded(self, factor: int) -> "Mesh":
        """As many cells, across a box that is `factor` times smaller."""
        return replace(self, box=tuple(side / factor for side in self.box))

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


def below(side: float) -> float:
    """The largest position in a box: far enough from its face that dividing by a cell stays inside too."""
    return side * (1 - 1e-14)


def coarse_factors(mesh: Mesh) -> np.ndarray:
    """The cells per coarse block along each axis, for at most 128³ or 1024² blocks."""
    return -(-np.array(mesh.grid) // (128 if mesh.dim == 3 else 1024))


def coarse_shape(mesh: Mesh) -> tuple[int, ...]:
    return tuple(int(n) for n in -(-np.array(mesh.grid) // coarse_factors(mesh)))
