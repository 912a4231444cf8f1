"""Assign, correlate and reduce: DD(Δ) = Σ F(x) F(x + Δ) and RR(Δ) = Σ W(x) W(x + Δ). All steps are collective."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.exclusion import excluded_lags
from pespice.fields.shared_points import dd_self_pairs, rr_self_pairs
from pespice.geometry.mesh import SCHEMES, Scheme
from pespice.lags.shells import Plane
from pespice.lags.window import CuboidWindow, MeasuredWindow, remove_self_pairs

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.fields.tracer import FieldScales, Tracer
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
    """Write each tracer's footprint to its slabs, in the place of F."""
    each = _fill(sample, "RR", _footprint)
    return Fields(each, rr_self_pairs(sample.tracers, each), sample.layout.mesh.scheme or SCHEMES["ngp"])


def assign(sample: Sample, assignment: str | None) -> Fields:
    """Write each tracer's fluctuation F to its slabs. `assignment` is the one that made input which comes as a grid."""
    each = _fill(sample, "DD", _fluctuation)
    return Fields(each, dd_self_pairs(sample.tracers, each), sample.layout.mesh.scheme or SCHEMES[assignment or "ngp"])


def correlate(
    sample: Sample, fields: Fields, rr: CuboidWindow | MeasuredWindow, reducers: Sequence[Reducer]
) -> Iterator[Plane]:
    """Transform the slabs, and yield this rank's planes of DD, without self-pairs, beside those of RR.

    On the way, the `reducers` that take Fourier modes get them.
    """
    takers = [reducer.add_modes for reducer in reducers if reducer.TAKES_MODES]
    lags = sample.workspace.transform(sample.layout).correlate("DD", takers)
    yield from paired(sample, fields, rr, lags.planes, lags.half_planes)


def paired(
    sample: Sample,
    fields: Fields,
    rr: CuboidWindow | MeasuredWindow,
    whole_planes: Iterable[tuple[int, np.ndarray]],
    half_planes: Iterable[tuple[int, np.ndarray]],
) -> Iterator[Plane]:
    """This rank's planes of the slabs' correlation as DD, without self-pairs, beside those of RR."""
    layout = sample.layout
    # Under a mask, DD is zero wherever RR is. Sparse randoms can miss a lag at which objects pair.
    masked = isinstance(rr, MeasuredWindow) and not any(tracer.random_share for tracer in sample.tracers)
    for half, planes in ((False, whole_planes), (True, half_planes)):
        for dx, products in planes:
            dd = np.multiply(products, fields.dd_scale, dtype=np.float64)
            remove_self_pairs(dd, dx, half, fields.self_pairs, fields.scheme, layout)
            plane = Plane(dx, dd, rr.plane(dx, fields.rr_scale, half), half)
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
            (reducer.add_half if plane.half else reducer.add)(plane)
    sums: Sums = {}
    for reducer in reducers:
        sums |= reducer.finish(comm, sums)
    return sums


def _footprint(tracer: Tracer, slab: Slab, shifted: Slab | None = None) -> FieldScales:
    scales = tracer.footprint(slab)
    if shifted:
        tracer.shifted().footprint(shifted)
    return scales


def _fluctuation(tracer: Tracer, slab: Slab, shifted: Slab | None = None) -> FieldScales:
    return tracer.interlaced_fluctuation(slab, shifted) if shifted else tracer.fluctuation(slab)


def _fill(sample: Sample, name: str, fill: Callable[..., FieldScales]) -> list[FieldScales]:
    """The scales of each tracer. `fill` gets a tracer and its slab, or its two slabs if the grids are interlaced."""
    tracers, slabs = sample.tracers, sample.workspace.transform(sample.layout).slabs
    with sample.workspace.progress.stage(f"{name}: read and assign"):
        for slab in slabs:
            slab.clear()
        return [fill(tracer, *slabs[n :: len(tracers)]) for n, tracer in enumerate(tracers)]
