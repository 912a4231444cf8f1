"""The steps from a P(k) table to a lognormal mock."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.mock.field import lognormal_field
from pespice.mock.output import Pieces, assemble, catalogue_pieces, grid_pieces, held_pieces, write
from pespice.mock.planes import dealt
from pespice.mock.recipe import Power, PowerTable, Recipe
from pespice.mock.request import Request
from pespice.mock.spectrum import WARN_ABOVE, gaussian_power
from pespice.options.spelling import python_api
from pespice.runtime.atomic import PathLike, check_not_input, check_writable
from pespice.runtime.limits import require_memory
from pespice.runtime.parallel import never_hanging, on_root, warn_once, world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


Made = tuple[Pieces, dict[str, Any], dict[str, str | None] | None]
"""A mock, the attributes of its file, and for a catalogue its columns' names and units."""


@overload
def lognormal_mock(power: Power, *, seed: int, output: None = None, **options: Any) -> np.ndarray: ...
@overload
def lognormal_mock(power: Power, *, seed: int, output: PathLike, **options: Any) -> None: ...
@python_api  # type: ignore[misc]
def lognormal_mock(
    power: Power,
    *,
    seed: int,
    box: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    density: float | None = None,
    count: float | None = None,
    bias: float = 1.0,
    growth_rate: float = 0.0,
    los: str | None = None,
    randoms: Any = None,
    random_columns: str | Sequence[str] | None = None,
    random_weight: str | Sequence[str] | None = None,
    random_where: str | None = None,
    sky: bool = False,
    omega_m: float | None = None,
    cell: float | None = None,
    shear: bool = False,
    angular: bool = False,
    shape_noise: float | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    comm: Intracomm | None = None,
) -> np.ndarray | None:
    """Collective. Make a lognormal mock whose power is (b + f μ²)² P(k), in a periodic box or a survey's footprint.

    One seed gives the same bits on any number of ranks.

    Args:
        power: The arrays (k, P), or the path of a table of them. It must cover every mode of the grid.
        seed: A whole number from zero up.
        box: The sides. The mock is 2D if `box` or `grid` has two entries, and otherwise 3D.
        grid: The number of cells along each side.
        density: Mean objects per volume of a Poisson-sampled catalogue. Without it or `count`, the mock is a grid.
        count: The expected number of objects, in place of `density`.
        bias: b.
        growth_rate: f.
        los: The axis "x", "y" or "z" from which μ is taken. By default it is the last one or, with `randoms`, the
            direction from the origin to each place.
        randoms: A catalogue, as `measure` takes it, whose selection and coordinates the mock gets. `box` and `grid`
            then follow from it, unless they are given. Rank 0 reads it.
        random_columns: Its three position columns.
        random_weight: Its weights, if they are part of the selection.
        random_where: A condition on its rows.
        sky: Whether its positions are RA, Dec and redshift. The table is then in h/Mpc.
        omega_m: Ω_m of the flat cosmology for `sky`.
        cell: The side of a cell, in place of `grid`, for a mock with `randoms`.
        shear: Make a Gaussian convergence κ with this power in 2D, and give g₁, g₂ and κ in place of the density.
            Galaxies are unclustered, and have those three columns after x and y.
        angular: With `shear`: the table is of ℓ and C_ℓ, and lengths are in degrees.
        shape_noise: With `shear`: the scatter of each component, per galaxy or per cell.
        output: An HDF5 file to write, with datasets `x`, `y`[, `z`]; `ra`, `dec`, `z`; or `density`.
        overwrite: Whether `output` may replace a file.
        comm: The ranks that share the work; by default, all.

    Returns:
        None if there is an `output`. Otherwise the whole mock, on every rank: float64 positions of shape (N, D), in
        [0, box) or in the randoms' coordinates, or the float32 grid of 1 + δ, whose mean is one.
    """
    request = Request.checked(
        seed=seed, box=box, grid=grid, cell=cell, density=density, count=count,
        bias=bias, growth_rate=growth_rate, los=los,
        randoms=randoms, random_columns=random_columns, random_weight=random_weight, random_where=random_where,
        sky=sky, omega_m=omega_m, shear=shear, angular=angular, shape_noise=shape_noise,
    )  # fmt: skip
    comm = world() if comm is None else comm
    with never_hanging(comm):
        if output is not None:
            on_root(comm, lambda: _check_output(output, overwrite, [power, randoms]))
        if request.shear:
            from pespice.mock.shear import shear_mock

            return shear_mock(comm, request, power, output, overwrite)
        table = on_root(comm, lambda: PowerTable.read(power))
        pieces, attributes, columns = (_in_box if randoms is None else _in_footprint)(comm, request, table, output)
        if output is None:
            return assemble(comm, pieces)
        write(comm, pieces, output, overwrite, attributes | request.attributes, columns)
        return None


