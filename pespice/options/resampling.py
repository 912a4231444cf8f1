"""The options of the errors."""

from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, choice, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Resampling(Group):
    """The samples whose scatter gives the errors."""

    TITLE = "errors"
    ALTERNATIVES: ClassVar[Rules] = (("subvolumes", "jackknife"), ("jackknife_column", "subvolumes jackknife"))
    NEEDS: ClassVar[Rules] = (
        ("jackknife_weight", "jackknife jackknife_column subvolumes"), ("jackknife_column", "randoms values shear"),
    )

    subvolumes: int | None = option(
        v.whole(2, 100), "N",
        "errors from N^D pieces, each on its own --grid; with a mask or randoms, from a jackknife of N^D regions")
    jackknife: int | None = option(v.whole(2, 10**4), "K", "errors from K regions of about equal weight")
    jackknife_column: str | None = option(
        v.text, "COLUMN", "errors from the regions that this column numbers, in the objects and the randoms")
    jackknife_weight: str | None = choice(
        "quarter|match|delete-one", "what a jackknife sample keeps of its region's weight (default: quarter)")
# fmt: on
