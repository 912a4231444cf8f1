"""A mock in a survey's footprint: the box around it, and the objects in it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from pespice.errors import PespiceError
from pespice.mock.field import THINNING
from pespice.mock.planes import by_plane, dealt
from pespice.mock.recipe import PowerTable, Recipe, per_axis
from pespice.mock.request import Request
from pespice.mock.selection import CROWDED, Selection

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MAX_CELLS = 512**3
"""Of a grid that is chosen unasked."""

BATCH = 2**17
MAX_TRIES = 2000
"""The most points that may be tried for each that is kept."""


def recipe_around(selection: Selection, request: Request, table: PowerTable) -> Recipe:
    """The recipe, with the box and the grid that were asked for or else suit the footprint.

    The box is the footprint's extent, padded so that its opposite ends do not feel each other through the periodic
    faces: by a third of the longest extent, or by the wavelength at which the table peaks if that is more. A cell is
    half the objects' mean spacing, as far as the table and MAX_CELLS allow.
    """
    extent, peak = selection.high - selection.low, int(table.pk.argmax())
    padding = max(extent.max() / 3, 2 * np.pi / table.k[peak] if table.pk[peak] > table.pk[0] else 0)
    box, grid = extent + padding if request.box is None else per_axis(request.box, "box"), request.grid
    if 2 in (len(box), np.size(grid)):
        raise PespiceError("a mock with --randoms is 3D; give --box and --grid one value or three")
    if grid is None:
        box, spacing = np.resize(box, 3), request.density_in(selection.volume) ** (-1 / 3)
        cell = request.cell or max(spacing / 2, np.pi * 3**0.5 / table.k[-1], abs(box.prod() / MAX_CELLS) ** (1 / 3))
        grid = np.clip(box / cell, 2, 2**30).astype(int)
        if request.box is None:
            grid = np.array([scipy.fft.next_fast_len(cells + 1, real=True) for cells in grid.tolist()])
            box = grid * cell
    return request.recipe(box, grid, selection.volume)


def cells_covering(recipe: Recipe, selection: Selection) -> tuple[int, ...]:
    """How many cells the footprint spans along each axis. The periodic box starts where it does."""
    extent = selection.high - selection.low
    if np.any(extent > recipe.box):
        raise PespiceError(
            f"the randoms span {' × '.join(f'{side:.4g}' for side in extent)}, more than the box; "
            "enlarge --box, or leave it out"
        )
    return tuple(np.minimum(np.ceil(extent / recipe.cell).astype(int), recipe.grid).tolist())


def footprint_points(
    comm: Intracomm, recipe: Recipe, field: list[np.ndarray], selection: Selection
) -> list[np.ndarray]:
    """Collective. The objects in each of this rank's x-planes: a Poisson sample of the selection times 1 + δ.

    Each cell gets points as if the selection were at its bound there, and each is kept with its share of that bound.
    `field` need only cover the footprint.
    """
    assert recipe.density is not None
    cell, count = recipe.cell, recipe.density * selection.volume
    shape, origin = cells_covering(recipe, selection), selection.low
    centres = origin + (np.mgrid[:1, : shape[1], : shape[2]].reshape(3, -1).T + 0.5) * cell
    own = dealt(comm, shape[0])

    def bound(index: int) -> np.ndarray:
        centres[:, 0] = origin[0] + (index + 0.5) * cell[0]
        return selection.bound(centres, cell)

    bounds = [bound(index) for index in own]
    if by_plane(comm, shape[0], (values.sum() for values in bounds)).sum() * cell.prod() > MAX_TRIES:
        raise PespiceError(CROWDED)

    def sample(index: int, plane: np.ndarray, most: np.ndarray) -> np.ndarray:
        random, kept = recipe.random(THINNING, index), [np.empty((0, 3))]
        cumulative = np.cumsum(most * plane[: shape[1], : shape[2]].ravel())
        tries = random.poisson(count * cell.prod() * cumulative[-1])
        centres[:, 0] = origin[0] + (index + 0.5) * cell[0]
        for start in range(0, tries, BATCH):
            draws = random.random((min(BATCH, tries - start), 4))
            cells = np.searchsorted(cumulative[:-1], np.sort(random.random(len(draws))) * cumulative[-1], side="right")
            points = centres[cells] + (draws[:, :3] - 0.5) * cell
            kept.append(points[draws[:, 3] * most[cells] < selection(points)])
        return np.concatenate(kept)

    return list(map(sample, own, field, bounds))
