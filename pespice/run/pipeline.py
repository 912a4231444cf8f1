"""A whole measurement: every sample that the options call for, and then the estimates on rank 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.tracer import Tracer
from pespice.geometry.mesh import Region
from pespice.lags.window import CuboidWindow, MeasuredWindow, cuboid_modes
from pespice.plan.plan import Plan
from pespice.plan.tracers import make_tracers
from pespice.results import saved_rr
from pespice.results.checkpoint import Checkpoint
from pespice.results.file import Raw
from pespice.run.sampling import Exclude, Sampler
from pespice.runtime import parallel
from pespice.runtime.atomic import check_writable
from pespice.runtime.progress import Progress
from pespice.samples.regions import equal_weight_regions, subvolumes
from pespice.sums import PairCounts, Sums

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Pipeline:
    """Every method is collective."""

    def __init__(
        self, plan: Plan, comm: Intracomm, progress: Progress, exclude: Exclude | None, overwrite: bool
    ) -> None:
        self._plan, self._comm, self._progress, self._overwrite = plan, comm, progress, overwrite
        self._sampler = Sampler(plan, comm, progress, exclude)
        self._sampler.check_exclude()
        self._checkpoint = Checkpoint(plan, comm, progress)

    def run(self) -> tuple[Raw, dict[str, Any]]:
        """The raw sums, complete on rank 0 alone, and the facts of the input."""
        plan = self._plan
        with self._progress.stage("prepare"):
            tracers = make_tracers(plan, self._comm)
        whole = None
        if plan.pieces > 1:
            regions = subvolumes(plan.mesh, plan.pieces)
        else:
            regions = self._jackknife_regions(tracers) if plan.regions else []
            whole = self._sample("whole", lambda: tracers)

        def cut(region: Region) -> list[Tracer]:
            return [tracer.without(region) if whole else tracer.piece(region) for tracer in tracers]

        pieces = []
        for number, region in enumerate(regions, 1):
            self._progress.prefix = f"{'piece' if whole is None else 'region'} {number} of {len(regions)}, "
            sums = self._sample(f"piece-{number}", partial(cut, region))
            pieces += [sums] if self._comm.rank == 0 else []
        self._progress.prefix = ""

        facts = plan.facts() | {f"cross_{name}": value for t in tracers[1:] for name, value in t.facts().items()}
        facts |= tracers[0].facts()
        if regions:
            facts["regions"] = [[[cut.start, cut.stop] for cut in region] for region in regions]
        if dropped := facts.get("dropped_rows", 0) + facts.get("cross_dropped_rows", 0):
            parallel.warn_once(self._comm, f"dropped {dropped} rows with NaN or infinity")
        return Raw(whole, tuple(pieces)), facts

    def _sample(self, name: str, make: Callable[[], Sequence[Tracer]]) -> Sums:
        """`make` gives the sample's tracers. It may read the input, so it waits until they are needed."""
        plan = self._plan
        tracers = cache(make)
        sums = self._checkpoint.stage(name, Sums, lambda: self._on_grid(tracers(), name == "whole"))
        if not plan.count_radius:
            return sums
        return replace(
            sums, counts=self._checkpoint.stage(f"{name}-counts", PairCounts, lambda: self._count(tracers()))
        )

    def _on_grid(self, tracers: Sequence[Tracer], is_whole: bool) -> Sums:
        plan = self._plan
        window: CuboidWindow | MeasuredWindow
        if all(tracer.cuboid for tracer in tracers):
            window, modes = CuboidWindow(plan.layout), cuboid_modes(plan.mesh)
        else:
            window = self._kept_window(tracers) if is_whole else self._sampler.window(tracers)
            modes = window.modes
        own_mean = plan.options.mean_density is None
        return replace(self._sampler.sums(tracers, window), modes=modes if own_mean else None)

    def _kept_window(self, tracers: Sequence[Tracer]) -> MeasuredWindow:
        """RR of the whole footprint: from --rr, from the checkpoint, or measured and saved."""
        options, layout, comm = self._plan.options, self._plan.layout, self._comm
        if not (options.rr or options.save_rr or options.checkpoint):
            return self._sampler.window(tracers)
        with self._progress.stage("RR: check and load"):
            signed = saved_rr.signature(layout, tracers)
            if options.rr:
                return saved_rr.load(options.rr, signed, layout, comm)
            # A resumed run finds the RR that it saved before.
            path = options.save_rr or self._checkpoint.path("rr")
            if options.checkpoint:
                with suppress(PespiceError):
                    window = saved_rr.load(path, signed, layout, comm)
                    self._progress.note("RR: resumed from the checkpoint")
                    return window
        overwrite = self._overwrite or not options.save_rr
        parallel.on_root(comm, lambda: check_writable(path, overwrite))
        window = self._sampler.window(tracers)
        with self._progress.stage("RR: save"):
            saved_rr.save(window, path, overwrite, signed, layout, comm)
        return window

    def _count(self, tracers: Sequence[Tracer]) -> PairCounts:
        from pespice.run.counting import count

        with self._progress.stage("count pairs"):
            return count(tracers, self._plan.edges, self._plan.count_radius, self._comm)

    def _jackknife_regions(self, tracers: Sequence[Tracer]) -> list[Region]:
        wanted = self._plan.regions
        weights = [tracer.coarse_weight() for tracer in tracers]
        coarse = np.sum([weight / weight.sum() for weight in weights], axis=0)
        regions = equal_weight_regions(self._plan.mesh, coarse, wanted)
        if len(regions) < 2:
            raise PespiceError("the footprint is too small to cut into jackknife regions; use finer cells")
        if len(regions) < wanted:
            parallel.warn_once(
                self._comm,
                f"the footprint fills only {len(regions)} of {wanted} jackknife regions; the rest are left out",
            )
        return regions
