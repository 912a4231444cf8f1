"""The power of the Gaussian field whose exponential has the power that was asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.mock.octant import to_lags, to_modes, wavenumbers, wavevectors
from pespice.mock.planes import by_plane, dealt
from pespice.mock.recipe import PowerTable, Recipe
from pespice.runtime.parallel import largest, warn_once

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# (θ / sin θ)² in powers of sin² θ undoes the top-hat of a cell, to 0.3% at half the Nyquist wavenumber. The
# whole series has a kink at Nyquist, whose ringing would take the ξ of an evolved field below −1.
_TOP_HAT_INVERSE = np.polynomial.Polynomial([1, 1 / 3, 8 / 45, 4 / 35, 128 / 1575])

_BANDS = 16
"""Equal bands of k, up to half the Nyquist wavenumber, in which the mock's power is held to the table."""

_GOOD_ENOUGH = 0.003
_SECANT_STEPS = 4
WARN_ABOVE = 0.02


def gaussian_power(comm: Intracomm, recipe: Recipe, table: PowerTable) -> np.ndarray:
    """Collective. This rank's planes of the power of ln(1 + ξ), made non-negative, with none at k = 0."""
    xi = to_lags(comm, recipe, _target(comm, recipe, table))
    if largest(comm, not np.all((xi > -1) & (xi < 1e30))):
        raise PespiceError(
            "on this grid the P(k) table gives a ξ that falls below −1 or overflows, which no density field "
            "can have; check the table's units, lower its amplitude, or smooth its sharp features"
        )
    power = to_modes(comm, recipe, np.log1p(xi, out=xi))
    del xi
    power -= _best_offset(comm, recipe, table, power)
    np.maximum(power, 0, out=power)
    if comm.rank == 0:
        power[0, 0, 0] = 0
    return power


def _best_offset(comm: Intracomm, recipe: Recipe, table: PowerTable, power: np.ndarray) -> float:
    """Collective. The constant to take from the Gaussian power before its negative part is cut off.

    Cutting alone adds variance, which the exponential spreads over all scales. The offset takes it back, so
    that the power below half the Nyquist wavenumber sums to the table's. What error is left is warned of.
    """
    first = 1 if comm.rank == 0 else 0  # The mode k = 0 is usually negative, and is never drawn.
    modes = (plane.ravel()[first if index == 0 else 0 :] for index, plane in enumerate(power))
    sums = ((-values[values < 0].sum(), np.count_nonzero(values > 0)) for values in modes)
    negative, positive_modes = by_plane(comm, recipe.octant[2], sums, 2).sum(axis=0)
    if not negative:
        return 0.0
    wanted, counts = _band_sums(comm, recipe, _target(comm, recipe, table))
    if not wanted.any():
        return 0.0

    def achieved(offset: float) -> np.ndarray:
        xi = to_lags(comm, recipe, _clipped(comm, power, offset))
        return _band_sums(comm, recipe, to_modes(comm, recipe, np.expm1(xi, out=xi)))[0]

    offset, sums_now = 0.0, achieved(0.0)
    step = negative / positive_modes  # To first order, this restores the Gaussian variance.
    for _ in range(_SECANT_STEPS):
        excess = sums_now.sum() - wanted.sum()
        if abs(excess) <= _GOOD_ENOUGH * wanted.sum():
            break
        trial = achieved(offset + step)
        left = trial.sum() - wanted.sum()
        if abs(left) < abs(excess):
            offset, sums_now, step = offset + step, trial, step * left / (excess - left)
        else:
            step /= 4
    _warn_of_error(comm, recipe, sums_now / np.maximum(counts, 1), wanted / np.maximum(counts, 1))
    return offset


def _warn_of_error(comm: Intracomm, recipe: Recipe, achieved: np.ndarray, wanted: np.ndarray) -> None:
    errors = (achieved - wanted) / np.maximum(wanted, 1e-3 * wanted.max())
    worst = np.argmax(np.abs(errors))
    if abs(errors[worst]) > WARN_ABOVE:
        volume = recipe.cell.prod()
        warn_once(
            comm,
            "no lognormal field on this grid has quite this P(k), so negative Gaussian power was cut off: "
            f"near k = {(worst + 0.5) * _band_width(recipe):.3g} the mock's expected power is "
            f"{achieved[worst] * volume:.4g} where the table has {wanted[worst] * volume:.4g}; "
            "a coarser grid or a weaker spectrum comes closer",
        )


def _clipped(comm: Intracomm, power: np.ndarray, offset: float) -> Iterator[np.ndarray]:
    """Planes of max(power − offset, 0). The mode k = 0 stays: it stands for dividing by the mean."""
    for index, plane in enumerate(power):
        clipped = np.maximum(plane - offset, 0)
        if comm.rank == index == 0:
            clipped[0, 0] = plane[0, 0]
        yield clipped


def _target(comm: Intracomm, recipe: Recipe, table: PowerTable) -> Iterator[np.ndarray]:
    """This rank's planes of the power that the lattice of 1 + δ should have."""
    across, along = _boosts(recipe)
    kx, ky, kz = wavevectors(recipe)
    for index, k in zip(dealt(comm, recipe.octant[2]), wavenumbers(comm, recipe), strict=True):
        kaiser = recipe.bias
        if recipe.growth_rate:
            mu = (kx[:, None], ky, kz[index])[recipe.axis] / np.where(k > 0, k, 1)
            kaiser = kaiser + recipe.growth_rate * mu**2
        yield np.where(k > 0, table(k), 0) * across * along[index] * kaiser**2


def _boosts(recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """The lattice's power per unit of the mock's, as factors for (k_x, k_y) and for k_z."""
    boost = [np.ones(count) for count in recipe.octant]
    if recipe.density is not None:
        angles = (np.pi * np.arange(n) / cells for n, cells in zip(recipe.octant, recipe.shape, strict=True))
        boost = [_TOP_HAT_INVERSE(np.sin(angle) ** 2) for angle in angles]
    return np.outer(boost[0], boost[1]) / recipe.cell.prod(), boost[2]


def _band_width(recipe: Recipe) -> float:
    return np.pi / recipe.cell.max() / 2 / _BANDS


def _band_sums(comm: Intracomm, recipe: Recipe, planes: Iterable[np.ndarray]) -> np.ndarray:
    """Collective. Two rows: the sum of the power over the octant's modes in each band, and their number."""

    def sums(k: np.ndarray, power: np.ndarray) -> np.ndarray:
        bands = k / _band_width(recipe)
        chosen = (bands > 0) & (bands < _BANDS)
        band = bands[chosen].astype(int)
        return np.concatenate([np.bincount(band, weights, _BANDS) for weights in (power[chosen], None)])

    rows = map(sums, wavenumbers(comm, recipe), planes)
    return by_plane(comm, recipe.octant[2], rows, 2 * _BANDS).sum(axis=0).reshape(2, _BANDS)
