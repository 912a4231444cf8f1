"""The lattice of lags, and the shell of equal length that each falls in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pespice.geometry.bins import TIE
from pespice.geometry.mesh import in_3d
from pespice.lags.layout import Layout
from pespice.runtime.jit import kernel

MAX_SHELLS = 2**21
"""With cubic cells and no more shells than this, each integer |Δ|² has its own."""

FINE_SHELLS = 2**18
"""Otherwise about this many short lags keep their exact lengths, and as many thin shells take the rest."""


@dataclass(frozen=True)
class Plane:
    """The lags at one Δx, as float64 arrays [Δy, Δz]. `rr` is zero at a lag without pairs."""

    dx: int
    dd: np.ndarray
    rr: np.ndarray
    half: bool = False
    """Whether these are the half lags of interlaced grids, ½ further along every axis."""


class Lattice:
    """The lags' squared components and multiplicities per axis, and the shell that each lag falls in."""

    def __init__(self, layout: Layout, edges: np.ndarray, *, half: bool = False) -> None:
        """With `half`, it is the lattice of half lags."""
        self.unit = min(layout.mesh.cell)
        """Squared lengths are in this unit, squared. With cubic cells they are whole numbers."""
        sides = np.array(layout.cell) / self.unit
        cubic = bool(np.all(sides < 1 + 1e-13))
        sides = np.ones(3) if cubic else sides
        self.first_dx = int(layout.lags[0][0])
        steps = [
            lags + half * shift for lags, shift in zip(layout.lags, in_3d([0.5] * layout.mesh.dim, 0), strict=True)
        ]
        self.squares = tuple((lags * side) ** 2 for lags, side in zip(steps, sides, strict=True))
        self.counts = tuple(
            np.where(mirrored & (lags > 0), 2.0, 1.0) for lags, mirrored in zip(steps, layout.mirrored, strict=True)
        )
        longest = sum(squares.max() for squares in self.squares)
        limit = min((edges[-1] / self.unit) ** 2 * (1 - 2 * TIE), longest + 1)
        if cubic and limit <= MAX_SHELLS:
            starts = np.arange(math.ceil(limit), dtype=np.float64)
            middles = starts + half * layout.mesh.dim / 4
            table = np.empty(0, np.int64)
        else:
            starts, middles = self._uneven_shells(limit, (edges / self.unit) ** 2 * (1 - 2 * TIE))
            guesses = min(4 * FINE_SHELLS, 8 * len(starts))
            table = np.searchsorted(starts, np.linspace(0, limit, guesses + 1), side="right") - 1
            table = np.append(np.maximum(table - 1, 0), len(starts) - 1)
        self.r = self.unit * np.sqrt(middles)
        self.finder = (limit, (len(table) - 2) / limit, table, np.append(starts, np.inf))
        """What `shell_of` needs: the limit of |Δ|², steps per unit and a first guess per step, the starts."""

    def _uneven_shells(self, limit: float, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared lengths where shells start, and their middles. No shell straddles one of `edges`."""
        axes = [np.unique(squares) for squares in self.squares]
        inner = limit
        while math.prod(int((squares < inner).sum()) for squares in axes) > 2 * FINE_SHELLS:
            inner *= 0.8
        x, y, z = np.ix_(*(squares[squares < inner] for squares in axes))
        exact = np.unique(x + y + z)
        exact = exact[(exact < inner) & (np.diff(exact, prepend=-1) > TIE * exact)]
        thin = np.linspace(inner, limit, FINE_SHELLS + 1 if inner < limit else 1)
        thin = np.union1d(thin, edges[(edges > inner) & (edges < limit)])
        return np.r_[exact * (1 - TIE), thin[:-1]], np.r_[exact, (thin[:-1] + thin[1:]) / 2]

    def axes(self, dx: int) -> tuple[float, np.ndarray, np.ndarray, float, np.ndarray, np.ndarray]:
        """For the plane at `dx`: the squared components along x, y and z, then the multiplicities."""
        i = dx - self.first_dx
        return self.squares[0][i], *self.squares[1:], self.counts[0][i], *self.counts[1:]  # type: ignore[return-value]


def shell_count(layout: Layout) -> float:
    """About how many shells the lattice of a layout has."""
    cell, lags = layout.mesh.cell, math.prod(map(len, layout.lags))
    shells = min((layout.rmax / min(cell)) ** 2, lags)
    return min(3 * FINE_SHELLS, lags) if shells > MAX_SHELLS or max(cell) > min(cell) * (1 + 1e-13) else shells


@kernel
def shell_of(square: float, finder: tuple) -> int:
    """The shell of a lag whose squared length is below the limit."""
    _, steps, table, starts = finder
    if len(table) == 0:
        return int(square)
    shell = table[int(square * steps)]
    while starts[shell + 1] <= square:
        shell += 1
    return shell


@kernel
def add_lag(sums: np.ndarray, cell: int, count: float, dd: float, rr: float) -> None:
    """Add a lag to the columns dd, rr, ratios and lags. They share a cache line, so this is one miss."""
    sums[cell, 0] += count * dd
    if rr != 0:
        sums[cell, 1] += count * rr
        sums[cell, 2] += count * dd / rr
        sums[cell, 3] += count
