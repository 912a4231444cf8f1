"""The passes over a survey that depend on the sky: projection, extent and effective redshift. All are collective."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.geometry import sky
from pespice.options.inputs import Survey
from pespice.plan.cosmology import cosmology_of
from pespice.plan.grids import FLAT_DEGREES
from pespice.plan.inputs import Input
from pespice.plan.units import MPC_OVER_H
from pespice.read.units import parse_unit
from pespice.runtime import parallel

if TYPE_CHECKING:
    from collections.abc import Sequence

    from mpi4py.MPI import Intracomm

    from pespice.fields.tracer import Tracer

REDSHIFT_BINS = 2**16
"""Even in ln(1 + z), up to the largest redshift."""


def projected(inputs: list[Input], survey: Survey, comm: Intracomm) -> list[Input]:
    """The inputs, with RA and Dec turned into positions."""
    if not any(item.on_sky for item in inputs):
        return inputs
    if not all(item.on_sky for item in inputs):
        raise PespiceError("one input is in RA and Dec and the other is not; give both in the same coordinates")
    projections: dict[str | None, sky.Projection] = {"distance": sky.Spherical()}
    if inputs[0].radial[0] is None:
        projections[None] = _tangent_plane(inputs[0].catalogues[1], comm)
    elif (cosmology := cosmology_of(survey)) is not None:
        projections["redshift"] = projections["cz"] = sky.Comoving(cosmology)
    elif any(kind != "distance" for item in inputs for kind in item.radial):
        raise PespiceError(
            "--sky needs a cosmology to turn redshifts into distances; give --omega-m or, if the third column "
            "holds distances already, --radial distance"
        )
    return [
        replace(item, data=data, randoms=randoms)
        for item in inputs
        for data, randoms in [
            [replace(one, project=projections[kind]) for one, kind in zip(item.catalogues, item.radial, strict=True)]
        ]
    ]


def redshift_facts(
    inputs: Sequence[Input], tracers: Sequence[Tracer], survey: Survey, comm: Intracomm
) -> dict[str, float]:
    """The effective redshift z_eff = ∫ z n₁ n₂ dV / ∫ n₁ n₂ dV, where a cosmology gives redshifts.

    n(z) is the weighted density of a tracer's objects, so z_eff is the mean redshift of their close pairs.
    """
    cosmology, unit, target = cosmology_of(survey), parse_unit(inputs[0].unit.name or ""), parse_unit(MPC_OVER_H)
    if cosmology is None or unit is None or target is None or not (unit.h == target.h or inputs[0].unit.hubble):
        return {}
    comoving, factor = sky.Comoving(cosmology), unit.factor_to(target, inputs[0].unit.hubble or 1.0)
    objects = [tracer.objects or item.catalogues[0] for item, tracer in zip(inputs, tracers, strict=True)]
    fine = np.array([_radial_sums(catalogue, comoving, factor, comm) for catalogue in objects])
    used = np.flatnonzero(fine[:, 0].any(axis=0))
    shells = int(np.clip(fine[:, 0].sum(axis=1).min() ** (1 / 3), 1, 200))
    cuts = np.unique(np.linspace(used[0], used[-1] + 1, shells + 1).astype(int))
    _, weight, squares, moment = np.add.reduceat(fine, cuts[:-1], axis=2).transpose(1, 0, 2)
    volumes = np.diff(comoving.distance(np.expm1(cuts / REDSHIFT_BINS * np.log1p(sky.MAX_REDSHIFT))) ** 3)
    pairs = (weight[0] * weight[-1] - (squares[0] if len(tracers) == 1 else 0)).clip(0) / volumes
    pairs[(weight <= 0).any(axis=0)] = 0
    redshifts = (moment / np.where(weight > 0, weight, 1)).mean(axis=0)
    return {"z_eff": float(pairs @ redshifts / pairs.sum())} if pairs.any() else {}


def _radial_sums(objects: Catalogue, comoving: sky.Comoving, factor: float, comm: Intracomm) -> np.ndarray:
    """Σ1, Σw, Σw² and Σwz in fine bins of redshift. `factor` turns lengths into Mpc/h."""
    sums = np.zeros((4, REDSHIFT_BINS))
    for rows in replace(objects, mesh=None, values=None).points(comm):
        z, weight = comoving.redshift(factor * np.linalg.norm(rows[:, :3], axis=1)), rows[:, 3]
        index = (np.log1p(z) / np.log1p(sky.MAX_REDSHIFT) * REDSHIFT_BINS).astype(int).clip(0, REDSHIFT_BINS - 1)
        sums += [np.bincount(index, values, REDSHIFT_BINS) for values in (weight != 0, weight, weight**2, weight * z)]
    return parallel.total(comm, sums)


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
