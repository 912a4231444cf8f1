"""What a grid's header says of its box, and the likely slips that show before it is measured."""

from dataclasses import dataclass

import numpy as np

from pespice.errors import warn
from pespice.plan.units import RunUnit
from pespice.read import Grid
from pespice.read.arrays import shape_text
from pespice.read.units import DEGREES

FLAT_DEGREES = 8.0
"""At this angle from its centre, a tangent plane stretches lengths by 2%."""
MOST_DISTORTION = 0.05
"""Of a pixel's side, at a map's edge. Over the whole map, its effect on lengths is about 2%."""
SAME_BOX = 2e-4
"""Headers give a box, and the parsec, to a few digits."""
GLANCE = 16, 96, 96
"""The block of a 3D grid in which neighbouring cells are compared."""


@dataclass(frozen=True)
class HeaderBox:
    """A box that a file gives, in the run's unit."""

    name: str
    sides: tuple[float, ...]
    origin: tuple[float, ...] | None = None

    def has_sides(self, sides: tuple[float, ...]) -> bool:
        return len(sides) == len(self.sides) and np.allclose(sides, self.sides, rtol=SAME_BOX, atol=0)


def box_of_grid(grid: Grid, unit: RunUnit) -> HeaderBox | None:
    stated = grid.metadata
    if stated.pixel and unit.name == DEGREES:
        return HeaderBox(grid.name, tuple(np.multiply(stated.pixel, grid.shape).tolist()))
    if stated.box is None or len(stated.box) != len(grid.shape):
        return None
    factor = unit.factor(unit.of_header(stated.length_unit), grid.name)
    origin = stated.origin and tuple(factor * corner for corner in stated.origin)
    return HeaderBox(grid.name, tuple(factor * side for side in stated.box), origin)


def check_flat(grid: Grid) -> None:
    """Warn of a map of the sphere that no flat grid can stand for."""
    pixel, distortion = grid.metadata.pixel, grid.metadata.distortion
    if pixel is None or distortion is None:
        return
    reach = float(np.multiply(pixel, grid.shape).max()) / 2
    remedy = "cut it into smaller patches, each in a tangent (TAN) projection of its own, or use a spherical code"
    if reach > FLAT_DEGREES:
        warn(f"{grid.name} reaches {reach:.0f}° from its centre, too wide to be taken as flat; {remedy}")
    elif distortion > MOST_DISTORTION:
        warn(f"{grid.name} is not flat: on the sky, its pixels depart by {distortion:.0%} from one rectangle; {remedy}")


def check_written(grid: Grid) -> None:
    if count := grid.metadata.unwritten:
        warn(
            f"{grid.name}: {count:,} of its cells were never written, and are read as 0; if its writer was cut "
            "short, write it again"
        )


def check_not_stack(grid: Grid, *, one_side: bool) -> None:
    """Warn of 2D maps that are taken for a 3D grid. `one_side` says that the box is a cube, whatever the shape."""
    if len(grid.shape) != 3 or min(grid.shape) < 2:
        return
    block = grid.read(tuple(slice(0, most) for most in GLANCE)).astype(np.float64)
    # Ranks in place of values keep a few peaks from deciding. Unrelated cells then differ by 1/6 in the mean square.
    ranks = np.searchsorted(np.sort(block, axis=None), block) / block.size
    steps = [np.mean(np.diff(ranks, axis=axis) ** 2) / (2 * ranks.var() or 1) for axis in range(3)]
    for axis, (one, two) in (0, (1, 2)), (2, (0, 1)):
        stretch = grid.shape[one] / grid.shape[axis] if one_side else 1
        is_odd = grid.shape[one] == grid.shape[two] and not 1 / 3 < stretch < 3
        is_unrelated = steps[axis] > 0.5 and min(steps[one], steps[two]) > 0 and block.size >= 4096
        is_unrelated &= steps[axis] > 2 * max(1, stretch) * max(steps[one], steps[two])
        if is_unrelated or (is_odd and steps[axis] > 0.5):
            layer = "as in maps.npy:0 or maps.fits::0" if axis == 0 else "and save it by itself"
            warn(
                f"{grid.name} is measured as one 3D grid, but its {shape_text(grid.shape)} values look like a stack "
                f"of {grid.shape[axis]} separate maps; choose one, {layer}, or give --box three sides if it is a volume"
            )
            return


def check_box(header: HeaderBox, asked: tuple[float, ...]) -> None:
    """Warn of points that are wrapped in another box than their header's. One that fits in it evenly folds them."""
    if len(asked) in (1, len(header.sides)):
        copies = np.divide(header.sides, asked)
        if not np.allclose(copies, np.maximum(copies.round(), 1), rtol=SAME_BOX):
            warn(
                f"the header of {header.name} gives a box of {shape_text(header.sides)}, but the points are wrapped "
                f"in one of {shape_text(asked)}; leave out --box, or check its unit"
            )


def check_mask_box(mask: HeaderBox, header: HeaderBox) -> None:
    if not mask.has_sides(header.sides):
        warn(
            f"the header of {mask.name} gives a box of {shape_text(mask.sides)}, but it is laid over {header.name}, "
            f"whose box is {shape_text(header.sides)}; check that they belong together"
        )
