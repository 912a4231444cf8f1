"""A lognormal field whose linear redshift-space distortions point away from an observer at the origin.

Along one axis n, the Gaussian field with Kaiser's power is white noise times an amplitude A(k, μ), μ = k̂·n. That is
close to a(k) + c(k) μ², which is a quadratic form in n. So six transforms give the field for every n at once,

    G(x) = Σᵢⱼ nᵢ nⱼ ∫ (a δᵢⱼ + c k̂ᵢ k̂ⱼ) w(k) exp(ik·x),

and each cell takes its own direction, n = x̂.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from pespice.mock.field import gaussian_modes, real_planes
from pespice.mock.octant import wavenumbers, wavevectors
from pespice.mock.planes import by_plane, dealt
from pespice.mock.recipe import PowerTable, Recipe
from pespice.mock.spectrum import cell_boosts

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Amplitudes = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A table of k, a and c."""

SHELLS = 48


def amplitudes(comm: Intracomm, recipe: Recipe, table: PowerTable, power: np.ndarray) -> Amplitudes:
    """Collective. a and c, from this rank's planes of the Gaussian power for a line of sight along z.

    That power falls short of Kaiser's by an amount that is smooth in k. It is fitted with 1, μ² and μ⁴ in shells.
    """
    lowest, highest = recipe.k_range
    first = 2 * np.pi / min(recipe.box)
    edges = first * np.unique(np.round(np.geomspace(2, max(3, highest / first), SHELLS))[:-1]) * 1.01

    def moments(index: int, k: np.ndarray, plane: np.ndarray, boost: np.ndarray) -> np.ndarray:
        mu2 = (wavevectors(recipe)[2][index] / np.where(k > 0, k, 1)) ** 2
        shortfall = table(k) * (recipe.bias + recipe.growth_rate * mu2) ** 2 - plane / boost
        modes, shell = _multiplicity(recipe, index) * (k > 0), np.searchsorted(edges, k).ravel()
        terms = [modes * k, *itertools.accumulate([modes, *[mu2] * 4], np.multiply)]
        terms += [term * shortfall for term in terms[1:4]]
        return np.concatenate([np.bincount(shell, term.ravel(), len(edges) + 1) for term in terms])

    planes = map(moments, dealt(comm, recipe.octant[2]), wavenumbers(comm, recipe), power, cell_boosts(comm, recipe))
    sums = by_plane(comm, recipe.octant[2], planes, 9 * (len(edges) + 1)).sum(axis=0).reshape(9, -1).T
    sums = sums[sums[:, 1] > 0]
    fits = np.linalg.pinv(sums[:, 1 + np.add.outer(range(3), range(3))], 1e-9) @ sums[:, 6:, None]

    k = np.geomspace(lowest, highest, 4096)
    mu, weights = legendre.leggauss(16)
    shortfall = sum(np.outer(np.interp(k, sums[:, 0] / sums[:, 1], fits[:, n, 0]), mu ** (2 * n)) for n in range(3))
    root = np.sqrt(np.maximum(np.outer(table(k), (recipe.bias + recipe.growth_rate * mu**2) ** 2) - shortfall, 0))
    monopole, quadrupole = (root * weights).sum(axis=1) / 2, (root * weights * (3 * mu**2 - 1)).sum(axis=1) * 5 / 4
    return k, monopole - quadrupole / 2, 1.5 * quadrupole


