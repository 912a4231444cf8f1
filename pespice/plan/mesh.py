"""Chooses the mesh from the options, the headers and, for a survey, the extent of its points."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.options import flag_of
from pespice.options.geometry import Geometry
from pespice.plan.inputs import Input
from pespice.read.arrays import shape_text

T = TypeVar("T")

DEFAULT_CELLS = {2: 1024**2, 3: 256**3}

MARGIN = 0.02
"""The share of the randoms' longest side that is added all round. Mocks then fit one box, and share an RR."""


def box_mesh(geometry: Geometry, inputs: Sequence[Input], dim: int, pieces: int) -> Mesh:
    """The mesh of a box that the user or a header gives. It is to be cut in `pieces` along each axis."""
    shape = _common_shape(inputs, dim)
    box, origin = _box(geometry, inputs, dim, shape)
    asked = None
    if geometry.grid:
        asked = tuple(pieces * cells for cells in _per_axis(geometry.grid, dim, "grid"))
    elif geometry.cell or shape is None:
        cell = geometry.cell or (math.prod(box) / DEFAULT_CELLS[dim]) ** (1 / dim) / pieces
        asked = tuple(pieces * max(1, round(side / pieces / cell)) for side in box)
    if shape and asked and shape != asked:
        name = next(grid.name for item in inputs for grid in item.grids)
        raise PespiceError(
            f"{name} has the shape {shape}, but {'--grid' if geometry.grid else '--cell'} asks for {asked}; "
            "leave that out to use the file's cells, or give a file of that shape"
        )
    grid = shape or asked
    assert grid is not None
    if any(cells % pieces for cells in grid):
        raise PespiceError(f"a grid of {grid} cannot be cut in {pieces} along each axis; use --jackknife instead")
    scheme = SCHEMES[geometry.assignment or "cic"] if any(item.data for item in inputs) else None
    return Mesh(box, origin, grid, geometry.periodic, scheme, interlaced=geometry.interlace)


def survey_mesh(geometry: Geometry, randoms: np.ndarray, everything: np.ndarray) -> Mesh:
    """The mesh around a survey, given [low, high] of its randoms and of all its points."""
    if geometry.origin:
        raise PespiceError("--origin needs --box; give both, or neither to find the box from the randoms")
    dim = randoms.shape[1]
    margin = MARGIN * np.ptp(randoms, axis=0).max()
    if not margin > 0:
        raise PespiceError("all randoms lie at one point; check --columns and --random-columns")
    low, high = randoms[0] - margin, randoms[1] + margin
    low, high = (
        np.where(everything[0] < low, everything[0] - margin, low),
        np.where(everything[1] > high, everything[1] + margin, high),
    )
    sides = high - low
    if geometry.grid and len(geometry.grid) > 1:
        grid = np.array(_per_axis(geometry.grid, dim, "grid"))
    else:  # Cubic cells, with --grid along the longest side.
        cell = geometry.cell or (
            sides.max() / geometry.grid[0] if geometry.grid else (sides.prod() / DEFAULT_CELLS[dim]) ** (1 / dim)
        )
        grid = np.ceil(sides / cell * (1 - 1e-12))
        sides = grid * cell
    cells = tuple(int(n) for n in grid)
    return Mesh(
        tuple(sides.tolist()),
        tuple(low.tolist()),
        cells,
        False,
        SCHEMES[geometry.assignment or "cic"],
        interlaced=geometry.interlace,
    )


def dimension(geometry: Geometry, inputs: Sequence[Input]) -> int:
    dims = {len(item.grid.shape) if item.grid else len(item.catalogues[0].positions) for item in inputs}
    if len(dims) > 1:
        raise PespiceError("one input is 2D and the other 3D; cross-correlate inputs of one dimension")
    if geometry.angular and dims != {2}:
        raise PespiceError("--angular is for 2D maps and for RA and Dec, but the input is 3D; leave it out")
    return dims.pop()


def _common_shape(inputs: Sequence[Input], dim: int) -> tuple[int, ...] | None:
    grids = [grid for item in inputs for grid in item.grids]
    for grid in grids:
        if len(grid.shape) != dim:
            raise PespiceError(f"{grid.name} has the shape {grid.shape}, but the input is {dim}D; give a {dim}D grid")
        if grid.shape != grids[0].shape:
            raise PespiceError(
                f"{grid.name} has the shape {grid.shape}, but {grids[0].name} has {grids[0].shape}; "
                "give grids of one shape, with their axes in one order"
            )
    return grids[0].shape if grids else None


def _box(
    geometry: Geometry, inputs: Sequence[Input], dim: int, shape: tuple[int, ...] | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The sides and the low corner. A header gives those that the options do not."""
    headers = [item.box for item in inputs if item.box]
    has_points = any(item.box and item.data for item in inputs)
    if geometry.box:
        sides = _per_axis(geometry.box, dim, "box")
    elif shape and geometry.cell and not has_points:
        sides = tuple(geometry.cell * cells for cells in shape)
    else:
        headers = headers or [item.mask_box for item in inputs if item.mask_box]
        if not headers:
            remedy = "--box or --cell" if shape else "--box, or --randoms to find it from a random catalogue"
            raise PespiceError(f"the size of the box is not known; give {remedy}")
        sides = headers[0].sides
        if len(sides) != dim or not all(header.has_sides(sides) for header in headers):
            listed = " and ".join(f"{shape_text(header.sides)} in {header.name}" for header in headers)
            raise PespiceError(f"the headers' boxes, {listed}, do not fit one {dim}D measurement; give --box")
    corners = [header.origin or (0.0,) for header in headers if header.has_sides(sides)]
    return sides, _per_axis(geometry.origin or next(iter(corners), (0.0,)), dim, "origin")


def _per_axis(values: tuple[T, ...], dim: int, name: str) -> tuple[T, ...]:
    if len(values) not in (1, dim):
        raise PespiceError(f"{flag_of(name)} has {len(values)} values, but the input is {dim}D; give 1 or {dim}")
    return values * (dim // len(values))
