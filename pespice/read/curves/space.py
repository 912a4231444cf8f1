"""The space of a curve: its unit, its dimension, and whether it lies on the sky."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.read.base import Table
from pespice.read.curves.names import Name
from pespice.read.units import Unit


@dataclass(frozen=True)
class Space:
    """None stands for what is not known."""

    unit: str | None = None
    """Of separations."""
    dim: int | None = None
    angular: bool = False
    """Whether ξ is w(θ) in degrees, and P(k) is C_ℓ."""
    projected: bool = False
    """Whether ξ is w_p, whose 2D transform is the 3D P(k) across the line of sight."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Space":
        """That of a result with these settings."""
        unit = settings["length_unit"]
        angular, projected = bool(settings["angular"]), bool(settings.get("projected"))
        return cls(None if unit == INPUT_UNIT else unit, int(settings["dim"]), angular, projected)


def column_unit(table: Table, column: str) -> str | None:
    """The unit that the file declares for a column, or that its name ends in."""
    return table.metadata.units.get(column) or Name.of(column).unit


def factor(unit: Unit, target: Unit, mismatch: str, remedy: str) -> float:
    """What turns values in `unit` into `target`. `mismatch` names the two, for where they cannot be converted."""
    if unit.kind != target.kind:
        raise PespiceError(f"{mismatch}, which is another kind of unit; {remedy}")
    if unit.h != target.h:
        raise PespiceError(f"{mismatch}, and h is not known; {remedy}")
    return unit.factor_to(target)
