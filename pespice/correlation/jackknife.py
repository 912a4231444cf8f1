"""Jackknife samples from the whole's lags and a transform of each region's patch, instead of the whole grid.

A sample has the weights of its region times t, and a mean that is 1 + ε times the whole's. So with F and W of the
whole, and F₁ and W₁ of the region alone, its fluctuation is (F − εW) − (1 − t)(F₁ − εW₁). The correlation of the first
bracket is a polynomial in ε, which is found once. The second changes only pairs within r_max of the region.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.patch_lags import Painted, Patch, add_terms, correlated, own_lags
from pespice.correlation.sample import Footprint, Sample
from pespice.correlation.steps import Fields, paired, reduce
from pespice.errors import PespiceError
from pespice.fields.regional import Part, only
from pespice.fields.shared_points import dd_self_pairs, rr_self_pairs
from pespice.fields.tracer import FieldScales, Tracer
from pespice.geometry.mesh import SCHEMES, coarse_factors, in_3d
from pespice.lags import kernels
from pespice.lags.window import NOISE, MeasuredWindow, remove_self_pairs
from pespice.runtime import parallel
from pespice.samples.blocks import occupied

if TYPE_CHECKING:
    from pespice.correlation.reducer import Reducer
    from pespice.geometry.sums import Sums
    from pespice.options.fluctuation import Fluctuation


@dataclass(frozen=True)
class _Assigned:
    """The whole input, or one region of it. Arrays have one value per tracer."""

    f: Painted
    w: Painted
    """The footprints."""
    f_sums: np.ndarray
    w_sums: np.ndarray
    dd_pairs: float
    rr_pairs: float
    """The self-pairs of the footprints."""


class PatchJackknife:
    """Measures the shared correlation of jackknife samples. Every method is collective."""

    def __init__(self, whole: Sample, keep: float, asked: Fluctuation, assignment: str | None) -> None:
        """`keep` is the weight that a sample leaves to its region. Nothing is done until a sample is asked for."""
        self._sample, self._layout, self._comm = whole, whole.layout, whole.workspace.comm
        self._keep, self._asked = keep, asked
        self._scheme = whole.layout.mesh.scheme or SCHEMES[assignment or "ngp"]

    def sums(
        self,
        name: str,
        part: Part,
        reducers: Callable[[Sample, Fields], Sequence[Reducer]],
        stored: Callable[[str, Callable[[], Footprint]], Footprint],
    ) -> Sums:
        """The sums of one sample. `stored` gives its footprint, if need be from the function that it is passed."""
        whole, terms, progress = self._whole, self._terms, self._sample.workspace.progress
        with progress.stage("DD: the region and its rim"):
            region = self._region(part)
            corner = in_3d([cut.start - self._layout.mesh.spill + self._layout.mesh.guard for cut in part.block], 0)
            filled = occupied([*region.f.slabs, *region.w.slabs], self._comm)
            patch, shift = Patch(self._layout, filled, corner, self._comm), self._shift(region)
            # In the units of the whole's slabs of F.
            of_f, of_w = (self._keep - 1) * _scales(region.f) / _scales(whole.f), self._w_change(region)
            taken = -shift * self._w_in_f
            dd = patch.change(
                [(whole.f, np.ones_like(shift)), (whole.w, taken)], [(region.f, of_f), (region.w, of_w * taken)]
            )
            dd += sum(factor * term for factor, term in zip((1, *shift, shift[0] * shift[-1]), terms, strict=True))
        footprint = stored(name, partial(self._footprint, patch, region))
        sample, fields = (
            replace(self._sample, name=name, find_footprint=lambda _: footprint),
            self._fields(region, shift),
        )
        wanted = [reducer for reducer in reducers(sample, fields) if not reducer.TAKES_MODES]
        return reduce(paired(sample, fields, footprint.rr, *self._planes(dd)), wanted, self._comm)

    def _shift(self, region: _Assigned) -> np.ndarray:
        """ε of each tracer."""
        whole, lost = self._whole, 1 - self._keep
        left = whole.w_sums - lost * region.w_sums
        shift = np.zeros(len(left))
        if self._own_mean and (left > 1e-6 * whole.w_sums).all():
            shift = -lost * region.f_sums / left
        if (left <= 1e-6 * whole.w_sums).any() or (self._growth(shift) < 1e-5).any():
            raise PespiceError(
                "all the weight of an input lies in one jackknife region; check that objects and footprint belong "
                "together, or use more regions"
            )
        return shift

    def _growth(self, shift: np.ndarray) -> np.ndarray:
        """The sample's W over the whole's, outside the region."""
        return 1 + shift * [tracer.relative for tracer in self._sample.tracers]

    def _fields(self, region: _Assigned, shift: np.ndarray) -> Fields:
        whole, growth, lost, first = self._whole, self._growth(shift), 1 - self._keep, self._sample.tracers[0]
        levels = (whole.f_sums - lost * region.f_sums) / (whole.w_sums - lost * region.w_sums)
        each = [
            FieldScales(scales.scale, 0.0, scales.footprint_scale * factor, level if scales.mean else 0.0)
            for scales, factor, level in zip(whole.f.each, growth.tolist(), levels.tolist(), strict=True)
        ]
        pairs = whole.dd_pairs - (1 - self._keep**2) * region.dd_pairs
        if len(each) == 1 and self._asked.shot_noise is not None and not first.random_share:
            return Fields(each, pairs * growth[0] ** 2, self._scheme)
        # The randoms' self-pairs grow with the mean.
        of_randoms = whole.rr_pairs - (1 - self._keep**2) * region.rr_pairs
        of_randoms *= whole.f.each[0].footprint_scale * whole.f.each[-1].footprint_scale
        return Fields(each, pairs + (growth[0] * growth[-1] - 1) * of_randoms, self._scheme)

    def _footprint(self, patch: Patch, region: _Assigned) -> Footprint:
        whole, layout, scales = self._whole, self._layout, _scales(self._whole.w)
        with self._sample.workspace.progress.stage("RR: the region and its rim"):
            change = patch.change([(whole.w, np.ones(len(scales)))], [(region.w, self._w_change(region))])
        unit, window = scales[0] * scales[-1], self._sample.footprint.rr
        noise = NOISE[layout.precision] * self._w_norm
        regained, lattices = (1 - self._keep**2) * region.rr_pairs / unit, [dict(own) for own in self._planes(change)]
        for half, planes in enumerate(lattices):
            for dx, plane in planes.items():
                remove_self_pairs(plane, dx, bool(half), -regained, self._scheme, layout)
                before = window.plane(dx, 1 / unit, bool(half))
                plane += before
                plane[(before == 0) | (abs(plane) < noise)] = 0
        return Footprint(MeasuredWindow(lattices[0], lattices[1], unit, window.modes), {})

    def _w_change(self, region: _Assigned) -> np.ndarray:
        return (self._keep - 1) * _scales(region.w) / _scales(self._whole.w)

    def _planes(self, lags: np.ndarray) -> list[Iterator[tuple[int, np.ndarray]]]:
        """The planes of whole lags and those of half lags, as a transform gives them."""
        own = own_lags(self._layout, self._comm.rank).tolist()

        def planes(lattice: Sequence[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
            return ((dx, plane[: self._layout.rows(dx)]) for dx, plane in zip(own, lattice, strict=False))

        return [planes(lattice) for lattice in (*lags, ())][:2]

    def _region(self, part: Part) -> _Assigned:
        """The region alone. A map may have no weight in it."""
        cuts = zip(part.block, coarse_factors(self._layout.mesh), strict=True)
        block = tuple(slice(cut.start // factor, -(-cut.stop // factor)) for cut, factor in cuts)
        pieces = [t.piece(part.block).with_catalogues(partial(only, part=part)) for t in self._sample.tracers]
        return self._assigned(pieces, [coarse is None or bool(coarse[block].any()) for coarse in self._coarse_maps])

    def _assigned(self, tracers: Sequence[Tracer], present: Sequence[bool]) -> _Assigned:
        layout, comm = self._layout, self._comm
        f = Painted.of(tracers, present, lambda tracer, slab: tracer.fluctuation(slab), layout)
        w = Painted.of(tracers, present, lambda tracer, slab: tracer.footprint(slab), layout)
        f_sums, w_sums = (
            parallel.total(comm, [slab.planes.sum(dtype=np.float64) for slab in painted.slabs[: len(tracers)]])
            * _scales(painted)
            for painted in (f, w)
        )
        pairs = (dd_self_pairs(tracers, f.each), rr_self_pairs(tracers, w.each)) if all(present) else (0.0, 0.0)
        return _Assigned(f, w, f_sums, w_sums * [scales.footprint_scale for scales in f.each], *pairs)

    @cached_property
    def _whole(self) -> _Assigned:
        with self._sample.workspace.progress.stage("assign the whole"):
            return self._assigned(self._sample.tracers, [True] * self._layout.fields)

    @cached_property
    def _coarse_maps(self) -> list[np.ndarray | None]:
        """Of the tracers that have a map, if there are two. Every region has some weight of a single one."""
        tracers = self._sample.tracers
        return [None if tracer.random_share or len(tracers) == 1 else tracer.coarse_weight() for tracer in tracers]

    @property
    def _own_mean(self) -> bool:
        return self._asked.mean_density is None and self._sample.tracers[0].subtracts_footprint

    @cached_property
    def _w_in_f(self) -> np.ndarray:
        """W is this times the slab of the footprint, in the unit of the slab of F."""
        whole = self._whole
        return _scales(whole.w) * [scales.footprint_scale for scales in whole.f.each] / _scales(whole.f)

    @cached_property
    def _w_norm(self) -> float:
        norms = self._norms(self._whole.w)
        return norms[0] * norms[-1]

    def _norms(self, painted: Painted) -> np.ndarray:
        """√Σ of the squares on each tracer's slab."""
        squares = [sum(map(kernels.overlap, slab.planes, slab.planes)) for slab in painted.slabs[: len(painted.each)]]
        return np.sqrt(parallel.total(self._comm, squares))

    @cached_property
    def _terms(self) -> list[np.ndarray]:
        """The correlation of the slabs of F − εW: its constant, the factor of each tracer's ε, and that of both."""
        whole, layout, workspace = self._whole, self._layout, self._sample.workspace
        every, ones = [np.arange(cells) for cells in layout.mesh.shape], np.ones(layout.fields)

        def at(shift: np.ndarray) -> np.ndarray:
            transform = workspace.transform(layout)
            for slab in transform.slabs:
                slab.clear()
            add_terms(transform, [(whole.f, ones), (whole.w, -shift * self._w_in_f)], every, every, self._comm)
            return correlated(transform, "whole", layout, self._comm)

        terms = [at(0 * ones), *[np.zeros(1, layout.real)] * (layout.fields + 1)]
        if self._own_mean:
            terms[-1] = self._squared_footprint()
            # A step at which W is a fair share of F loses no digits to either.
            steps = np.maximum(self._norms(whole.f) / self._norms(whole.w) / self._w_in_f / 4, 1e-20)
            for index, shift in enumerate(np.diag(steps), 1):
                square = float(shift[0] * shift[-1]) * terms[-1]
                terms[index] = (at(shift) - terms[0] - square) / float(steps[index - 1])
        workspace.release()
        return terms

    def _squared_footprint(self) -> np.ndarray:
        """The correlation of W with its self-pairs, in the unit of that of the slabs of F."""
        layout, each, window = self._layout, self._whole.f.each, self._sample.footprint.rr
        factor = math.prod(scales.footprint_scale / scales.scale for scales in (each[0], each[-1]))
        lags = np.zeros((layout.grids, len(own_lags(layout, self._comm.rank)), *map(len, layout.lags[1:])), layout.real)
        for half, planes in enumerate(self._planes(lags)):
            for dx, plane in planes:
                plane += window.plane(dx, factor, bool(half))
                remove_self_pairs(plane, dx, bool(half), -factor * self._whole.rr_pairs, self._scheme, layout)
        return lags


def _scales(painted: Painted) -> np.ndarray:
    return np.array([scales.scale for scales in painted.each])
