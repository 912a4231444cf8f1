"""Exact pair counts for the same estimator as on the grid: pairs of F = D − W over pairs of W."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from pespice.fields.boxed import BoxedCatalogue
from pespice.fields.shared_points import shared_objects, shared_randoms
from pespice.fields.survey import Survey
from pespice.fields.tracer import Tracer
from pespice.geometry.bins import TIE
from pespice.pairs import count_pairs, cuboid_dr, cuboid_rr
from pespice.statistics.pair_counts.sums import PairCounts, fine_count_edges

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def count(tracers: Sequence[Tracer], edges: np.ndarray, radius: float, comm: Intracomm) -> PairCounts:
    """Collective. Count up to `radius`, in the bins of ξ that end by then and in finer ones for P(k)."""
    edges = np.union1d(edges[edges <= radius * (1 + TIE)], fine_count_edges(radius))
    edges = edges[np.diff(edges, append=np.inf) > 1e-10 * edges]
    if tracers[0].random_share:
        counts = _with_randoms(cast(Sequence[Survey], tracers), edges, comm)
    else:
        counts = _in_box(cast(Sequence[BoxedCatalogue], tracers), edges, comm)
    if len(tracers) == 2:
        counts.dd[0] -= shared_objects(*tracers)
    return counts


def _in_box(tracers: Sequence[BoxedCatalogue], edges: np.ndarray, comm: Intracomm) -> PairCounts:
    first, second, mesh = tracers[0], tracers[-1], tracers[0].mesh
    others = second.points() if second is not first else None
    dd = count_pairs(first.points(), others, edges=edges, box=mesh.box, periodic=mesh.periodic, comm=comm)
    dr = [
        cuboid_dr(tracer.points(), edges=edges, box=mesh.box, periodic=mesh.periodic, comm=comm)
        * tracer.catalogue.weight_scale
        for tracer in tracers
    ]
    rr = first.density * second.density * cuboid_rr(edges, mesh.box, mesh.periodic)
    dd *= first.catalogue.weight_scale * second.catalogue.weight_scale
    return PairCounts(edges, dd - dr[0] * second.density - dr[-1] * first.density + rr, rr, 0.0)


def _with_randoms(tracers: Sequence[Survey], edges: np.ndarray, comm: Intracomm) -> PairCounts:
    first, second = tracers[0], tracers[-1]
    cross = second is not first
    pairs = partial(count_pairs, edges=edges, box=first.mesh.box, periodic=False, comm=comm)

    def other(points: Iterable[np.ndarray]) -> Iterable[np.ndarray] | None:
        return points if cross else None

    dd = pairs(first.data.points(comm), other(second.data.points(comm)))
    dr = second.alpha * pairs(first.data.points(comm), second.randoms.points(comm))
    rd = first.alpha * pairs(first.randoms.points(comm), second.data.points(comm)) if cross else dr
    rr = pairs(first.randoms.points(comm), other(second.randoms.points(comm)))
    one, two = first.random_counts, second.random_counts
    if cross and (shared := shared_randoms(first, second) * one.weight * two.weight):
        rr[0] = 0.0 if np.isclose(rr[0], shared, rtol=1e-10, atol=0) else rr[0] - shared
    alphas, scale = first.alpha * second.alpha, first.data.weight_scale * second.data.weight_scale
    pair = alphas * scale * one.squares / one.weight * two.squares / two.weight
    return PairCounts(edges, (dd - dr - rd + alphas * rr) * scale, alphas * rr * scale, pair)
