"""ξ_ℓ and P_ℓ about a local line of sight: the direction from the origin to the first point of each pair."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pespice.errors import PespiceError
from pespice.runtime import parallel
from pespice.samples.sampling import WHOLE
from pespice.statistics.anisotropy.bins import line_of_sight
from pespice.statistics.base import Cost, Estimation, LagNeeds, Setup, Statistic
from pespice.statistics.first_point.sums import FirstPointSums, FootprintMoments

if TYPE_CHECKING:
    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options

NOT_ON_GRID = "with a local line of sight the grid gives no ξ(s, μ), ξ(r_p, π) or w_p, which are NaN"
COUNT_THEM = "--pairs-below counts them exactly"


@dataclass(frozen=True)
class FirstPoint(Statistic):
    SUMS: ClassVar = {"first_point": FirstPointSums}
    FOOTPRINT_SUMS: ClassVar = {"first_point_rr": FootprintMoments}

    top: int
    """All orders up to this one are solved for."""
    average: str
    origin: tuple[float, ...]
    radius: float
    saved_rr: bool
    tell_of_counts: bool

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        sight = line_of_sight(options, setup.mesh.cell, setup.rmax)
        if sight is None or options.sight_line(options.sky) != "firstpoint":
            return None
        if set(setup.footprints) != {"randoms"}:
            raise PespiceError("--los firstpoint needs randoms for each catalogue; give --randoms, or an axis as --los")
        if setup.mesh.periodic:
            raise PespiceError("--los firstpoint needs one place for each point; leave out --periodic, or give an axis")
        asked = bool(options.mu_bins or options.pi_edges)
        if asked and not options.pairs_below:
            parallel.warn_once(setup.comm, f"{NOT_ON_GRID}; {COUNT_THEM}")
        return cls(
            top=max(4, sight.ells[-1] + sight.ells[-1] % 2),
            average=options.average,
            origin=setup.mesh.origin,
            radius=math.hypot(setup.rmax, sight.pi_edges[-1]),
            saved_rr=options.rr is not None,
            tell_of_counts=not (asked or options.pairs_below),
        )

    def lag_needs(self) -> LagNeeds:
        """The lags that an axis would need, so that one saved RR serves either line of sight."""
        return LagNeeds(radius=self.radius)

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.statistics.first_point.size import cost_of

        return cost_of(layout, self.top, 2 - self.saved_rr / setup.sampling.count)

    def footprint_settings(self) -> dict[str, Any]:
        return {"top": self.top, "average": self.average, "origin": self.origin}

    def of_footprint(self, sample: Sample) -> Sums:
        from pespice.statistics.first_point.measuring import of_footprint

        _refuse_exclusion(sample)
        return {"first_point_rr": of_footprint(sample, self.top, self.average)}

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        """Collective. The harmonics are taken here, while the slabs still hold the fields."""
        from pespice.statistics.first_point.measuring import of_fluctuation

        _refuse_exclusion(sample)
        if self.tell_of_counts and sample.name == WHOLE:
            sample.workspace.progress.note(f"{NOT_ON_GRID}; {COUNT_THEM}")
        return of_fluctuation(sample, fields, self.top, self.average)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.first_point import multipoles

        multipoles.estimate(estimation)

    @staticmethod
    def check(estimation: Estimation) -> None:
        from pespice.statistics.anisotropy.correlation import check_multipoles

        check_multipoles(estimation.groups["xi_ell"])


def _refuse_exclusion(sample: Sample) -> None:
    if sample.exclude:
        raise PespiceError("`exclude` does not go with --los firstpoint; leave it out, or give an axis as --los")
