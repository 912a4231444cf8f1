"""ξ(r) in bins and the edge-corrected P(k) in bands, from DD and RR in shells. Every scalar has these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from pespice.errors import PespiceError
from pespice.geometry.inner_lags import InnerLags
from pespice.geometry.sums import Modes, Shells
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.monopole.estimates import Correlation, Spectrum, pk_columns, xi_columns

if TYPE_CHECKING:
    from collections.abc import Sequence

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel

__all__ = ["Correlation", "Monopole", "Spectrum"]

ESTIMATE_SECONDS, SHELL_SECONDS = 0.015, 2.5e-7
"""To bin, invert and write one sample: however small it is, and per shell."""


@dataclass(frozen=True)
class Monopole(Statistic):
    SUMS: ClassVar = {"shells": Shells, "half_shells": Shells, "inner": InnerLags, "modes": Modes}
    TABLES: ClassVar = {"xi": xi_columns, "pk": pk_columns}

    own_mean: bool
    """Whether the mean is taken from the data, which brings an integral constraint."""

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if options.shear:
            return None
        return cls(own_mean=options.mean_density is None and options.values is None)

    @staticmethod
    def first_edge(options: Options, cell: float) -> float | None:
        return None if options.pairs_below else 2 * cell

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.lags.inner import kept_shape
        from pespice.lags.shells import shell_count

        shells = layout.grids * shell_count(layout)
        return Cost(
            sum_bytes=8 * (5 * shells + 2 * math.prod(kept_shape(layout))),
            core_seconds=ESTIMATE_SECONDS + SHELL_SECONDS * shells,
        )

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        from pespice.statistics.monopole.reducer import ShellReducer

        return ShellReducer(sample, fields, sample.footprint.rr.modes if self.own_mean else None)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.monopole import doubts
        from pespice.statistics.monopole.correlation import correlation
        from pespice.statistics.monopole.spectrum import Inversion

        samples = estimation.samples
        if not all(sums["shells"].lags.any() for sums in (*samples.central, *samples.pieces)):
            raise PespiceError(
                "no lag within r_max holds any pairs; raise --rmax, and check that the footprints meet "
                "and that the randoms are dense enough"
            )
        inversion = estimation.shared(Inversion)
        estimation.groups["xi"] = correlation(samples, estimation.edges, estimation.options.average, estimation.cell)
        estimation.groups["pk"] = spectrum = inversion.spectrum()
        estimation.settings |= {"taper_rmax": inversion.rmax, "k_range": inversion.supported_range}
        options, shells = estimation.options, samples.central[0]["shells"]
        trusted = spectrum.k.size and doubts.enough_pairs(shells, inversion.taper, len(estimation.cell))
        if trusted and options.cross is None and options.values is None:
            doubts.check_poisson(spectrum, estimation.facts, options.angular)

    @staticmethod
    def check(estimation: Estimation) -> None:
        from pespice.statistics.monopole.doubts import check_empty

        check_empty(estimation.groups["xi"].xi, estimation.edges)

    @staticmethod
    def panels() -> Sequence[Panel]:
        from pespice.statistics.monopole.panels import PANELS

        return PANELS
