"""The options of exact pair counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class PairCounting(Group):
    """Exact counts at small separations."""

    TITLE = "estimator"
    POWERS: ClassVar[Mapping[str, int]] = {"pairs_below": 1}
    EXCLUSIVE: ClassVar[Rules] = (("field", "pairs_below"),)

    pairs_below: float | None = option(v.positive, "R", "count pairs exactly for bins that end by R")
# fmt: on
