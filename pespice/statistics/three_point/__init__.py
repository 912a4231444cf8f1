"""The multipoles ζ_ℓ(r₁, r₂) of the three-point function, and the bispectrum that follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.three_point.estimates import (
    TABLES,
    Bispectrum,
    FootprintTriples,
    ThreePointFunction,
    TripleSums,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel

__all__ = ["Bispectrum", "ThreePoint", "ThreePointFunction"]

DEFAULT_BINS, MOST_BINS = 10, 200


@dataclass(frozen=True)
class ThreePoint(Statistic):
    SUMS: ClassVar = {"three_point": TripleSums}
    FOOTPRINT_SUMS: ClassVar = {"three_point_rr": FootprintTriples}
    OWN_PASS: ClassVar = "three-point"
    DELETE_ONE: ClassVar = True
    TABLES: ClassVar = TABLES

    top: int
    """The highest order that is measured: one more than is reported."""
    edges: tuple[float, ...]
    """From zero."""
    saved_rr: bool

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if options.three_point is None:
            return None
        if setup.mesh.dim != 3:
            raise PespiceError("--three-point is for 3D input, but this is 2D; leave it out")
        if options.average != "pairs":
            raise PespiceError("--three-point divides sums over whole bins, unlike --average lags; leave one out")
        if len(setup.edges) - 1 > MOST_BINS:
            raise PespiceError(
                f"--three-point takes at most {MOST_BINS} bins, as it sums every pair of them, but there are "
                f"{len(setup.edges) - 1}; use fewer"
            )
        return cls(options.three_point + 1, tuple(np.union1d(0.0, setup.edges).tolist()), options.rr is not None)

    @staticmethod
    def default_bins(options: Options, cell: float, rmax: float) -> Options:
        """Few, since each costs a transform per harmonic, and even, since the widest limits the bispectrum."""
        if options.three_point is None or options.nbins or options.edges:
            return options
        count = int(np.clip(((options.rmax or rmax) - (options.rmin or 0)) / cell / 1.5, 1, DEFAULT_BINS))
        return replace(options, nbins=count, spacing=options.spacing or "linear")

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.statistics.three_point.size import cost_of

        closed_form = setup.plain_box and setup.mesh.periodic
        footprints = 1 - (closed_form or self.saved_rr) / setup.sampling.count
        return cost_of(setup, layout, np.array(self.edges), self.top, footprints)

    def footprint_settings(self) -> dict[str, Any]:
        return {"top": self.top, "edges": self.edges}

    def of_footprint(self, sample: Sample) -> Sums:
        from pespice.statistics.three_point.measuring import of_footprint

        _refuse_exclusion(sample)
        return {"three_point_rr": of_footprint(sample, np.array(self.edges), self.top)}

    def measure(self, sample: Sample) -> Sums:
        from pespice.statistics.three_point.measuring import of_fluctuation

        _refuse_exclusion(sample)
        return {"three_point": of_fluctuation(sample, np.array(self.edges), self.top)}

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.three_point import bispectrum, zeta

        estimation.groups["zeta"] = zeta.estimate(estimation)
        estimation.groups["bispectrum"] = bispectrum.estimate(estimation)
        if estimation.samples.pieces and estimation.samples.whole:
            estimation.settings["three_point_jackknife"] = "delete-one"

    @staticmethod
    def panels() -> Sequence[Panel]:
        from pespice.statistics.three_point.panels import PANELS

        return PANELS


def _refuse_exclusion(sample: Sample) -> None:
    if sample.exclude:
        raise PespiceError("`exclude` does not go with --three-point; leave one out")
