"""The one list of statistics. Each lives in its own folder, behind the interface of `base.py`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pespice.statistics import anisotropy, monopole, pair_counts, vector
from pespice.statistics.base import Statistic

if TYPE_CHECKING:
    from pespice.plot.panel import Panel

STATISTICS: tuple[type[Statistic], ...] = (
    monopole.Monopole,
    anisotropy.AlongAxis,
    vector.Vector,
    pair_counts.ExactCounts,
)
"""They are measured and estimated in this order."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimates:
    """Their groups, as a result's attributes."""

    xi: monopole.Correlation
    pk: monopole.Spectrum
    xi_ell: anisotropy.CorrelationMultipoles | None = None
    pk_ell: anisotropy.SpectrumMultipoles | None = None
    xi_smu: anisotropy.Correlation2D | None = None
    xi_rppi: anisotropy.Correlation2D | None = None
    wp: anisotropy.Projected | None = None
    vector: vector.VectorCorrelation | None = None


def all_panels() -> list["Panel"]:
    return [panel for statistic in STATISTICS for panel in statistic.panels()]
