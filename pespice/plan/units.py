"""The unit in which a run measures lengths, and the factors that bring each input to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pespice.errors import warn
from pespice.read.units import KM_PER_SECOND, parse_unit, usual_name

MPC_OVER_H = "Mpc/h"


@dataclass(frozen=True)
class RunUnit:
    name: str | None = None
    """None if neither a file nor an option says."""
    hubble: float | None = None
    """h, if a header or the cosmology gives it."""
    overridden: str | None = None
    """The unit in a header that --length-unit stands in for."""
    speed: str = KM_PER_SECOND
    """The unit of velocity to which --velocity-scale refers: that of the first input."""

    def factor(self, spelled: str | None, what: str, power: int = 1) -> float:
        """What brings `what`, in the unit `spelled`, to this unit to that power. It warns if that cannot be known."""
        if spelled is None or self.name is None or (power == 1 and spelled.casefold() == self.name.casefold()):
            return 1.0
        wanted = self.name if power == 1 else f"({self.name})^{power}"
        own, target = parse_unit(spelled), parse_unit(self.name)
        if own is None or target is None or own.kind != (target := target**power).kind:
            warn(f"{what}: {spelled} cannot be turned into {wanted}, so the numbers are taken as they are; check both")
            return 1.0
        if own.h != target.h and not self.hubble:
            warn(
                f"{what}: turning {spelled} into {wanted} needs h, which no input gives, so h is taken as 1; "
                "if the two really differ by h, convert one of them"
            )
        return own.factor_to(target, self.hubble or 1.0)

    def of_header(self, spelled: str | None) -> str | None:
        """The unit in which a header's lengths are taken to be."""
        return self.name if spelled and spelled == self.overridden else spelled


def first_stated(units: Sequence[str | None]) -> str | None:
    """The first unit that is given, by its usual name."""
    return next((usual_name(unit) for unit in units if unit), None)
