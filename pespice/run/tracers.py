"""Puts the inputs on the mesh, and finds the objects that two tracers share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pespice import parallel
from pespice.errors import PespiceError
from pespice.mesh.boxed import BoxedCatalogue
from pespice.mesh.catalogue import Catalogue, Tally
from pespice.mesh.gridded import GridField
from pespice.mesh.maps import WeightMap
from pespice.mesh.survey import LEAST_FILLING, STRAY_SHARE, Survey
from pespice.mesh.tracer import Tracer
from pespice.run import surveying
from pespice.run.inputs import Input
from pespice.run.job import Job

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def make_tracers(job: Job, comm: Intracomm) -> list[Tracer]:
    """Collective."""
    return [_tracer(item, tallies, job, comm) for item, tallies in zip(job.inputs, job.tallies, strict=True)]


def _tracer(item: Input, tallies: list[Tally], job: Job, comm: Intracomm) -> Tracer:
    options, mesh = job.options, job.mesh
    if item.randoms:
        data, randoms = surveying.weighted(item, tallies, options, comm)
        survey = Survey.of(data, randoms, mesh, comm)
        if survey.stray_share > STRAY_SHARE:
            parallel.warn_once(
                comm,
                f"{survey.stray_share:.0%} of {data.table.name} lies where {randoms.table.name} has no randoms; "
                "check that both have the same footprint, cuts and coordinates",
            )
        if survey.filling < LEAST_FILLING:
            parallel.warn_once(
                comm,
                f"{randoms.table.name} is too sparse for these cells, so RR is noise at the shortest lags, which "
                "spoils P(k); use more randoms or larger cells",
            )
        return survey
    weights = WeightMap(tuple(slice(0, cells) for cells in mesh.grid), item.mask, item.weight_map)
    if item.grid:
        is_density = options.field == "density"
        return GridField(mesh, comm, weights, item.grid, is_density, options.mean_density, options.shot_noise or 0.0)
    catalogue = replace(item.catalogues[0], mesh=mesh)
    if catalogue.weights:
        catalogue = catalogue.normalised(catalogue.tally(comm))
    return BoxedCatalogue(mesh, comm, weights, catalogue, options.mean_density, job.layout.real)


def shared_randoms(first: Tracer, second: Tracer) -> float:
    """Collective. The self-pairs between two footprints: Σ w₁ w₂ over randoms that serve both."""
    if not (isinstance(first, Survey) and isinstance(second, Survey)):
        return 0.0
    product = _shared(first.randoms, second.randoms, first.comm)
    return product / (first.random_census.weight * second.random_census.weight)


def shared_objects(first: Tracer, second: Tracer) -> float:
    """Collective. Σ w₁ w₂ over the objects, if both tracers are one catalogue with different weights."""
    one, two = (_data(tracer) for tracer in (first, second))
    if one is None or two is None or not _same_points(one, two):
        return 0.0
    if any(isinstance(tracer, BoxedCatalogue) and not tracer.cuboid for tracer in (first, second)):
        raise PespiceError(
            f"{one.table.name} is on both sides of --cross, and its self-pairs cannot be removed under a mask "
            "or a jackknife of the box; describe the footprint by --randoms"
        )
    return _shared(one, two, first.comm) * one.unit * two.unit


def _data(tracer: Tracer) -> Catalogue | None:
    return tracer.data if isinstance(tracer, Survey) else getattr(tracer, "catalogue", None)


def _same_points(first: Catalogue, second: Catalogue) -> bool:
    return first.table is second.table and first.positions == second.positions


def _shared(first: Catalogue, second: Catalogue, comm: Intracomm) -> float:
    """Σ w₁ w₂, in the catalogues' units, if both are the same points."""
    if not _same_points(first, second):
        return 0.0
    product, matched = 0.0, True
    for one, two in zip(first.points(comm), second.points(comm), strict=True):
        matched &= len(one) == len(two)
        product += one[:, -1] @ two[:, -1] if matched else 0.0
    if parallel.total(comm, not matched):
        raise PespiceError(
            f"{first.table.name} serves both sides of --cross, which drop different rows of it; mend those rows"
        )
    return float(parallel.total(comm, product))
