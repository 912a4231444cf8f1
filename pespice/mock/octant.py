"""Transforms between the power and the ξ of a periodic lattice.

Power and ξ are even along every axis, so only one octant of each is held: power in planes of k_z with axes
(k_x, k_y), and ξ in planes of x with axes (z, y). Power is in units of a cell's volume.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from pespice.mock.planes import dealt, transpose
from pespice.mock.recipe import Recipe

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def wavevectors(recipe: Recipe) -> list[np.ndarray]:
    """The octant's values of k_x, k_y and k_z."""
    sides = recipe.box[0], recipe.box[1], recipe.box[-1]
    return [2 * np.pi / side * np.arange(n) for side, n in zip(sides, recipe.octant, strict=True)]


def multiplicity(recipe: Recipe, index: int) -> np.ndarray:
    """How many modes each entry of a plane of k_z stands for."""
    x, y, z = (np.where(2 * np.arange(n // 2 + 1) % n, 2.0, 1.0) for n in recipe.shape)
    return np.outer(x, y) * z[index]


def wavenumbers(comm: Intracomm, recipe: Recipe) -> Iterator[np.ndarray]:
    """This rank's planes of |k|."""
    kx, ky, kz = wavevectors(recipe)
    across = np.add.outer(kx**2, ky**2)
    return (np.sqrt(across + kz[index] ** 2) for index in dealt(comm, len(kz)))


def to_lags(comm: Intracomm, recipe: Recipe, power: Iterable[np.ndarray]) -> np.ndarray:
    """Collective. This rank's planes of ξ, from its planes of power."""
    x, y, z = recipe.shape
    xi = _cosine_sums(comm, power, (z, x, y))
    xi /= math.prod(recipe.grid)
    return xi


def to_modes(comm: Intracomm, recipe: Recipe, xi: np.ndarray) -> np.ndarray:
    """Collective. This rank's planes of power, from its planes of ξ."""
    x, y, z = recipe.shape
    return _cosine_sums(comm, xi, (x, z, y))


def _cosine_sums(comm: Intracomm, planes: Iterable[np.ndarray], periods: tuple[int, int, int]) -> np.ndarray:
    """Collective. The Fourier sum of an even array, from and to one octant. The first two axes swap."""
    a, b, c = periods
    across = (_cosine_sum(_cosine_sum(plane, c, axis=1), b, axis=0) for plane in planes)
    result = transpose(comm, across, (a // 2 + 1, b // 2 + 1, c // 2 + 1), np.float64)
    for plane in result:
        plane[:] = _cosine_sum(plane, a, axis=0)
    return result


def _cosine_sum(half: np.ndarray, period: int, axis: int) -> np.ndarray:
    if period == 1:
        return half
    if period % 2 == 0:
        return scipy.fft.dct(half, type=1, axis=axis)
    return scipy.fft.irfft(half, period, axis, norm="forward").take(range(period // 2 + 1), axis)
