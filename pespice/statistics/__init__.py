"""The one list of statistics. Each lives in its own folder, behind the interface of `base.py`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pespice.statistics.anisotropy import AlongAxis, Correlation2D, CorrelationMultipoles, Projected, SpectrumMultipoles
from pespice.statistics.base import Statistic
from pespice.statistics.monopole import Correlation, Monopole, Spectrum
from pespice.statistics.pair_counts import ExactCounts
from pespice.statistics.vector import Vector, VectorCorrelation

if TYPE_CHECKING:
    from pespice.plot.panel import Panel

STATISTICS: tuple[type[Statistic], ...] = (
    Monopole,
    AlongAxis,
    Vector,
    ExactCounts,
)
"""They are measured and estimated in this order."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimates:
    """Their groups, as a result's attributes."""

    xi: Correlation
    pk: Spectrum
    xi_ell: CorrelationMultipoles | None = None
    pk_ell: SpectrumMultipoles | None = None
    xi_smu: Correlation2D | None = None
    xi_rppi: Correlation2D | None = None
    wp: Projected | None = None
    vector: VectorCorrelation | None = None


def all_panels() -> list["Panel"]:
    return [panel for statistic in STATISTICS for panel in statistic.panels()]
