"""Drawing the field, and the objects that sample it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from pespice.mock.planes import by_plane, dealt, transpose
from pespice.mock.recipe import Recipe

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# The first key of each random stream; the second is the plane.
_MODES, _COUNTS, _POSITIONS, THINNING = range(4)


def lognormal_field(comm: Intracomm, recipe: Recipe, power: np.ndarray) -> list[np.ndarray]:
    """Collective. This rank's x-planes of 1 + δ, which has mean one, from its planes of Gaussian power."""
    x, y, z = recipe.shape
    drawn = (
        scipy.fft.ifft2(gaussian_modes(recipe, *plane), norm="forward", overwrite_x=True)
        for plane in zip(dealt(comm, z // 2 + 1), power, strict=True)
    )
    field = []
    for modes in transpose(comm, drawn, (z // 2 + 1, x, y), np.complex64):
        # Each real plane takes the place of its own modes.
        plane = modes.reshape(-1).view(np.float32)[: y * z].reshape(y, z)
        field.append(np.exp(scipy.fft.irfft(modes.T, z, norm="forward"), out=plane))
    mean = _plane_sums(comm, recipe, field).sum() / math.prod(recipe.grid)
    for plane in field:
        plane /= np.float32(mean)
    return field


def gaussian_modes(recipe: Recipe, index: int, power: np.ndarray) -> np.ndarray:
    """One k_z plane of Gaussian modes, from its octant of the power."""
    x, y, z = recipe.shape
    # Where a plane is its own mirror image, the transform along z keeps only its real part: half the power.
    share = 1 if 2 * index in (0, z) else 0.5
    amplitude = np.sqrt(power * (share / math.prod(recipe.grid))).astype(np.float32)
    for axis, cells in enumerate((x, y)):
        amplitude = amplitude.take(np.minimum(np.arange(cells), cells - np.arange(cells)), axis)
    modes = recipe.random(_MODES, index).standard_normal((x, 2 * y), np.float32).view(np.complex64)
    modes *= amplitude
    return modes


def _plane_sums(comm: Intracomm, recipe: Recipe, field: list[np.ndarray]) -> np.ndarray:
    return by_plane(comm, recipe.grid[0], (plane.sum(dtype=np.float64) for plane in field))[:, 0]


def plane_counts(comm: Intracomm, recipe: Recipe, field: list[np.ndarray], density: float) -> np.ndarray:
    """Collective. The Poisson number of objects in every x-plane."""
    return recipe.random(_COUNTS).poisson(density * recipe.cell.prod() * _plane_sums(comm, recipe, field))


def positions(recipe: Recipe, index: int, plane: np.ndarray, count: int, batch: int) -> Iterator[np.ndarray]:
    """The `count` objects of one x-plane, in arrays of at most `batch` rows that do not depend on `batch`.

    Each picks its cell in proportion to 1 + δ. With a Poisson `count`, that makes every cell's count an
    independent Poisson draw, without a random number for each of the many empty cells.
    """
    random = recipe.random(_POSITIONS, index)
    cumulative = np.cumsum(plane, dtype=np.float64)
    for start in range(0, count, batch):
        draws = random.random((min(batch, count - start), 1 + len(recipe.grid)))
        cells = np.searchsorted(cumulative[:-1], draws[:, 0] * cumulative[-1], side="right")
        corners = np.column_stack([np.full(len(cells), index), *np.unravel_index(cells, recipe.grid[1:])])
        yield np.minimum((corners + draws[:, 1:]) * recipe.cell, np.nextafter(recipe.box, 0))
