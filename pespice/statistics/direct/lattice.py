"""The Fourier modes of a periodic box, and the shell that each falls in."""

import math

import numpy as np

from pespice.geometry.bins import TIE
from pespice.geometry.mesh import Mesh, in_3d

EXACT_SHELLS = 2**16
"""About how many of the lowest values of |k| get a shell of their own, so that any bands can be made of them."""

THIN_SHELLS = 8
"""Beyond those, this many shells fill the width of the fundamental mode."""


def exact_shells(mu_bins: int) -> int:
    """Fewer with bins of μ, as each shell then holds more sums."""
    return EXACT_SHELLS // max(1, mu_bins // 2)


def shell_count(mesh: Mesh, mu_bins: int) -> float:
    """About how many shells there are."""
    corner = math.hypot(*(max(mesh.box) / cell / 2 for cell in mesh.cell))
    return min(exact_shells(mu_bins) + THIN_SHELLS * corner, math.prod(n // 2 + 1 for n in mesh.grid))


class ModeLattice:
    """Modes from 0 to the Nyquist wavenumber along each axis, each of which stands for both of its signs."""

    def __init__(self, mesh: Mesh, edges: np.ndarray, mu_bins: int) -> None:
        """No shell will straddle one of `edges`, nor a multiple of the fundamental mode."""
        self.fundamental = 2 * np.pi / max(mesh.box)
        cells, steps = in_3d(mesh.grid, 1), max(mesh.box) / np.array(in_3d(mesh.box, max(mesh.box)))
        cubic = bool(np.all(steps < 1 + 1e-13))
        indices = [np.arange(n // 2 + 1) for n in cells]
        self.phases = [2 * np.pi * index / n for index, n in zip(indices, cells, strict=True)]
        """k times the cell, along each axis."""
        self.squares = tuple(
            (index * (1.0 if cubic else step)) ** 2 for index, step in zip(indices, steps, strict=True)
        )
        """k² along each axis, in fundamental modes. In a cubic box these are whole numbers."""
        self.counts = tuple(np.where(2 * index % n == 0, 1.0, 2.0) for index, n in zip(indices, cells, strict=True))
        limit = sum(squares[-1] for squares in self.squares) + 1
        exact, end = self._exact_squares(min(limit, exact_shells(mu_bins)) if cubic else limit, cubic, mu_bins)
        thin = np.arange(math.ceil(THIN_SHELLS * math.sqrt(end)), THIN_SHELLS * math.sqrt(limit)) / THIN_SHELLS
        thin = np.unique(np.r_[math.sqrt(end), thin, edges / self.fundamental])
        thin = thin[(thin >= math.sqrt(end)) & (thin**2 < limit)] if end < limit else np.empty(0)
        self.bounds = self.fundamental * thin
        starts = np.r_[exact, thin**2] * (1 - 2 * TIE)
        self.size = len(starts)
        per_square = 1.0 if cubic and limit < 2**21 else min(2**20, 16 * self.size) / limit
        first = np.arange(int(limit * per_square) + 2) / per_square * (1 if per_square == 1 else 1 - TIE)
        table = (np.searchsorted(starts, first, side="right") - 1).astype(np.uint32)
        self.finder = per_square, table, np.append(starts, np.inf)
        """Steps per unit of k², the first shell that each step can hold, and the k² at which shells start."""

    def _exact_squares(self, end: float, cubic: bool, mu_bins: int) -> tuple[np.ndarray, float]:
        """The lowest values of k², and where they end."""
        if cubic:
            return np.arange(end, dtype=np.float64), end
        while math.prod(int((squares < end).sum()) for squares in self.squares) > 4 * exact_shells(mu_bins):
            end *= 0.8
        x, y, z = np.ix_(*(squares[squares < end] for squares in self.squares))
        exact = np.unique(x + y + z)
        return exact[(exact < end) & (np.diff(exact, prepend=-1) > TIE * exact)], end
