"""The options of the vector ξ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Vector(Group):
    """ξ(Δ), lag by lag."""

    TITLE = "estimator"
    POWERS: ClassVar[Mapping[str, int]] = {"vector": 1}

    vector: float | None = option(v.positive, "R", "also save ξ(Δ) for lags up to R along each axis")
# fmt: on
