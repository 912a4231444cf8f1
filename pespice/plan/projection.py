"""The passes over a survey that come before its mesh: projection and extent. All are collective."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.geometry import sky
from pespice.options import Options
from pespice.plan.inputs import Input
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FLAT_DEGREES = 8.0
"""At this angle from its centre, a tangent plane stretches lengths by 2%."""


def projected(inputs: list[Input], options: Options, comm: Intracomm) -> list[Input]:
    """The inputs, with RA and Dec turned into positions."""
    if not any(item.on_sky for item in inputs):
        return inputs
    if not all(item.on_sky for item in inputs):
        raise PespiceError("one input is in RA and Dec and the other is not; give both in the same coordinates")
    project: sky.Comoving | sky.TangentPlane
    if options.angular:
        project = _tangent_plane(inputs[0].catalogues[1], comm)
    elif options.omega_m is None:
        raise PespiceError("--sky needs a cosmology to turn redshifts into distances; give --omega-m")
    else:
        project = sky.Comoving(sky.Cosmology(options.omega_m))
    return [
        replace(item, data=replace(data, project=project), randoms=replace(randoms, project=project))
        for item in inputs
        for data, randoms in [item.catalogues]
    ]


def extent(summaries: list[CatalogueSummary]) -> np.ndarray:
    """[low, high] of all the points."""
    return np.array([np.min([t.low for t in summaries], axis=0), np.max([t.high for t in summaries], axis=0)])


def check_flat(points: np.ndarray, comm: Intracomm) -> None:
    """`points` is the extent on the tangent plane."""
    angle = np.degrees(np.arctan(np.radians(abs(points).max())))
    if angle > 60:
        raise PespiceError(
            f"the footprint reaches {angle:.0f}° from its centre, far too wide for a flat sky; "
            "cut it into patches, or use a spherical code"
        )
    if angle > FLAT_DEGREES:
        parallel.warn_once(
            comm,
            f"the footprint reaches {angle:.0f}° from its centre, where the flat sky stretches angles by "
            f"{np.tan(np.radians(angle)) ** 2:.0%}; cut it into smaller patches",
        )


def _tangent_plane(randoms: Catalogue, comm: Intracomm) -> sky.TangentPlane:
    """The plane that touches the sky in the randoms' mean direction."""
    sums = [rows[:, :3].sum(axis=0) for rows in replace(randoms, project=sky.Spherical(radial=False)).points(comm)]
    x, y, z = parallel.total(comm, np.sum(sums, axis=0))
    return sky.TangentPlane(float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y)))))