def _in_box(comm: Intracomm, request: Request, table: PowerTable, output: PathLike | None) -> Made:
    recipe = request.recipe(request.box, request.grid)
    _check_room(comm, recipe, recipe.mock_bytes, output)
    table.check_covers(recipe)
    field = lognormal_field(comm, recipe, gaussian_power(comm, recipe, table))
    attributes: dict[str, Any] = {"box": recipe.box, "grid": recipe.grid}
    if recipe.density is None:
        return grid_pieces(comm, recipe, field), attributes, None
    attributes["number_density"] = recipe.density
    return catalogue_pieces(comm, recipe, field, recipe.density), attributes, dict.fromkeys("xyz"[: len(recipe.box)])


def _in_footprint(comm: Intracomm, request: Request, table: PowerTable, output: PathLike | None) -> Made:
    from pespice.mock import footprint, kaiser, radial
    from pespice.mock.randoms import Randoms

    selection, coordinates = on_root(comm, Randoms(*request.randoms).fitted)
    recipe = footprint.recipe_around(selection, request, table)
    shape, origin = footprint.cells_covering(recipe, selection), selection.low
    is_radial = request.los is None and recipe.growth_rate > 0
    mock_bytes = 24 * request.density_in(selection.volume) * selection.volume
    held = 2 * mock_bytes + 8 * math.prod(shape) + is_radial * 4 * math.prod(recipe.grid)
    _check_room(comm, recipe, mock_bytes, output, held)
    table.check_covers(recipe)
    if is_radial:
        amplitude = on_root(comm, lambda: kaiser.kaiser_amplitude(recipe, table))
        if amplitude.error > WARN_ABOVE:
            warn_once(
                comm,
                f"no lognormal field on this grid has quite this power: the mock's expected monopole is off by up to "
                f"{amplitude.error:.0%}; a larger --cell, a lower --bias or a weaker spectrum comes closer",
            )
        field = radial.radial_field(comm, recipe, amplitude, origin, shape)
    else:
        field = lognormal_field(comm, recipe, gaussian_power(comm, recipe, table))
    points = footprint.footprint_points(comm, recipe, field, selection)
    # The field's box is not called `box`: that is for the periodic box which `measure` may take as its own.
    attributes = {"field_box": recipe.box, "field_origin": origin, "grid": recipe.grid, **coordinates.attributes}
    attributes["number_density"] = recipe.density
    return held_pieces(comm, shape[0], coordinates.converted(points)), attributes, coordinates.columns


def _check_room(comm: Intracomm, recipe: Recipe, mock_bytes: float, output: PathLike | None, held: float = 0) -> None:
    """Collective. Refuse a mock that the disk or some node cannot hold. The ranks share `held` further bytes."""
    x, y, z = recipe.shape
    modes = 8 * len(dealt(comm, x)) * y * (z // 2 + 1)
    shared = (8 * math.prod(recipe.octant) + held) / comm.size
    buffers = 40 * max(x, z) * y
    remedy = f"use a coarser grid or more nodes{', or write it to a file' if output is None else ''}"
    require_memory(comm, modes + shared + buffers + (mock_bytes if output is None else 0), "this mock", remedy)
    if output is not None:
        on_root(comm, lambda: _check_disk(output, mock_bytes))


def _check_output(output: PathLike, overwrite: bool, sources: list[Any]) -> None:
    check_not_input(output, [source for source in sources if isinstance(source, str | Path)])
    check_writable(output, overwrite)


def _check_disk(output: PathLike, mock_bytes: float) -> None:
    disk = shutil.disk_usage(Path(output).resolve().parent)
    if disk.total and mock_bytes > disk.free:  # Some network file systems report no size at all.
        raise PespiceError(
            f"cannot write {output}: the mock takes {mock_bytes / 2**30:.3g} GiB and "
            f"{disk.free / 2**30:.3g} GiB are free; choose another folder, or make a smaller mock"
        )
