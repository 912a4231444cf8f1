"""A Gaussian convergence and its shear, as maps or as galaxies. Rank 0 makes them, since a map is small."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.fft

from pespice.errors import PespiceError
from pespice.power import theory as theories
from pespice.power.flat_sky import DEGREE, user_k
from pespice.runtime.limits import require_memory
from pespice.runtime.parallel import on_root
from pespice.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.mock.recipe import Power, Recipe
    from pespice.mock.request import Request
    from pespice.runtime.atomic import PathLike

NAMES = ("x", "y", "g1", "g2", "kappa")
_MODES, _GALAXIES, _NOISE = range(3)


def shear_mock(
    comm: Intracomm, request: Request, power: Power, output: PathLike | None, overwrite: bool
) -> np.ndarray | None:
    """Collective. Without `output`, every rank gets maps [g₁ g₂ κ, x, y], or galaxies [row, x y g₁ g₂ κ]."""
    recipe = request.recipe(np.resize(request.box, max(2, np.size(request.box))), request.grid)
    if len(recipe.box) != 2:
        raise PespiceError("a mock with --shear is 2D; give --box one side or two")
    size = 80 * (math.prod(recipe.grid) + (recipe.density or 0) * math.prod(recipe.box))
    require_memory(comm, size * (comm.rank == 0 or output is None), "this mock", "use a coarser grid or fewer galaxies")

    def make() -> np.ndarray | None:
        mock = _maps(recipe, power, request.angular)
        mock = mock if recipe.density is None else _galaxies(recipe, mock)
        shear = mock[:2] if recipe.density is None else mock[2:4]
        if request.shape_noise:
            shear += recipe.random(_NOISE).normal(0, request.shape_noise, shear.shape)
        if output is None:
            return mock if recipe.density is None else mock.T
        _write(output, overwrite, mock, recipe, request)
        return None

    return on_root(comm, make)


def _maps(recipe: Recipe, power: Power, angular: bool) -> np.ndarray:
    """[g₁ g₂ κ, x, y]. For galaxies, which take the value of their cell, the cell's window is divided out."""
    kx, ky = np.ix_(*(2 * np.pi * np.fft.fftfreq(n, side) for n, side in zip(recipe.grid, recipe.cell, strict=True)))
    k, needed = np.hypot(kx, ky).clip(recipe.k_range[0]), np.array([recipe.k_range[0], np.pi / recipe.cell.min()])
    asked, needed = user_k(k, angular), user_k(needed, angular)
    theory = theories.resolve(power, theories.Space("deg" if angular else None, 2, angular))
    spectrum = theories.evaluate(theory, asked.ravel(), (needed[0], needed[1])).reshape(k.shape)
    if spectrum.min() < -1e-3 * spectrum.max():
        raise PespiceError("the table's power is negative; give the convergence's C_ℓ itself, and not its logarithm")
    amplitude = np.sqrt(spectrum.clip(0) / recipe.cell.prod()) / (DEGREE if angular else 1)
    amplitude[0, 0] = 0
    if recipe.density is not None:
        amplitude /= np.sinc(kx * recipe.cell[0] / (2 * np.pi)) * np.sinc(ky * recipe.cell[1] / (2 * np.pi))
    modes = scipy.fft.fft2(recipe.random(_MODES).standard_normal(recipe.grid)) * amplitude
    shear = scipy.fft.ifft2(modes * ((kx + 1j * ky) / k) ** 2)
    return np.array([shear.real, shear.imag, scipy.fft.ifft2(modes).real], np.float32)


def _galaxies(recipe: Recipe, maps: np.ndarray) -> np.ndarray:
    """[x y g₁ g₂ κ, row] of unclustered points."""
    random = recipe.random(_GALAXIES)
    places = random.random((2, random.poisson((recipe.density or 0) * math.prod(recipe.box))))
    x, y = (places * np.array(recipe.grid)[:, None]).astype(int)
    return np.vstack([places * np.array(recipe.box)[:, None], maps[:, x, y]])


def _write(path: PathLike, overwrite: bool, mock: np.ndarray, recipe: Recipe, request: Request) -> None:
    from pespice.runtime.groups import new_file

    attributes: dict[str, Any] = {"box": recipe.box, "grid": recipe.grid, "shape_noise": request.shape_noise or 0.0}
    attributes |= {"length_unit": "deg"} if request.angular else {}
    attributes |= {"number_density": recipe.density} if recipe.density else {}
    with new_file(path, overwrite) as file:
        file.attrs.update(attributes, seed=recipe.seed, mock="shear", version=__version__)
        for name, values in zip(NAMES[-len(mock) :], mock, strict=True):
            file[name] = values
