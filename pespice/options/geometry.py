"""The options of the box and its cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import LENGTHS, Group, Rules, choice, flag, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Geometry(Group):
    """The box, its cells, and how points are put on them."""

    TITLE = "geometry"
    POWERS: ClassVar[Mapping[str, int]] = {"box": 1, "origin": 1, "cell": 1}
    ALTERNATIVES: ClassVar[Rules] = (("grid", "cell"),)
    EXCLUSIVE: ClassVar[Rules] = (("angular", "length_unit"), ("interlace", "field"))

    box: tuple[float, ...] | None = option(
        LENGTHS, "L[,L[,L]]", "sides of the box (default: from a header, or from the randoms)")
    origin: tuple[float, ...] | None = option(
        v.several(v.number(), 1, 2, 3), "X,Y[,Z]", "low corner of the box (default: 0)")
    grid: tuple[int, ...] | None = option(
        v.several(v.whole(1), 1, 2, 3), "N[,N[,N]]",
        "cells across the box, before padding (default: a file's shape, or about 256³ or 1024² cubic cells)")
    cell: float | None = option(v.positive, "H", "side of a cell, in place of --grid")
    periodic: bool = flag("wrap around the box instead of correcting for its edges")
    angular: bool = flag("2D, with lengths in degrees: gives w(θ), and C_ℓ in bands of ℓ")
    length_unit: str | None = option(v.text, "UNIT", "name of the input's unit, such as Mpc/h")
    assignment: str | None = choice("ngp|cic|tsc|pcs", "how points are put on the grid (default: cic)")
    interlace: bool = flag("also assign points to a grid half a cell away, which takes P(k) up to near Nyquist")
    precision: str = choice("single|double", "of the grids; sums are always double", "single")
# fmt: on