def radial_field(comm: Intracomm, recipe: Recipe, table: Amplitudes, origin: np.ndarray) -> list[np.ndarray]:
    """Collective. This rank's x-planes of 1 + δ, whose expectation is one, in a box with its low corner at `origin`."""
    own = dealt(comm, recipe.octant[2])
    noise = [gaussian_modes(recipe, index, np.ones(recipe.octant[:2])) for index in own]
    filters = list(octant_filters(comm, recipe, table))
    x, y, z = (
        (low + (np.arange(cells) + 0.5) * side).astype(np.float32)
        for low, cells, side in zip(origin, recipe.grid, recipe.cell, strict=True)
    )
    places = [(x[index], y[:, None], z[None, :]) for index in dealt(comm, len(x))]
    field = [np.zeros(recipe.grid[1:], np.float32) for _ in places]
    variance = np.zeros((3, 3))  # That of G is Σᵢⱼ of this times nᵢ² nⱼ².
    for i, j in itertools.combinations_with_replacement(range(3), 2):
        modes = (
            scipy.fft.ifft2(white * _component(recipe, index, a, c, i, j), norm="forward", overwrite_x=True)
            for index, white, (a, c) in zip(own, noise, filters, strict=True)
        )
        for plane, part, at in zip(field, real_planes(comm, recipe, modes), places, strict=True):
            part *= (1 if i == j else 2) * at[i] * at[j]
            plane += part
        sums = (_variance(recipe, index, a, c, i, j) for index, (a, c) in zip(own, filters, strict=True))
        variance[i, j] = by_plane(comm, recipe.octant[2], sums).sum() / math.prod(recipe.grid)
    for plane, at in zip(field, places, strict=True):
        inverse = 1 / np.maximum(at[0] ** 2 + at[1] ** 2 + at[2] ** 2, np.float32(1e-30))
        n2 = [inverse * component**2 for component in at]
        plane *= inverse
        for i, row in enumerate((variance / 2).tolist()):
            plane -= n2[i] * sum(row[j] * n2[j] for j in range(i, 3))
        np.exp(plane, out=plane)
    return field


def octant_filters(comm: Intracomm, recipe: Recipe, table: Amplitudes) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """This rank's octant planes of a and of c / k², in the lattice's units."""
    for k, boost in zip(wavenumbers(comm, recipe), cell_boosts(comm, recipe), strict=True):
        a, c = (np.interp(k, table[0], values) * np.sqrt(boost) * (k > 0) for values in table[1:])
        yield a.astype(np.float32), (c / np.where(k > 0, k, 1) ** 2).astype(np.float32)


def _component(recipe: Recipe, index: int, a: np.ndarray, c: np.ndarray, i: int, j: int) -> np.ndarray:
    """a δᵢⱼ + c k̂ᵢ k̂ⱼ on a whole plane of k_z."""
    signed: list[np.ndarray] = [np.where(2 * np.arange(n) > n, np.arange(n) - n, np.arange(n)) for n in recipe.grid[:2]]
    steps = signed[0][:, None], signed[1][None, :], np.array(index)

    def whole(octant: np.ndarray) -> np.ndarray:
        return octant.take(abs(signed[0]), 0).take(abs(signed[1]), 1)

    return whole(c) * _product(recipe, steps, i, j) + (whole(a) if i == j else 0)


def _product(recipe: Recipe, steps: tuple[np.ndarray, ...], i: int, j: int) -> np.ndarray:
    """kᵢ kⱼ. A Nyquist wavenumber has no sign, so a product that is odd in it counts as zero."""
    one, two = (2 * np.pi / recipe.box[n] * steps[n] * (i == j or 2 * steps[n] != recipe.grid[n]) for n in (i, j))
    return np.asarray(one * two, np.float32)


def _variance(recipe: Recipe, index: int, a: np.ndarray, c: np.ndarray, i: int, j: int) -> float:
    """What one octant plane adds to the factor of nᵢ² nⱼ² in the variance of G, times the number of cells."""
    steps = np.arange(recipe.octant[0])[:, None], np.arange(recipe.octant[1])[None, :], np.array(index)
    power = (a + c * _product(recipe, steps, i, i)) * (a + c * _product(recipe, steps, j, j))
    if i != j:
        power = 2 * power + 4 * (c * _product(recipe, steps, i, j)) ** 2
    return float((_multiplicity(recipe, index) * power).sum())


def _multiplicity(recipe: Recipe, index: int) -> np.ndarray:
    """How many modes each entry of an octant plane stands for."""
    x, y, z = (np.where(2 * np.arange(n // 2 + 1) % n, 2.0, 1.0) for n in recipe.grid)
    return np.outer(x, y) * z[index]
