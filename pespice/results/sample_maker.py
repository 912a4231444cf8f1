"""Joins each sample of a run with the source of its footprint, and a jackknife's with the whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from pespice.correlation.sample import Footprint, Sample
from pespice.results.region_rr import RegionFootprints
from pespice.samples.sampling import WHOLE, Cut

if TYPE_CHECKING:
    from pespice.correlation.jackknife import PatchJackknife
    from pespice.correlation.workspace import Workspace
    from pespice.fields.regional import Part, Regions
    from pespice.fields.tracer import Tracer
    from pespice.geometry.sums import Sums
    from pespice.plan.plan import Plan
    from pespice.results.footprints import Footprints


class SampleMaker:
    def __init__(
        self, plan: Plan, workspace: Workspace, tracers: Sequence[Tracer], regions: Regions, footprints: Footprints
    ) -> None:
        """Collective. The whole is measured as it is without a jackknife, and not from the points in memory."""
        self._held = plan.sampling.held(tracers, regions)
        self._plan, self._regions, self._find = plan, regions, footprints.find
        shared = partial(Sample, layout=plan.layout, edges=plan.edges, workspace=workspace, exclude=plan.exclude)
        self._sample = partial(shared, stage=footprints.checkpoint.stage)
        self._whole = self._sample(WHOLE, make_tracers=lambda: tracers, find_footprint=footprints.find)
        self._saved = RegionFootprints(plan, self._whole, regions)

    def cuts(self) -> Iterator[Cut]:
        return self._plan.sampling.cuts(self._held, self._regions)

    def of(self, cut: Cut) -> Sample:
        if cut.name == WHOLE:
            return self._whole
        return self._sample(cut.name, make_tracers=cut.tracers, find_footprint=self._stored if cut.part else self._find)

    def from_patch(self, name: str, part: Part) -> Sums:
        """Collective. The sums of a jackknife sample, from a transform of its region and the rim around that."""
        return self._patches.sums(name, part, self._plan.reducers, self._saved.stored)

    def _stored(self, sample: Sample) -> Footprint:
        return self._saved.stored(sample.name, partial(self._find, sample))

    @cached_property
    def _patches(self) -> PatchJackknife:
        from pespice.correlation.jackknife import PatchJackknife

        options, footprint = self._plan.options, self._whole.footprint
        whole = self._sample(WHOLE, make_tracers=partial(list, self._held), find_footprint=lambda _: footprint)
        return PatchJackknife(whole, self._plan.sampling.keep(len(self._regions)), options, options.assignment)
