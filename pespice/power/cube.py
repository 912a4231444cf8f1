"""Where the inner lags lie, and what each stands for."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from pespice.geometry.inner_lags import InnerLags, inner_radius, inner_shape
from pespice.power.bands import fade


class Cube:
    """The geometry of one measurement's `InnerLags`, cut to suit `rmax`. Arrays have the axes of those."""

    def __init__(self, inner: InnerLags, cell: tuple[float, ...], rmax: float) -> None:
        self.cell, self.radius = cell, inner_radius(cell, rmax)
        self.shape = tuple(map(min, inner.rr.shape[1:], inner_shape(cell, rmax)))
        self.steps = [[np.arange(count) + half / 2 for count in self.shape] for half in range(len(inner.rr))]
        """[lattice][axis]: the components of the lags, in cells."""
        self.components = np.array([np.meshgrid(*axes, indexing="ij") for axes in self.steps]).swapaxes(0, 1)
        self.components *= np.reshape(cell, (-1, *[1] * inner.rr.ndim))
        """The components as lengths, with the axis first."""
        self.r = np.linalg.norm(self.components, axis=0)
        self.count = np.prod(np.where(self.components > 0, 2.0, 1.0), axis=0)
        """The number of reflections of each lag."""
        self.start = min(self.radius / 2, 3 * max(cell))
        self.share = fade(self.r, self.start, self.radius)
        """How much of a lag is treated here. It falls smoothly from `start` to zero at the radius."""

    def cut(self, values: np.ndarray) -> np.ndarray:
        return values[:, *map(slice, self.shape)]

    def legendre(self, ell: int, axis: int) -> np.ndarray:
        """L_ℓ(μ) about an axis. Zero lag has no direction, so it takes the mean over a sphere."""
        mu = self.components[axis] / np.where(self.r > 0, self.r, 1)
        return np.where(self.r > 0, np.polynomial.Legendre.basis(ell)(mu), ell == 0)


def outer_product(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The array [i, j(, k)] of a[i] b[j] (c[k])."""
    return reduce(np.multiply.outer, factors)


def along_axes(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Multiply each axis of `values` by its own matrix."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values
