"""The options of the three-point function."""

from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class ThreePoint(Group):
    """ζ_ℓ(r₁, r₂), and the bispectrum."""

    TITLE = "estimator"
    EXCLUSIVE: ClassVar[Rules] = (("three_point", "cross values shear shot_noise covariance"),)

    three_point: int | None = option(
        v.whole(0, 12), "LMAX", "also the three-point function and bispectrum, to this order (default: ten even bins)")
# fmt: on
