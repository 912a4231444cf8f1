"""The options of the bins of ξ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, choice, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Bins(Group):
    """The bins of ξ, and how the lags in a bin are averaged."""

    TITLE = "bins"
    POWERS: ClassVar[Mapping[str, int]] = {"rmin": 1, "rmax": 1, "edges": 1}
    ALTERNATIVES: ClassVar[Rules] = (("edges", "rmin rmax nbins spacing"),)

    rmin: float | None = option(v.number(0), "R", "first edge (default: two cells; 0 for linear bins)")
    rmax: float | None = option(
        v.positive, "R", "last edge (default: half a periodic box, or a third of the longest side)")
    nbins: int | None = option(v.whole(1, 10**5), "N", "number of bins (default: about ten a decade)")
    spacing: str | None = choice("log|linear", "spacing of the bins (default: log)")
    edges: tuple[float, ...] | None = option(v.edges, "A,B,…", "edges, in place of the four above")
    average: str = choice("pairs|lags", "ΣDD/ΣRR over a bin, or the mean of DD/RR over its lags", "pairs")
# fmt: on
