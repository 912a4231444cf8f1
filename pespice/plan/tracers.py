"""Puts the inputs on the mesh."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.box_check import BoxCheck
from pespice.fields.boxed import BoxedCatalogue
from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.fields.coarse import LEAST_FILLING, stray_share
from pespice.fields.density import radial_density
from pespice.fields.gridded import GridField
from pespice.fields.maps import WeightMap
from pespice.fields.sampled import Sampled
from pespice.fields.shear import ShearField, ShearPoints
from pespice.fields.spin import ShearMaps
from pespice.fields.survey import Survey
from pespice.fields.tracer import Tracer
from pespice.fields.valued import ValuedPoints
from pespice.options import Options
from pespice.plan.inputs import Input
from pespice.plan.keeping import footprint_bytes
from pespice.plan.plan import Plan
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def make_tracers(plan: Plan, comm: Intracomm) -> list[Tracer]:
    """Collective."""
    check = BoxCheck(comm)
    tracers: list[Tracer] = []
    for item, summaries in zip(plan.inputs, plan.summaries, strict=True):
        if plan.options.values is not None:
            tracers.append(_valued(item.catalogues[0].normalised(summaries[0]), plan, check, comm))
        elif item.data and item.data.shear:
            tracers.append(_shapes(item, summaries[0], plan, comm))
        elif item.randoms:
            tracers.append(_survey(item, summaries, plan, comm))
        else:
            tracers.append(_in_box(item, plan, check, comm))
    return tracers


def _valued(catalogue: Catalogue, plan: Plan, check: BoxCheck, comm: Intracomm) -> ValuedPoints:
    points = ValuedPoints.of(catalogue, plan.options.mean_density or 0.0, plan.mesh, comm)
    if plan.mesh.periodic:
        check.add_points(points.randoms, points.random_counts.summary, None)
    _check_filling(points)
    return points


def _shapes(item: Input, summary: CatalogueSummary, plan: Plan, comm: Intracomm) -> ShearPoints:
    if item.grids:
        raise PespiceError(
            f"{item.catalogues[0].table.name} is a catalogue of shears, which is its own footprint; leave out --mask "
            "and --weight-map, and give those of a second input as --cross-mask and --cross-weight-map"
        )
    points = ShearPoints.of(item.catalogues[0].normalised(summary), plan.mesh, comm)
    _check_filling(points)
    return points if plan.options.shot_noise is None else points.with_shot_noise(plan.options.shot_noise)


def _check_filling(points: Sampled) -> None:
    if points.random_counts.filling < LEAST_FILLING:
        parallel.warn_once(
            points.comm,
            f"{points.data.table.name} is too sparse for these cells, so few pairs have the shortest lags, which "
            "spoils P(k); use larger cells",
        )


def _survey(item: Input, summaries: list[CatalogueSummary], plan: Plan, comm: Intracomm) -> Survey:
    data, randoms = _weighted(item, summaries, plan.options, comm)
    survey = Survey.of(data, randoms, plan.mesh, comm)
    survey = replace(survey, keeps_footprint=plan.kept.leaves_room and footprint_bytes(plan, item) > 0)
    if share := stray_share(survey.data_counts, survey.random_counts):
        parallel.warn_once(
            comm,
            f"{share:.0%} of {data.table.name} lies where {randoms.table.name} has no randoms, beyond what chance "
            "allows; check that both have the same footprint, cuts and coordinates",
        )
    if survey.random_counts.filling < LEAST_FILLING:
        parallel.warn_once(
            comm,
            f"{randoms.table.name} is too sparse for these cells, so RR is noise at the shortest lags, which "
            "spoils P(k); use more randoms or larger cells",
        )
    return survey if plan.options.shot_noise is None else survey.with_shot_noise(plan.options.shot_noise)


def _in_box(item: Input, plan: Plan, check: BoxCheck, comm: Intracomm) -> Tracer:
    options, mesh = plan.options, plan.mesh
    weights = WeightMap(tuple(slice(0, cells) for cells in mesh.grid), item.mask, item.weight_map)
    if not weights.uniform:
        weights = replace(weights, unit=parallel.on_root(comm, lambda: weights.normalised().unit))
    if item.grids:
        check.add_grid(item.grids[0].name, mesh)
    if isinstance(item.grid, ShearMaps):
        return ShearField(mesh, comm, weights, item.grid, False, 0.0, options.shot_noise or 0.0)
    if item.grid:
        if options.interlace:
            raise PespiceError(f"{item.grid.name} is a grid, and --interlace needs points on both sides; leave it out")
        is_density = options.field == "density"
        return GridField(mesh, comm, weights, item.grid, is_density, options.mean_density, options.shot_noise or 0.0)
    catalogue = replace(item.catalogues[0], mesh=mesh)
    if catalogue.weights:
        catalogue = catalogue.normalised(catalogue.summary(comm))
    density = options.mean_density and options.mean_density / catalogue.weight_unit
    return BoxedCatalogue(mesh, comm, weights, catalogue, density, plan.layout.real, options.shot_noise, check)


def _weighted(item: Input, summaries: list[CatalogueSummary], options: Options, comm: Intracomm) -> list[Catalogue]:
    """Data and randoms in handy units, with FKP or J₃ weights if those are asked for."""
    catalogues = [catalogue.normalised(summary) for catalogue, summary in zip(item.catalogues, summaries, strict=True)]
    power = options.fkp or 4 * np.pi * (options.j3 or 0)
    if not power:
        return catalogues
    if all(catalogue.density for catalogue in catalogues):
        return [replace(catalogue, power=power) for catalogue in catalogues]
    if len(summaries[1].low) != 3:
        raise PespiceError("n(z) is estimated in 3D only; give a column of densities with --nz")
    density = radial_density(catalogues[1], summaries[1], summaries[0].count - summaries[0].weightless, comm)
    return [replace(catalogue, power=power, density=density) for catalogue in catalogues]
