"""The line of sight, and the bins about it."""

import math
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.bins import TIE
from pespice.options.anisotropy import Anisotropy


@dataclass(frozen=True)
class LineOfSight:
    axis: int
    ells: tuple[int, ...]
    mu_bins: int
    pi_edges: np.ndarray


def line_of_sight(options: Anisotropy, cell: tuple[float, ...], rmax: float) -> LineOfSight | None:
    """Any option of the anisotropic statistics turns all of them on."""
    if not (options.multipoles or options.los or options.mu_bins or options.pi_edges):
        return None
    if len(cell) != 3:
        raise PespiceError("anisotropy about a line of sight needs 3D input; for a map, use --vector")
    axis = "xyz".index(options.los or "z")
    if options.pi_edges:
        pi_edges = np.array(options.pi_edges)
        if pi_edges[-1] > rmax * (1 + TIE):
            raise PespiceError(f"--pi-edges ends at {pi_edges[-1]:g}, beyond r_max = {rmax:g}; raise --rmax")
    else:  # Whole cells, so that every bin holds as many planes of lags.
        width = cell[axis] * math.ceil(rmax / cell[axis] / 40)
        pi_edges = np.append(width * np.arange(math.ceil(rmax / width * (1 - TIE))), rmax)
    return LineOfSight(axis, options.multipoles or (0, 2, 4), options.mu_bins or 10, pi_edges)
