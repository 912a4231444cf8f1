"""The unit that the results of one figure share, and how its axes name it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.plot.labels import verbatim
from pespice.plot.panel import HasSettings
from pespice.read.units import parse_unit


@dataclass(frozen=True)
class Units:
    unit: str
    dim: int
    angular: bool = False
    projected: bool = False
    """Whether ξ is w_p(r_p), whose 2D transform is the 3D P(k)."""

    def length(self, power: int = 1) -> str:
        """A power of the unit in brackets, such as [h/Mpc]."""
        unit = "length" if self.unit == INPUT_UNIT else verbatim(self.unit)
        if power == -1 and unit.endswith("/h") and unit[:-2].isalpha():
            return f"[h/{unit[:-2]}]"
        return f"[{unit}]" if power == 1 else f"[{unit if unit.isalpha() else f'({unit})'}$^{{{power}}}$]"


def common_units(results: Sequence[tuple[str, HasSettings]], unnamed: str | None = None) -> Units:
    """The units of labelled results, which must agree. `unnamed` is the unit of those that name none."""
    settings = [result.settings for _, result in results]
    kinds = {_kind(one) for one in settings}
    if len(kinds) > 1:
        raise PespiceError(f"the results differ in kind ({' and '.join(sorted(kinds))}); plot them apart")
    given = [one["length_unit"] for one in settings]
    own = next((unit for unit in given if unit != INPUT_UNIT), None)
    for unit in given:
        if own and unit != INPUT_UNIT and not _same(unit, own):
            raise PespiceError(f"the results differ in unit ({own!r} and {unit!r}); plot them apart, or use one unit")
    if own and unnamed and not _same(unnamed, own):
        raise PespiceError(f"--length-unit is {unnamed!r}, but a result is in {own!r} and is not converted; drop it")
    if own and not unnamed and INPUT_UNIT in given:
        raise PespiceError(
            f"the results may differ in unit: {results[given.index(own)][0]} is in {own!r}, and "
            f"{results[given.index(INPUT_UNIT)][0]} names none; if that is its unit too, say so with --length-unit"
        )
    return Units(unnamed or own or INPUT_UNIT, settings[0]["dim"], "angular" in kinds, "projected" in kinds)


def _kind(settings: Mapping[str, Any]) -> str:
    return "angular" if settings["angular"] else "projected" if settings.get("projected") else f"{settings['dim']}D"


def _same(one: str, other: str) -> bool:
    """Whether two words name one unit, as Mpc/h and h^-1 Mpc do."""
    first, second = parse_unit(one), parse_unit(other)
    if first is None or second is None:
        return one.split() == other.split()
    return (first.kind, first.h) == (second.kind, second.h) and first.factor_to(second) == 1
