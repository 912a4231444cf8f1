"""The line of sight, and the bins about it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.bins import TIE
from pespice.options.anisotropy import AXES, Anisotropy
from pespice.runtime import parallel

if TYPE_CHECKING:
    from pespice.options import Options
    from pespice.statistics.base import Setup

ALONG_AXIS = 10.0
"""A sample on the sky lies along an axis if its box is within this many degrees of it."""


@dataclass(frozen=True)
class LineOfSight:
    axis: int
    """Of a line of sight that is one axis. For a local one it is 2, and says nothing."""
    ells: tuple[int, ...]
    mu_bins: int
    pi_edges: np.ndarray


def line_of_sight(options: Anisotropy, cell: tuple[float, ...], rmax: float) -> LineOfSight | None:
    """The orders and bins about any line of sight. Any option of the anisotropic statistics turns all of them on."""
    if not (options.multipoles or options.los or options.mu_bins or options.pi_edges):
        return None
    if len(cell) != 3:
        raise PespiceError("anisotropy about a line of sight needs 3D input; for a map, use --vector")
    axis = AXES.index(options.los) if options.los in AXES else 2
    if options.pi_edges:
        pi_edges = np.array(options.pi_edges)
        if pi_edges[-1] > rmax * (1 + TIE):
            raise PespiceError(f"--pi-edges ends at {pi_edges[-1]:g}, beyond r_max = {rmax:g}; raise --rmax")
    else:  # Whole cells, so that every bin holds as many planes of lags.
        width = cell[axis] * math.ceil(rmax / cell[axis] / 40)
        pi_edges = np.append(width * np.arange(math.ceil(rmax / width * (1 - TIE))), rmax)
    return LineOfSight(axis, options.ells, options.mu_bins or 10, pi_edges)


def axis_sight(options: Options, setup: Setup) -> LineOfSight | None:
    """The line of sight of a new measurement, if it is one axis."""
    sight = line_of_sight(options, setup.mesh.cell, setup.rmax)
    if sight is None or options.sight_line(options.sky) not in AXES:
        return None
    if any(ell % 2 for ell in sight.ells):
        raise PespiceError(
            "odd --multipoles are measured about the first point of each pair; give even orders, such as 0,2,4, "
            "or --los firstpoint"
        )
    faces = np.array([setup.mesh.origin, np.add(setup.mesh.origin, setup.mesh.box)])
    across = np.linalg.norm(np.delete(abs(faces).max(axis=0), sight.axis))
    if options.sky and across > np.tan(np.radians(ALONG_AXIS)) * abs(np.clip(0, *faces[:, sight.axis])):
        parallel.warn_once(
            setup.comm,
            f"--los {options.los} is one fixed axis, and the survey does not lie along it, so this is not the "
            "anisotropy that the observer sees; leave it out, or give --los firstpoint",
        )
    return sight
