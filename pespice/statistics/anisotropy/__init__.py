"""The statistics about a line of sight that is one axis: ξ_ℓ, P_ℓ, ξ(s, μ), ξ(r_p, π) and w_p."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from pespice.geometry.sums import LagSums
from pespice.statistics.anisotropy.bins import LineOfSight, axis_sight, line_of_sight
from pespice.statistics.anisotropy.estimates import (
    TABLES,
    Correlation2D,
    CorrelationMultipoles,
    Projected,
    SpectrumMultipoles,
)
from pespice.statistics.base import Cost, Estimation, LagNeeds, Setup, Statistic

if TYPE_CHECKING:
    from collections.abc import Sequence

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel

__all__ = ["AlongAxis", "Correlation2D", "CorrelationMultipoles", "Projected", "SpectrumMultipoles"]

LAG_SECONDS = 4e-8
"""To add one lag to its orders, its wedge and its ring."""


@dataclass(frozen=True)
class AlongAxis(Statistic):
    SUMS: ClassVar = {"wedges": LagSums, "rings": LagSums, "projected": LagSums}
    TABLES: ClassVar = TABLES

    sight: LineOfSight
    rmax: float

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        sight = axis_sight(options, setup)
        return cls(sight, setup.rmax) if sight else None

    def lag_needs(self) -> LagNeeds:
        return LagNeeds(radius=math.hypot(self.rmax, self.sight.pi_edges[-1]))

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.lags.cost import lag_count
        from pespice.lags.shells import shell_count

        return Cost(
            sum_bytes=8 * (1.5 * max(self.sight.ells) + 2) * layout.grids * shell_count(layout),
            core_seconds=LAG_SECONDS * lag_count(layout),
        )

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        from pespice.statistics.anisotropy.reducer import AnisotropicReducer

        return AnisotropicReducer(sample.lattices, sample.edges, self.sight, sample.layout.cell[self.sight.axis])

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.anisotropy import constraint, correlation
        from pespice.statistics.monopole.spectrum import Inversion

        samples, options, cell = estimation.samples, estimation.options, estimation.cell
        measured = estimation.facts["measured_edges"]  # Two-dimensional ξ is kept in bins rather than shells.
        sight = line_of_sight(options, cell, measured[-1])
        assert sight is not None
        estimation.groups |= correlation.two_dimensional(samples, measured, options.average, sight, cell)
        estimation.groups["xi_ell"] = correlation.multipoles(samples, estimation.edges, sight.ells)
        estimation.groups["pk_ell"] = estimation.shared(Inversion).multipoles(sight.ells, sight.axis)
        estimation.settings["los"] = "xyz"[sight.axis]
        constraint.add_about_axis(estimation, sight.axis)

    @staticmethod
    def check(estimation: Estimation) -> None:
        from pespice.statistics.anisotropy import correlation

        correlation.check_multipoles(estimation.groups["xi_ell"])
        correlation.check_projected(estimation.groups["wp"])

    @staticmethod
    def panels() -> Sequence[Panel]:
        from pespice.statistics.anisotropy.panels import PANELS

        return PANELS
