"""Assign, correlate and reduce: DD(Δ) = Σ F(x) F(x + Δ) and RR(Δ) = Σ W(x) W(x + Δ). All steps are collective."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.exclusion import excluded_lags
from pespice.fields.shared_points import shared_objects, shared_randoms
from pespice.geometry.mesh import SCHEMES, Scheme
from pespice.lags.shells import Plane
from pespice.lags.window import CuboidWindow, MeasuredWindow, remove_self_pairs

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.fields.tracer import FieldScales
    from pespice.geometry.sums import Sums
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class Fields:
    """The numbers that go with the fluctuations on the slabs."""

    each: Sequence[FieldScales]
    """Per tracer."""
    self_pairs: float
    """Σ w₁ w₂ over the points that stand in both factors of DD."""
    scheme: Scheme
    """The assignment that spread those points."""

    @property
    def dd_scale(self) -> float:
        """DD is this times the correlation of the slabs."""
        return self.each[0].scale * self.each[-1].scale

    @property
    def rr_scale(self) -> float:
        """RR is this times the correlation of the footprints."""
        return self.each[0].footprint_scale * self.each[-1].footprint_scale


def measure_rr(sample: Sample) -> MeasuredWindow:
    """The correlation of the footprints, by FFT. It uses the slabs, so it comes before `assign`."""
    layout, workspace = sample.layout, sample.workspace
    fields = assign_footprints(sample)
    lags = workspace.transform(layout).correlate("RR")
    return MeasuredWindow.of(lags, fields.dd_scale, fields.self_pairs, layout, workspace.comm)


def assign_footprints(sample: Sample) -> Fields:
    """Write each tracer's footprint to its slab, in the place of F."""
    tracers = sample.tracers
    each = _fill(sample, "RR", [tracer.footprint for tracer in tracers])
    self_pairs = shared_randoms(*tracers) if len(tracers) == 2 else each[0].self_pairs
    return Fields(each, self_pairs, sample.layout.mesh.scheme or SCHEMES["ngp"])


def assign(sample: Sample, assignment: str | None) -> Fields:
    """Write each tracer's fluctuation F to its slab. `assignment` is the one that made input which comes as a grid."""
    tracers = sample.tracers
    each = _fill(sample, "DD", [tracer.fluctuation for tracer in tracers])
    self_pairs = each[0].self_pairs
    if len(tracers) == 2:
        alphas = each[0].footprint_scale * each[1].footprint_scale
        self_pairs = shared_objects(*tracers) + alphas * shared_randoms(*tracers)
    return Fields(each, self_pairs, sample.layout.mesh.scheme or SCHEMES[assignment or "ngp"])


def correlate(
    sample: Sample, fields: Fields, rr: CuboidWindow | MeasuredWindow, reducers: Sequence[Reducer]
) -> Iterator[Plane]:
    """Transform the slabs, and yield this rank's planes of DD, without self-pairs, beside those of RR.

    On the way, the `reducers` that take Fourier modes get them.
    """
    layout = sample.layout
    # Under a mask, DD is zero wherever RR is. Sparse randoms can miss a lag at which objects pair.
    masked = isinstance(rr, MeasuredWindow) and not any(tracer.random_share for tracer in sample.tracers)
    takers = [reducer.add_modes for reducer in reducers if reducer.TAKES_MODES]
    for dx, lags in sample.workspace.transform(layout).correlate("DD", takers).planes:
        plane = Plane(dx, np.multiply(lags, fields.dd_scale, dtype=np.float64), rr.plane(dx, fields.rr_scale))
        remove_self_pairs(plane.dd, dx, fields.self_pairs, fields.scheme, layout)
        if masked:
            plane.dd[plane.rr == 0] = 0
        if sample.exclude:
            left_out = excluded_lags(sample.exclude, dx, layout)
            plane.dd[left_out] = plane.rr[left_out] = 0
        yield plane


def reduce(planes: Iterator[Plane], reducers: Sequence[Reducer], comm: Intracomm) -> Sums:
    """Hand each plane to each reducer, and gather their sums on every rank."""
    for plane in planes:
        for reducer in reducers:
            reducer.add(plane)
    sums: Sums = {}
    for reducer in reducers:
        sums |= reducer.finish(comm, sums)
    return sums


def _fill(sample: Sample, name: str, fillers: Sequence[Callable[[Slab], FieldScales]]) -> list[FieldScales]:
    slabs = sample.workspace.transform(sample.layout).slabs
    with sample.workspace.progress.stage(f"{name}: read and assign"):
        for slab in slabs:
            slab.clear()
        return [fill(slab) for fill, slab in zip(fillers, slabs, strict=True)]
