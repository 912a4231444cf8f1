"""What a mock is made from, and the checks on it. Knows no MPI."""

import math
import numbers
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.read import read_power_table
from pespice.runtime.atomic import PathLike

Power = PathLike | tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Recipe:
    """The periodic lattice of a mock, its seed, and how its objects trace the table's power."""

    box: tuple[float, ...]
    grid: tuple[int, ...]
    seed: int
    density: float | None
    """Objects per volume; None for a grid."""
    bias: float = 1.0
    growth_rate: float = 0.0
    axis: int = 2
    """The line of sight, as an axis of `shape`."""

    @classmethod
    def checked(cls, box: ArrayLike, grid: ArrayLike, seed: int, density: float | None) -> "Recipe":
        sides, cells = per_axis(box, "box"), per_axis(grid, "grid")
        if not np.all(sides > 0):
            raise PespiceError(f"the box is {box!r}; give positive sides")
        if not np.all((cells >= 2) & (cells < 2**31) & (cells == np.floor(cells))):
            raise PespiceError(f"the grid is {grid!r}; give whole numbers of cells, from 2 to 2³¹ − 1")
        if {len(sides), len(cells)} == {2, 3}:
            raise PespiceError(f"the box has {len(sides)} sides and the grid {len(cells)}; give as many")
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**63:
            raise PespiceError(f"the seed is {seed!r}; give a whole number from 0 to 2⁶³ − 1")
        if density is not None and not (isinstance(density, numbers.Real) and 0 < density < math.inf):
            raise PespiceError(f"the density is {density!r}; give a positive number of objects per volume")
        dimensions = 2 if 2 in (len(sides), len(cells)) else 3
        return cls(
            tuple(np.resize(sides, dimensions).tolist()),
            tuple(int(count) for count in np.resize(cells, dimensions)),
            int(seed),
            None if density is None else float(density),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The grid as the transforms see it: a 2D one has a middle axis of one cell."""
        return self.grid[0], math.prod(self.grid[1:-1]), self.grid[-1]

    @property
    def octant(self) -> tuple[int, int, int]:
        """How many wavenumbers, or lags, from zero upward each axis of `shape` has."""
        x, y, z = (cells // 2 + 1 for cells in self.shape)
        return x, y, z

    @property
    def cell(self) -> np.ndarray:
        return np.divide(self.box, self.grid)

    @property
    def k_range(self) -> tuple[float, float]:
        """The lowest and the highest wavenumber of the grid."""
        return 2 * np.pi / max(self.box), 2 * np.pi * float(np.linalg.norm(np.floor_divide(self.grid, 2) / self.box))

    @property
    def mock_bytes(self) -> float:
        """The size of a grid, or the expected size of a catalogue."""
        if self.density is None:
            return 4 * math.prod(self.grid)
        return 8 * len(self.box) * self.density * math.prod(self.box)

    def random(self, *key: int) -> np.random.Generator:
        """The independent stream of random numbers that the seed gives for `key`."""
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))


@dataclass(frozen=True)
class PowerTable:
    """P(k) as rows, and the name by which messages call it."""

    k: np.ndarray
    pk: np.ndarray
    name: str = "the P(k) table"

    @classmethod
    def checked(cls, power: Power, recipe: Recipe) -> "PowerTable":
        """Read a table that must cover every mode of the recipe's grid."""
        table = cls.read(power)
        table.check_covers(recipe)
        return table

    @classmethod
    def read(cls, power: Power) -> "PowerTable":
        name = cls.name
        if isinstance(power, str | os.PathLike):
            name, power = os.fspath(power), read_power_table(power)
        try:
            k, pk = np.array(power, dtype=np.float64)
            if k.ndim != 1 or len(k) < 2:
                raise ValueError
        except (TypeError, ValueError):
            raise PespiceError("give the power as a path, or as two arrays (k, P) of one length") from None
        if not (np.all(np.isfinite(k)) and k[0] >= 0 and np.all(np.diff(k) > 0)):
            raise PespiceError(f"{name}: k must be finite and increase from zero or above; sort the rows")
        if len(bad := np.flatnonzero(~np.isfinite(pk) | (pk < 0))):
            raise PespiceError(f"{name}: P = {pk[bad[0]]:g} at k = {k[bad[0]]:g}; give a finite P ≥ 0")
        return cls(k, pk, name)

    def check_covers(self, recipe: Recipe) -> None:
        k, name, (lowest, highest) = self.k, self.name, recipe.k_range
        if k[0] > lowest * (1 + 1e-9) or k[-1] < highest * (1 - 1e-9):
            remedy = "a smaller box" if k[0] > lowest else "a coarser grid"
            raise PespiceError(
                f"{name} covers k = {k[0]:.4g} to {k[-1]:.4g}, but the grid has modes from {lowest:.4g} to "
                f"{highest:.4g}; extend the table, or use {remedy}"
            )

    def __call__(self, k: np.ndarray) -> np.ndarray:
        """P(k), interpolated as a power law, or linearly beside a row where k or P is zero."""
        rows = self.k > 0
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.interp(np.log(k), np.log(self.k[rows]), np.log(self.pk[rows]), left=np.nan)
        power = np.exp(logs)
        linear = ~np.isfinite(logs)
        power[linear] = np.interp(k[linear], self.k, self.pk)
        return power


def per_axis(value: ArrayLike, name: str) -> np.ndarray:
    try:
        values = np.atleast_1d(np.asarray(value, dtype=np.float64))
        if values.shape not in ((1,), (2,), (3,)) or not np.all(np.isfinite(values)):
            raise ValueError
    except (TypeError, ValueError):
        raise PespiceError(f"the {name} is {value!r}; give one, two or three finite numbers") from None
    return values
