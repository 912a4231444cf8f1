"""The one list of statistics. Each lives in its own folder, behind the interface of `base.py`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.options import Options
from pespice.options.binning import xi_edges
from pespice.statistics.anisotropy import AlongAxis, Correlation2D, CorrelationMultipoles, Projected, SpectrumMultipoles
from pespice.statistics.base import Statistic
from pespice.statistics.direct import Direct, DirectSpectrum, Folding
from pespice.statistics.first_point import FirstPoint
from pespice.statistics.gaussian import GaussianCovariance, JointCovariance
from pespice.statistics.monopole import Correlation, Monopole, Spectrum
from pespice.statistics.pair_counts import ExactCounts
from pespice.statistics.shear import Shear, ShearEstimate
from pespice.statistics.three_point import Bispectrum, ThreePoint, ThreePointFunction
from pespice.statistics.vector import Vector, VectorCorrelation

if TYPE_CHECKING:
    from pespice.plot.panel import Panel

STATISTICS: tuple[type[Statistic], ...] = (
    Monopole,
    Shear,
    AlongAxis,
    FirstPoint,
    Vector,
    ExactCounts,
    Direct,
    Folding,
    GaussianCovariance,
    ThreePoint,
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
    pk_direct: DirectSpectrum | None = None
    vector: VectorCorrelation | None = None
    shear: ShearEstimate | None = None
    joint: JointCovariance | None = None
    zeta: ThreePointFunction | None = None
    bispectrum: Bispectrum | None = None


def bins_of(options: Options, cell: float, default_rmax: float) -> np.ndarray:
    """The edges of ξ. By default they start at the smallest scale that any statistic resolves."""
    for statistic in STATISTICS:
        options = statistic.default_bins(options, cell, default_rmax)
    firsts = [first for statistic in STATISTICS if (first := statistic.first_edge(options, cell))]
    return xi_edges(options, cell, min(firsts), default_rmax, options.pairs_below)


def all_panels() -> list["Panel"]:
    from pespice.plot.matrix import correlation_panels

    panels = [panel for statistic in STATISTICS for panel in statistic.panels()]
    return [*panels, *correlation_panels(panels)]
