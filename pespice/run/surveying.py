"""The passes over a survey that come before its mesh: projection, extent and weights. All are collective."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice import io, parallel
from pespice.errors import PespiceError
from pespice.mesh import sky
from pespice.mesh.catalogue import Catalogue, Tally
from pespice.mesh.density import radial_density
from pespice.options import Options
from pespice.run.inputs import Input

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
        project = sky.Comoving(options.omega_m)
    return [
        replace(item, data=replace(data, project=project), randoms=replace(randoms, project=project))
        for item in inputs
        for data, randoms in [item.catalogues]
    ]


def extent(tallies: list[Tally]) -> np.ndarray:
    """[low, high] of all the points."""
    return np.array([np.min([t.low for t in tallies], axis=0), np.max([t.high for t in tallies], axis=0)])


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


def weighted(item: Input, tallies: list[Tally], options: Options, comm: Intracomm) -> list[Catalogue]:
    """Data and randoms in handy units, with FKP or J₃ weights if those are asked for."""
    catalogues = [catalogue.normalised(tally) for catalogue, tally in zip(item.catalogues, tallies, strict=True)]
    power = options.fkp or 4 * np.pi * (options.j3 or 0)
    if not power:
        return catalogues
    if options.nz:
        return [replace(c, power=power, density=io.find_column(c.table, options.nz)) for c in catalogues]
    if len(tallies[1].low) != 3:
        raise PespiceError("n(z) is estimated in 3D only; give a column of densities with --nz")
    density = radial_density(catalogues[1], tallies[1], tallies[0].count, comm)
    return [replace(catalogue, power=power, density=density) for catalogue in catalogues]


def _tangent_plane(randoms: Catalogue, comm: Intracomm) -> sky.TangentPlane:
    """The plane that touches the sky in the randoms' mean direction."""
    sums = [rows[:, :3].sum(axis=0) for rows in replace(randoms, project=sky.directions).points(comm)]
    x, y, z = parallel.total(comm, np.sum(sums, axis=0))
    return sky.TangentPlane(float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y)))))
