"""ξ± and E and B spectra of a shear; or γ_t and its spectrum, against positions or a scalar map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from pespice.errors import PespiceError
from pespice.statistics.base import Cost, Estimation, LagNeeds, Setup, Statistic
from pespice.statistics.shear.estimates import ShearEstimate, ShearShells
from pespice.statistics.shear.tables import band_table, bin_table, cosebis_table

if TYPE_CHECKING:
    from collections.abc import Sequence

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel

__all__ = ["Shear", "ShearEstimate"]

SHELL_SECONDS = 8e-7
"""To sum one shell, and to turn it into E and B."""


@dataclass(frozen=True)
class Shear(Statistic):
    """It stands in the place of `Monopole`, and fills `xi` and `pk` with what a convergence would give."""

    SUMS: ClassVar = {"shear": ShearShells}
    USES_SLABS: ClassVar = True
    TABLES: ClassVar = {"shear": bin_table, "shear_cl": band_table, "cosebis": cosebis_table}

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if not options.shear:
            return None
        if setup.mesh.dim != 2:
            raise PespiceError("--shear is for two dimensions, and the input has three; name two with --columns")
        if options.average != "pairs":
            raise PespiceError("--shear and --average lags do not go together; leave one out")
        if options.cosebis:
            from pespice.statistics.shear.cosebis import check_range

            check_range(options.cosebis, setup.rmax)
        return cls()

    def lag_needs(self) -> LagNeeds:
        return LagNeeds(signed=True)

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.lags.cost import transform_seconds, transform_traffic
        from pespice.lags.shells import shell_count

        held = 3 * sum(objects > 0 for objects, _ in setup.rows)
        return Cost(
            sum_bytes=8 * 12 * shell_count(layout),
            memory={"shear maps": held * math.prod(layout.mesh.shape) * layout.real.itemsize / layout.ranks},
            core_seconds=2 * transform_seconds(layout) + SHELL_SECONDS * shell_count(layout),
            exchanged=2 * transform_traffic(layout),
        )

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        from pespice.statistics.shear.reducer import ShearReducer

        return ShearReducer(sample)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.shear.outputs import estimate

        estimate(estimation)

    @staticmethod
    def check(estimation: Estimation) -> None:
        from pespice.statistics.monopole.doubts import check_empty

        check_empty(estimation.groups["xi"].xi, estimation.edges)

    @staticmethod
    def panels() -> Sequence[Panel]:
        from pespice.statistics.shear.panels import PANELS

        return PANELS
