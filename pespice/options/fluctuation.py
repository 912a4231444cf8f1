"""The options of the fluctuation F."""

from dataclasses import dataclass
from typing import Any, ClassVar

from pespice.options import columns as c
from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Fluctuation(Group):
    """The mean that is taken off the field, and the noise that is taken off its correlation."""

    TITLE = "estimator"
    EXCLUSIVE: ClassVar[Rules] = (
        ("mean_density", "randoms cross_randoms cross"),
        ("shot_noise", "cross values"),
        ("values", "field randoms cross_randoms mask weight_map cross_mask cross_weight_map fkp j3"),
    )
    NEEDS: ClassVar[Rules] = (("cross_values", "cross"), ("cross_values", "values"))

    values: Any = option(
        c.column, "COLUMN", "correlate this quantity on the points: the mean of v₁ v₂ over their pairs")
    cross_values: Any = option(
        c.column, "COLUMN", "that of the second catalogue (default: --values); or none, for 1")
    mean_density: float | None = option(
        v.number(), "N", "known mean weight per volume, or mean of a grid or of --values, to take off")
    shot_noise: float | None = option(
        v.number(0), "P", "white power to subtract (default: the objects' Poisson noise; 0 for a grid)")
# fmt: on
