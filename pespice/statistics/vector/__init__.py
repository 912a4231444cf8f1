"""ξ(Δ), lag by lag, up to a chosen length along each axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.bins import ratio
from pespice.statistics.base import Cost, Estimation, LagNeeds, Setup, Statistic
from pespice.statistics.vector.estimates import VectorCorrelation, VectorSums, vector_columns
from pespice.statistics.vector.reducer import VectorReducer, vector_reach

if TYPE_CHECKING:
    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.lags.layout import Layout
    from pespice.options import Options


@dataclass(frozen=True)
class Vector(Statistic):
    SUMS: ClassVar = {"vector": VectorSums}
    TABLES: ClassVar = {"vector": vector_columns}

    length: float

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if not options.vector:
            return None
        if options.vector > setup.rmax:
            raise PespiceError(
                f"--vector {options.vector:g} is beyond r_max = {setup.rmax:g}; lower it, or raise --rmax"
            )
        return cls(options.vector)

    def lag_needs(self) -> LagNeeds:
        return LagNeeds(signed=True)

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        return Cost(sum_bytes=8 * 2 * math.prod(2 * lag + 1 for lag in vector_reach(layout, self.length)))

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        return VectorReducer(sample.layout, self.length)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        dd, rr = estimation.samples.total(lambda sums: np.array([sums["vector"].dd, sums["vector"].rr]))
        _, scatter = estimation.samples.with_scatter(lambda s: ratio(s["vector"].dd, s["vector"].rr), covariance=False)
        estimation.groups["vector"] = VectorCorrelation(np.array(estimation.cell), ratio(dd, rr), dd, rr, **scatter)
