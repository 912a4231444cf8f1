"""The options of the direct P(k) of a periodic box."""

from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Folds(Group):
    """Further measurements of a periodic box that is folded onto itself."""

    TITLE = "spectrum"
    EXCLUSIVE: ClassVar[Rules] = (("fold", "field mask weight_map subvolumes jackknife"),)
    NEEDS: ClassVar[Rules] = (("fold", "periodic"),)

    fold: tuple[int, ...] | None = option(
        v.several(v.whole(2, 10**6)), "4[,16…]",
        "also fold the box by these factors, for pk_direct and ξ at small scales")
# fmt: on
