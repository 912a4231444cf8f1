"""The options of the fluctuation F."""

from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Fluctuation(Group):
    """The mean that is taken off the field, and the noise that is taken off its correlation."""

    TITLE = "estimator"
    EXCLUSIVE: ClassVar[Rules] = (
        ("mean_density", "randoms cross_randoms cross"), ("shot_noise", "cross pairs_below"),
    )

    mean_density: float | None = option(
        v.number(), "N", "known mean weight per volume, or mean of a grid, in place of the sample's")
    shot_noise: float | None = option(
        v.number(0), "P", "white power to subtract (default: the objects' Poisson noise; 0 for a grid)")
# fmt: on
