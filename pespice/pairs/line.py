"""The line of sight of a pair, and which neighbours of a group it leaves in no bin.

Rings fill a cylinder, which turns with the line of sight. Cells know only the sphere around it, of twice the volume.
"""

from typing import NamedTuple

import numpy as np

from pespice.pairs.groups import SortedPoints
from pespice.pairs.lanes import LANES, NUMBERS, greater, greatest, if_below, inlined, least, lesser, load, spread

TINY = 1e-300
"""Stands for a squared length of zero, so that what has no direction has μ = 0."""

_MARGIN = 1e-4
"""Far more than rounding, as a share of the bins' reach."""


class Line(NamedTuple):
    """An axis, or l = own × the group's point + other × its neighbour: (1, 1), (1, 0) or (0, −1)."""

    corner: tuple[float, ...]
    """Of the box, from the observer."""
    axis: int
    """−1 if there is none."""
    own: float
    other: float


@inlined
def surroundings(members: tuple, line: Line, tables: tuple) -> tuple[tuple, tuple]:
    """The centre of a group, and the s², r_p² and π² from there within which a neighbour may have pairs in a bin."""
    (x, y, z, _), (ox, oy, oz) = members, line.corner
    cx, cy, cz = (least(x) + greatest(x)) / 2, (least(y) + greatest(y)) / 2, (least(z) + greatest(z)) / 2
    s, rp, pi = np.sqrt(tables[0].limits[-1]), np.sqrt(tables[1].limits[-1]), np.sqrt(tables[2].limits[-1])
    diagonal = np.sqrt(rp * rp + pi * pi)
    size = np.sqrt(greatest((x - cx) * (x - cx) + (y - cy) * (y - cy) + (z - cz) * (z - cz))) + _MARGIN * (s + diagonal)
    turn = 0.0
    if line.axis < 0:  # From a point to the centre, l moves by at most own × size, and l̂ by that over the least |l|.
        distance = np.sqrt((cx + ox) ** 2 + (cy + oy) ** 2 + (cz + oz) ** 2)
        shortest = abs(line.own + line.other) * (distance - size) - abs(line.other) * (diagonal + size)
        turn = line.own * size / shortest if shortest > size else 2.0
    margin = size + turn * diagonal
    return (cx, cy, cz), ((s + size) ** 2, (rp + margin) ** 2, (pi + margin) ** 2)


@inlined
def trimmed(second: SortedPoints, start: int, stop: int, line: Line, around: tuple) -> tuple[int, int]:
    """A span, less the neighbours at its ends that lie outside the `surroundings`. Here neighbours fill the lanes."""
    ((cx, cy, cz), (sphere, wide, deep)), (ox, oy, oz), both = around, line.corner, line.own + line.other
    first, end = spread(stop - start), spread(0)
    for n in range(start, stop, LANES):
        dx, dy, dz = load(second.x, n) - cx, load(second.y, n) - cy, load(second.z, n) - cz
        square = dx * dx + dy * dy + dz * dz
        if line.axis >= 0:
            along = dx * dx if line.axis == 0 else dy * dy if line.axis == 1 else dz * dz
        else:
            lx, ly = both * (cx + ox) + line.other * dx, both * (cy + oy) + line.other * dy
            lz = both * (cz + oz) + line.other * dz
            dot = dx * lx + dy * ly + dz * lz
            along = dot * dot / greater(lx * lx + ly * ly + lz * lz, TINY)
        excess = lesser(square - sphere, greater(square - along - wide, along - deep))
        number = load(NUMBERS, 0) + (n - start)
        first, end = if_below(excess, 0.0, lesser(number, first), first), if_below(excess, 0.0, number + 1, end)
    return start + least(first), min(start + greatest(end), stop)
