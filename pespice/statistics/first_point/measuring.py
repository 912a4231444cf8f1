"""From the fields on a sample's slabs to their moments. No catalogue is read again for a harmonic."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.correlation.steps import Fields, assign_footprints
from pespice.lags.shells import Lattice
from pespice.statistics.first_point.directions import Blocks
from pespice.statistics.first_point.moments import MomentPasses
from pespice.statistics.first_point.size import harmonic_layout
from pespice.statistics.first_point.sums import FirstPointSums, FootprintMoments, Moments
from pespice.statistics.first_point.transform import HarmonicTransform

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums


@dataclass
class Measured(Reducer):
    """Holds moments that were taken before the shared correlation overwrote the slabs."""

    sums: FirstPointSums

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        return {"first_point": self.sums}


def of_footprint(sample: Sample, top: int, average: str) -> FootprintMoments:
    """Collective. The moments of the footprints, for a system of the orders up to `top`."""
    fields = assign_footprints(sample)
    # A footprint has a weight of 1 in all, so its Σw² is the weight of a typical random point.
    pair = fields.each[0].self_pairs * fields.each[-1].self_pairs
    return _passes(sample, fields, top, average).of_footprint(pair)


def of_fluctuation(sample: Sample, fields: Fields, top: int, average: str) -> Measured:
    """Collective. The moments of F, which lies on the slabs, with those of the footprint scaled to match."""
    footprint, scale = sample.footprint.sums["first_point_rr"], fields.rr_scale
    moments = _passes(sample, fields, top, average).of_fluctuation(footprint)
    scaled = Moments(scale * footprint.moments.plain, scale * footprint.moments.sharp)
    level = fields.each[0].mean * fields.each[-1].mean
    return Measured(FirstPointSums(moments, replace(footprint, moments=scaled, lag_weights=None), level))


def _passes(sample: Sample, fields: Fields, top: int, average: str) -> MomentPasses:
    workspace, layout = sample.workspace, harmonic_layout(sample.layout)
    slabs, count = workspace.transform(sample.layout).slabs, sample.layout.fields
    return MomentPasses(
        HarmonicTransform(layout, slabs[::count], slabs[count - 1 :: count], workspace.comm),
        fields.dd_scale,
        fields.self_pairs,
        Blocks.of(sample.tracers[0].coarse_weight(), layout.mesh),
        Lattice(layout, np.array([0, layout.rmax])),  # Without the bins of ξ, so that a saved RR serves any.
        top,
        average,
        workspace.comm,
        workspace.progress,
    )
