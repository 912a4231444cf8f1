"""The options of the step from ξ to P(k)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, choice, flag, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Spectrum(Group):
    """The bands of P(k), the taper, and what is divided out."""

    TITLE = "spectrum"
    POWERS: ClassVar[Mapping[str, int]] = {"k_edges": -1, "kmax": -1}
    ALTERNATIVES: ClassVar[Rules] = (("kmax", "grid cell"),)
    NEEDS: ClassVar[Rules] = (("beam", "angular"), ("pixel_window", "field"))

    kmax: float | None = option(
        v.positive, "K", "highest k (or ℓ) wanted, in place of --grid: picks the cheapest cells and assignment")
    k_edges: tuple[float, ...] | None = option(
        v.edges, "A,B,…", "edges of the bands (default: across the range that is supported)")
    taper: str = choice("cosine|gaussian|none", "how ξ is brought to zero at r_max", "cosine")
    taper_start: float = option(v.number(0, 0.99), "F", "share of r_max where the taper starts", 0.6)
    pixel_window: bool = flag(
        "grids: divide out the window of a cell, or of the --assignment that made the grid")
    beam: float | None = option(v.positive, "FWHM", "with --angular: divide out a Gaussian beam (arcmin)")
# fmt: on
