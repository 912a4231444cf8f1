"""Where a sample's RR comes from: a closed form, a file, the checkpoint, the run before, or a transform."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pespice.correlation.sample import Footprint, Sample
from pespice.correlation.steps import measure_rr
from pespice.errors import PespiceError
from pespice.lags.window import CuboidWindow
from pespice.results import saved_rr
from pespice.runtime import parallel
from pespice.runtime.atomic import PathLike, check_writable
from pespice.samples.sampling import WHOLE

if TYPE_CHECKING:
    from pespice.geometry.sums import Sums
    from pespice.plan.plan import Plan
    from pespice.results.checkpoint import Checkpoint


class Footprints:
    """Every method is collective."""

    def __init__(self, plan: Plan, checkpoint: Checkpoint, overwrite: bool) -> None:
        self._plan, self.checkpoint, self._overwrite = plan, checkpoint, overwrite
        self._settings = {name: s.footprint_settings() for s in plan.statistics for name in s.FOOTPRINT_SUMS}

    def find(self, sample: Sample) -> Footprint:
        options, workspace = self._plan.options, sample.workspace
        if all(tracer.cuboid for tracer in sample.tracers):
            return Footprint(CuboidWindow(sample.layout, self._plan.mesh), self._completed(sample, {}))
        if sample.name != WHOLE or not (options.rr or options.save_rr or options.checkpoint or workspace.reused):
            return self._measured(sample)
        with workspace.progress.stage("RR: check and load"):
            signed = saved_rr.signature(sample.layout, sample.tracers)
            footprint = self._stored(sample, signed)
        if footprint is None:
            workspace.last_footprint = None
            footprint = self._measured_and_saved(sample, signed)
        elif set(footprint.sums) != set(self._settings):
            workspace.progress.note("RR: the saved one lacks some of the footprint's sums, which are measured now")
            footprint = Footprint(footprint.rr, self._completed(sample, footprint.sums))
        if workspace.reused:
            workspace.last_footprint = (signed, self._settings), footprint
        return footprint

    def _stored(self, sample: Sample, signed: dict[str, Any]) -> Footprint | None:
        options, workspace = self._plan.options, sample.workspace
        if workspace.last_footprint:
            (then, settings), footprint = workspace.last_footprint
            if settings == self._settings and not saved_rr.difference(then, signed):
                workspace.progress.note("RR: the same as for the input before")
                return footprint
        if options.rr:
            return saved_rr.load(options.rr, signed, self._settings, sample.layout, workspace.comm)
        if options.checkpoint:  # A resumed run finds the RR that it saved before.
            with suppress(PespiceError):
                footprint = saved_rr.load(self._path(), signed, self._settings, sample.layout, workspace.comm)
                workspace.progress.note("RR: resumed from the checkpoint")
                return footprint
        return None

    def _measured(self, sample: Sample) -> Footprint:
        return Footprint(measure_rr(sample), self._completed(sample, {}))

    def _measured_and_saved(self, sample: Sample, signed: dict[str, Any]) -> Footprint:
        options, workspace = self._plan.options, sample.workspace
        if not (options.save_rr or options.checkpoint):
            return self._measured(sample)
        path, overwrite = self._path(), self._overwrite or not options.save_rr
        parallel.on_root(workspace.comm, lambda: check_writable(path, overwrite))
        footprint = self._measured(sample)
        with workspace.progress.stage("RR: save"):
            saved_rr.save(footprint, path, overwrite, signed, self._settings, sample.layout, workspace.comm)
        return footprint

    def _completed(self, sample: Sample, known: Sums) -> Sums:
        """`known`, with the footprint's sums of each statistic that it lacks."""
        sums = dict(known)
        for statistic in self._plan.statistics:
            if not set(statistic.FOOTPRINT_SUMS) <= set(known):
                sums |= statistic.of_footprint(sample)
        return sums

    def _path(self) -> PathLike:
        return self._plan.options.save_rr or self.checkpoint.path("rr")
