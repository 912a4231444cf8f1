"""The points that two tracers have in common. Each pairs with itself in their cross-correlation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pespice.errors import PespiceError
from pespice.fields.catalogue import Catalogue
from pespice.fields.tracer import Tracer
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def shared_randoms(first: Tracer, second: Tracer) -> float:
    """Collective. The self-pairs between two footprints: Σ w₁ w₂ over randoms that serve both."""
    if first.random_share is None or second.random_share is None:
        return 0.0
    (one, first_factor), (two, second_factor) = first.random_share, second.random_share
    return _shared(one, two, first.comm) * first_factor * second_factor


def shared_objects(first: Tracer, second: Tracer) -> float:
    """Collective. Σ w₁ w₂ over the objects, if both tracers are one catalogue with different weights."""
    one, two = first.objects, second.objects
    if one is None or two is None or not _same_points(one, two):
        return 0.0
    if not all(tracer.cuboid or tracer.random_share for tracer in (first, second)):
        raise PespiceError(
            f"{one.table.name} is on both sides of --cross, and its self-pairs cannot be removed under a mask "
            "or a jackknife of the box; describe the footprint by --randoms"
        )
    return _shared(one, two, first.comm) * one.weight_scale * two.weight_scale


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
