"""The amplitude of the Gaussian field whose exponential has Kaiser's power, for any line of sight. Knows no MPI.

The exponential of a Gaussian field has that field's power, plus an excess that is smooth in k. The excess is found by
iteration, on a small lattice of the mock's own cells with the line of sight along z. The amplitude ends at a sphere
in k, well within the lattice's cube of modes, so that it serves every other line of sight as well.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from pespice.mock.octant import multiplicity, wavevectors
from pespice.mock.recipe import PowerTable, Recipe

REACH = 0.6
"""The radius of that sphere, over the Nyquist wavenumber."""

MAX_CELLS, MAX_STEPS, GOOD_ENOUGH = 96, 30, 5e-4

_MU, _WEIGHTS = (values[6:] for values in np.polynomial.legendre.leggauss(12))
_POWERS = _MU ** np.array([[0], [2], [4]])
"""1, μ² and μ⁴ at Gauss's nodes from 0 to 1. A function of μ is held as its factors of these three."""


@dataclass(frozen=True)
class Amplitude:
    """a(k) + b(k) μ² + c(k) μ⁴, whose square is a power per volume of a cell."""

    k: np.ndarray
    factors: np.ndarray
    """a, b and c at each `k`."""
    error: float = 0.0
    """The largest share by which the mock's monopole misses Kaiser's, below half the Nyquist wavenumber."""

    def __call__(self, k: np.ndarray) -> np.ndarray:
        """a, b and c along a new first axis. They vanish at k = 0, and beyond the table."""
        return np.array([np.interp(k, self.k, values, right=0) * (k > 0) for values in self.factors])


def kaiser_amplitude(recipe: Recipe, table: PowerTable) -> Amplitude:
    """For a catalogue on the recipe's lattice."""
    cell, nyquist = recipe.cell, np.pi / recipe.cell.max()
    nodes = np.geomspace(min(recipe.k_range[0], nyquist / 2), REACH * nyquist, 2048)
    # Objects are spread evenly in their cells. Within the sphere, that damps all directions nearly alike.
    damping = np.sinc(np.outer(nodes, cell) / (2 * np.pi * 3**0.5)).prod(axis=1) ** 2
    b, f = recipe.bias, recipe.growth_rate
    wanted = np.outer([b**2, 2 * b * f, f**2], table(nodes) / damping / cell.prod())
    scale = np.maximum(_monopole(wanted), 1e-3 * _monopole(wanted).max() or 1)

    sphere = _Sphere(recipe, nodes)
    xi = sphere.to_lags(wanted)
    excess = sphere.to_modes(xi - np.log1p(xi.clip(-0.9)))
    for _ in range(MAX_STEPS):
        factors = _square_root(wanted - excess)
        xi = sphere.to_lags(factors, squared=True).clip(max=50)
        found = sphere.to_modes(np.expm1(xi) - xi)
        if np.all(abs(_POWERS.T @ (found - excess)) <= GOOD_ENOUGH * scale):
            break
        # A change in the Gaussian ξ changes the mock's by exp(ξ) times as much.
        change = sphere.to_lags(found - excess)
        excess = found - sphere.to_modes(change * -np.expm1(-xi))
    missed = abs(_WEIGHTS @ (_POWERS.T @ factors) ** 2 + _monopole(found - wanted)) / scale
    return Amplitude(nodes, factors, float(missed[(nodes > nyquist / 32) & (nodes <= nyquist / 2)].max(initial=0)))


def _monopole(factors: np.ndarray) -> np.ndarray:
    return _WEIGHTS @ _POWERS.T @ factors


def _square_root(factors: np.ndarray) -> np.ndarray:
    """The best fit to the root of a function of μ, which counts as zero where it is negative."""
    weighted = _POWERS * _WEIGHTS
    return np.linalg.solve(weighted @ _POWERS.T, weighted @ np.sqrt(np.maximum(_POWERS.T @ factors, 0)))


class _Sphere:
    """The modes of the small lattice up to the last of `nodes`. Powers are factors of shape (3, len(nodes))."""

    def __init__(self, recipe: Recipe, nodes: np.ndarray) -> None:
        sides = np.clip(recipe.box, 16 * recipe.cell.max(), MAX_CELLS * recipe.cell.max())
        grid = np.minimum(np.ceil(sides / recipe.cell / 2 - 1e-6).astype(int), 2 * MAX_CELLS) * 2
        small = replace(recipe, box=tuple(grid * recipe.cell), grid=tuple(grid.tolist()))
        kx, ky, kz = np.ix_(*wavevectors(small))
        k = np.sqrt(kx**2 + ky**2 + kz**2)
        self._nodes, self._inside = nodes, (k > 0) & (k <= nodes[-1])
        modes = np.stack([multiplicity(small, index) for index in range(small.octant[2])], axis=-1)[self._inside]
        self._k = k[self._inside]
        self._powers = (np.broadcast_to(kz, k.shape)[self._inside] / self._k) ** np.array([[0], [2], [4]])
        shell = (self._k * min(small.box) / (2 * np.pi)).round().clip(2, nodes[-1] * min(small.box) // (2 * np.pi))
        self._shell = np.unique(shell, return_inverse=True)[1]
        self._weighted = self._powers * modes
        self._centres = self._sums(self._k)[:, 0] / self._sums(1)[:, 0]
        self._inverse = np.linalg.pinv(np.stack([self._sums(power) for power in self._powers], axis=1), 1e-9)

    def to_lags(self, factors: np.ndarray, squared: bool = False) -> np.ndarray:
        """The octant of the ξ of this power, or of its square."""
        values = (Amplitude(self._nodes, factors)(self._k) * self._powers).sum(axis=0)
        power = np.zeros(self._inside.shape)
        power[self._inside] = values**2 if squared else values
        return scipy.fft.idctn(power, type=1)

    def to_modes(self, xi: np.ndarray) -> np.ndarray:
        """The power of an octant of ξ, fitted in shells."""
        fits = np.einsum("sij,sj->is", self._inverse, self._sums(scipy.fft.dctn(xi, type=1)[self._inside]))
        return np.array([np.interp(self._nodes, self._centres, fit) for fit in fits])

    def _sums(self, values: np.ndarray | float) -> np.ndarray:
        """For each shell, the sums of `values` times 1, μ² and μ⁴."""
        return np.stack([np.bincount(self._shell, weights * values) for weights in self._weighted], axis=1)
