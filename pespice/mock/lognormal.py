"""The steps from a P(k) table to a lognormal mock."""

from __future__ import annotations

import math
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.mock.field import lognormal_field
from pespice.mock.output import assemble, catalogue_pieces, grid_pieces, write
from pespice.mock.planes import dealt
from pespice.mock.recipe import Power, PowerTable, Recipe
from pespice.mock.spectrum import gaussian_power
from pespice.options.spelling import python_api
from pespice.runtime.atomic import PathLike, check_writable
from pespice.runtime.limits import require_memory
from pespice.runtime.parallel import on_root, world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@overload
@python_api
def lognormal_mock(
    power: Power, *, box: ArrayLike, grid: ArrayLike, seed: int, output: None = None,
    density: float | None = None, comm: Intracomm | None = None, overwrite: bool = False,
) -> np.ndarray: ...  # fmt: skip
@overload
@python_api
def lognormal_mock(
    power: Power, *, box: ArrayLike, grid: ArrayLike, seed: int, output: PathLike,
    density: float | None = None, comm: Intracomm | None = None, overwrite: bool = False,
) -> None: ...  # fmt: skip
@python_api
def lognormal_mock(
    power: Power,
    *,
    box: ArrayLike,
    grid: ArrayLike,
    seed: int,
    output: PathLike | None = None,
    density: float | None = None,
    comm: Intracomm | None = None,
    overwrite: bool = False,
) -> np.ndarray | None:
    """Collective. Make a periodic lognormal mock. One seed gives the same bits on any number of ranks.

    Args:
        power: The arrays (k, P), or the path of a table of them. It must cover every mode of the grid.
        box: The sides. The mock is 2D if `box` or `grid` has two entries, and otherwise 3D.
        grid: The number of cells along each side.
        seed: A whole number from zero up.
        output: An HDF5 file to write, with datasets `x`, `y`[, `z`] or `density`.
        density: Mean objects per volume of a Poisson-sampled catalogue. Without it, the mock is a grid.
        comm: The ranks that share the work; by default, all.
        overwrite: Whether `output` may replace a file.

    Returns:
        None if there is an `output`. Otherwise the whole mock, on every rank: float64 positions of shape
        (N, D) in [0, box), or the float32 grid of 1 + δ, whose mean is one.
    """
    recipe = Recipe.checked(box, grid, seed, density)
    comm = world() if comm is None else comm
    _check_memory(comm, recipe, returned=output is None)
    table = on_root(comm, lambda: PowerTable.checked(power, recipe))
    if output is not None:
        on_root(comm, lambda: _check_disk(recipe, output, overwrite))

    field = lognormal_field(comm, recipe, gaussian_power(comm, recipe, table))
    if recipe.density is None:
        pieces = grid_pieces(comm, recipe, field)
    else:
        pieces = catalogue_pieces(comm, recipe, field, recipe.density)
    if output is None:
        return assemble(comm, pieces)
    write(comm, pieces, recipe, output, overwrite)
    return None


def _check_memory(comm: Intracomm, recipe: Recipe, returned: bool) -> None:
    """Collective. Refuse a mock that the ranks of some node cannot hold between them."""
    x, y, z = recipe.shape
    modes = 8 * len(dealt(comm, x)) * y * (z // 2 + 1)
    power = 8 * math.prod(recipe.octant) / comm.size
    buffers = 40 * max(x, z) * y
    remedy = f"use a coarser grid or more nodes{', or write it to a file' if returned else ''}"
    require_memory(comm, modes + power + buffers + (recipe.mock_bytes if returned else 0), "this mock", remedy)


def _check_disk(recipe: Recipe, output: PathLike, overwrite: bool) -> None:
    check_writable(output, overwrite)
    disk = shutil.disk_usage(Path(output).resolve().parent)
    if disk.total and recipe.mock_bytes > disk.free:  # Some network file systems report no size at all.
        raise PespiceError(
            f"cannot write {output}: the mock takes {recipe.mock_bytes / 2**30:.3g} GiB and "
            f"{disk.free / 2**30:.3g} GiB are free; choose another folder, or make a smaller mock"
        )
