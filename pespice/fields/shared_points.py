"""The points that two tracers have in common. Each pairs with itself in their cross-correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pespice.fields.catalogue import Catalogue
from pespice.fields.tracer import FieldScales, Tracer
from pespice.read import common_rows
from pespice.runtime import parallel


def dd_self_pairs(tracers: Sequence[Tracer], scales: Sequence[FieldScales]) -> float:
    """Collective. The Σ w₁ w₂ to take off the correlation of one or two tracers' fluctuations, given their scales."""
    if len(tracers) == 1:
        return scales[0].self_pairs
    shared = shared_objects(*tracers)
    if all(tracer.subtracts_footprint for tracer in tracers):
        shared += scales[0].footprint_scale * scales[1].footprint_scale * shared_randoms(*tracers)
    return shared


def rr_self_pairs(tracers: Sequence[Tracer], scales: Sequence[FieldScales]) -> float:
    """Collective. The same for the correlation of their footprints."""
    return scales[0].self_pairs if len(tracers) == 1 else shared_randoms(*tracers)


def shared_randoms(first: Tracer, second: Tracer) -> float:
    """Collective. The self-pairs between two footprints: Σ w₁ w₂ over randoms that serve both."""
    if first.random_share is None or second.random_share is None:
        return 0.0
    (one, first_factor), (two, second_factor) = first.random_share, second.random_share
    return _shared(one, two, first, second) * first_factor * second_factor


def shared_objects(first: Tracer, second: Tracer) -> float:
    """Collective. Σ w₁ w₂ over the objects that both tracers hold, with the weights of both masks."""
    one, two = first.objects, second.objects
    if one is None or two is None:
        return 0.0
    return _shared(one, two, first, second) * one.weight_scale * two.weight_scale


def tracer_facts(tracers: Sequence[Tracer]) -> dict[str, float]:
    """Collective. The facts of a run's one or two tracers. The second's names start with `cross_`.

    In a cross-correlation, the noise is the white power that is taken off for the objects that both hold.
    """
    facts = _facts(tracers[0])
    if len(tracers) == 1:
        return facts
    first, second = tracers
    facts |= {f"cross_{name}": value for name, value in _facts(second).items() if not name.endswith("_noise")}
    shared = shared_objects(first, second)
    overlap = shared and _overlap(first, second)
    return facts | dict.fromkeys(("shot_noise", "poisson_noise"), shared / overlap if overlap else 0.0)


def _facts(tracer: Tracer) -> dict[str, float]:
    unit = {"weight_unit": tracer.weight_unit} if tracer.weight_unit != 1 else {}
    return tracer.facts() | {"window_order": tracer.window_order} | unit


def _overlap(first: Tracer, second: Tracer) -> float:
    """Collective. ∫W₁W₂ dV: exact for equal footprints, and otherwise as their coarse blocks have it."""
    overlap = math.sqrt(first.squared_weight) * math.sqrt(second.squared_weight)
    if first.cuboid and second.cuboid:
        return overlap
    one, two = (tracer.coarse_weight().ravel() for tracer in (first, second))
    return float(overlap * (one @ two) / np.linalg.norm(one) / np.linalg.norm(two))


def _shared(one: Catalogue, two: Catalogue, first: Tracer, second: Tracer) -> float:
    """Collective. Σ w₁ w₂ over the common rows of two tracers' catalogues, in their `weight_scale`s."""
    common = common_rows(one.table, two.table)
    if common is None or (one.positions, one.shift) != (two.positions, two.shift):
        return 0.0
    both = replace(one, table=common[0], partner=replace(two, table=common[1]))
    points = second.masked(first.masked(both.points(first.comm)))
    return float(parallel.total(first.comm, sum(rows[:, -1].sum() for rows in points)))
