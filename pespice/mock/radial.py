"""A lognormal field whose linear redshift-space distortions point away from an observer at the origin.

For a line of sight n, the Gaussian field is white noise times the amplitude a + b (k̂·n)² + c (k̂·n)⁴. As n·n = 1, that
is a quartic form in n, with 15 terms. So 15 transforms give the field for every n at once, and each cell takes its own
direction. The transforms skip the modes that have no amplitude, and the cells beyond the footprint.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from pespice.mock.field import gaussian_modes
from pespice.mock.kaiser import Amplitude
from pespice.mock.octant import wavevectors
from pespice.mock.planes import by_plane, dealt, transpose
from pespice.mock.recipe import Recipe

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Axes = tuple[int, ...]
"""A product of components of a vector, as their axes in order: (0, 0, 2) is x² z."""


def radial_field(
    comm: Intracomm, recipe: Recipe, amplitude: Amplitude, origin: np.ndarray, shape: tuple[int, ...]
) -> list[np.ndarray]:
    """Collective. This rank's x-planes of 1 + δ, whose expectation is one.

    They cover the first `shape` cells of a box whose low corner is at `origin`.
    """
    count = int(np.count_nonzero(wavevectors(recipe)[2] <= amplitude.k[-1]))
    modes = [_Modes(recipe, index, amplitude) for index in dealt(comm, count)]
    variance = float(by_plane(comm, count, (plane.variance for plane in modes)).sum())
    x, y, z = (
        (low + (np.arange(cells) + 0.5) * side).astype(np.float32)
        for low, cells, side in zip(origin / max(recipe.box), shape, recipe.cell / max(recipe.box), strict=True)
    )
    own = x[dealt(comm, len(x))]
    field = [np.zeros(shape[1:], np.float32) for _ in own]
    for axes in itertools.combinations_with_replacement(range(3), 4):
        across = np.outer(y ** axes.count(1), z ** axes.count(2))
        planes = transpose(comm, (plane.term(axes, shape) for plane in modes), (count, len(x), len(y)), np.complex64)
        for total, plane, place in zip(field, planes, own, strict=True):
            part = scipy.fft.irfft(plane.T, recipe.grid[2], norm="forward")[:, : shape[2]]
            total += part * across * place ** axes.count(0)
    for total, place in zip(field, own, strict=True):
        fourth = (place**2 + np.add.outer(y**2, z**2)) ** 2
        total[:] = np.exp(total / np.maximum(fourth, np.float32(1e-30)) - variance / 2)
    return field


class _Modes:
    """One k_z plane of the noise, as far along k_x and k_y as the amplitude reaches."""

    def __init__(self, recipe: Recipe, index: int, amplitude: Amplitude) -> None:
        self._grid = recipe.grid
        kx, ky = (2 * np.pi * np.fft.fftfreq(n, side) for n, side in zip(recipe.grid[:2], recipe.cell, strict=False))
        kz = wavevectors(recipe)[2][index]
        self._rows, self._columns = (np.flatnonzero(np.hypot(k, kz) <= amplitude.k[-1]) for k in (kx, ky))
        vector = np.array(np.broadcast_arrays(kx[self._rows, None], ky[self._columns], kz))
        k = np.sqrt((vector**2).sum(axis=0))
        factors = amplitude(k)
        self._factors, self._direction = factors.astype(np.float32), (vector / np.where(k > 0, k, 1)).astype(np.float32)
        self._noise = gaussian_modes(recipe, index, np.ones(recipe.octant[:2]))[np.ix_(self._rows, self._columns)]
        squares = sum((factors[i] * factors[j]).sum() / (2 * (i + j) + 1) for i in range(3) for j in range(3))
        self.variance = (2 if index else 1) * squares / math.prod(recipe.grid)
        """What the plane adds to the field's variance, on average over the lines of sight."""

    def term(self, axes: Axes, shape: tuple[int, ...]) -> np.ndarray:
        """The factor of n's product over `axes`, transformed to the first `shape` cells in x and y."""
        factor = sum(
            math.prod((self._direction[axis] for axis in of_k), start=times * self._factors[len(of_k) // 2])
            for of_k, times in _QUARTIC[axes].items()
        )
        along_x = np.zeros((self._grid[0], len(self._columns)), np.complex64)
        along_x[self._rows] = self._noise * factor
        along_y = np.zeros((shape[0], self._grid[1]), np.complex64)
        along_y[:, self._columns] = scipy.fft.ifft(along_x, axis=0, norm="forward", overwrite_x=True)[: shape[0]]
        return scipy.fft.ifft(along_y, norm="forward", overwrite_x=True)[:, : shape[1]]


def _quartic() -> dict[Axes, Counter[Axes]]:
    """(n·n)² + (k̂·n)² (n·n) + (k̂·n)⁴, multiplied out: for each product of n, how often each product of k̂ comes."""
    terms: dict[Axes, Counter[Axes]] = {}
    for order in (0, 2, 4):
        for axes in itertools.product(range(3), repeat=2 + order // 2):
            of_k, squared = axes[:order], axes[order:]
            terms.setdefault(tuple(sorted(of_k + 2 * squared)), Counter())[tuple(sorted(of_k))] += 1
    return terms


_QUARTIC = _quartic()
