"""Chooses the mesh from the options, the headers and, for a survey, the extent of its points."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.options import Options, flag_of
from pespice.plan.inputs import Input

T = TypeVar("T")

DEFAULT_CELLS = {2: 1024**2, 3: 256**3}

MARGIN = 0.02
"""The share of the randoms' longest side that is added all round. Mocks then fit one box, and share an RR."""


def box_mesh(options: Options, inputs: Sequence[Input], dim: int, pieces: int) -> Mesh:
    """The mesh of a box that the user or a header gives. It is to be cut in `pieces` along each axis."""
    shape = _common_shape(inputs, dim)
    box = _sides(options, inputs, dim, shape)
    asked = None
    if options.grid:
        asked = tuple(pieces * cells for cells in _per_axis(options.grid, dim, "grid"))
    elif options.cell or shape is None:
        cell = options.cell or (math.prod(box) / DEFAULT_CELLS[dim]) ** (1 / dim) / pieces
        asked = tuple(pieces * max(1, round(side / pieces / cell)) for side in box)
    if shape and asked and shape != asked:
        name = next(grid.name for item in inputs for grid in item.grids)
        raise PespiceError(
            f"{name} has the shape {shape}, but {'--grid' if options.grid else '--cell'} asks for {asked}; "
            "leave that out to use the file's cells, or give a file of that shape"
        )
    grid = shape or asked
    assert grid is not None
    if any(cells % pieces for cells in grid):
        raise PespiceError(f"a grid of {grid} cannot be cut in {pieces} along each axis; use --jackknife instead")
    origin = _per_axis(options.origin or (0.0,), dim, "origin")
    scheme = SCHEMES[options.assignment or "cic"] if any(item.data for item in inputs) else None
    return Mesh(box, origin, grid, options.periodic, scheme, interlaced=options.interlace)


def survey_mesh(options: Options, randoms: np.ndarray, everything: np.ndarray) -> Mesh:
    """The mesh around a survey, given [low, high] of its randoms and of all its points."""
    if options.origin:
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
    if options.grid and len(options.grid) > 1:
        grid = np.array(_per_axis(options.grid, dim, "grid"))
    else:  # Cubic cells, with --grid along the longest side.
        cell = options.cell or (
            sides.max() / options.grid[0] if options.grid else (sides.prod() / DEFAULT_CELLS[dim]) ** (1 / dim)
        )
        grid = np.ceil(sides / cell * (1 - 1e-12))
        sides = grid * cell
    cells = tuple(int(n) for n in grid)
    return Mesh(
        tuple(sides.tolist()),
        tuple(low.tolist()),
        cells,
        False,
        SCHEMES[options.assignment or "cic"],
        interlaced=options.interlace,
    )


def dimension(options: Options, inputs: Sequence[Input]) -> int:
    dims = {len(item.grid.shape) if item.grid else len(item.catalogues[0].positions) for item in inputs}
    if len(dims) > 1:
        raise PespiceError("one input is 2D and the other 3D; cross-correlate inputs of one dimension")
    if options.angular and dims != {2}:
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


def _sides(options: Options, inputs: Sequence[Input], dim: int, shape: tuple[int, ...] | None) -> tuple[float, ...]:
    if options.box:
        return _per_axis(options.box, dim, "box")
    boxes = [item.data.table.metadata.box for item in inputs if item.data and item.data.table.metadata.box]
    if shape and options.cell and not boxes:
        return tuple(options.cell * cells for cells in shape)
    boxes += [
        tuple(np.multiply(item.grid.metadata.pixel, shape).tolist())
        for item in inputs
        if item.grid and item.grid.metadata.pixel and shape
    ]
    if not boxes:
        remedy = "--box or --cell" if options.field else "--box, or --randoms to find it from a random catalogue"
        raise PespiceError(f"the size of the box is not known; give {remedy}")
    if len(boxes[0]) != dim or not np.allclose(boxes, boxes[0]):
        raise PespiceError(f"the headers' boxes, {boxes}, do not fit one {dim}D measurement; give --box")
    return boxes[0]


def _per_axis(values: tuple[T, ...], dim: int, name: str) -> tuple[T, ...]:
    if len(values) not in (1, dim):
        raise PespiceError(f"{flag_of(name)} has {len(values)} values, but the input is {dim}D; give 1 or {dim}")
    return values * (dim // len(values))
