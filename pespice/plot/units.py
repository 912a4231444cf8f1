"""The unit that the results of one figure share, and how its axes name it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.plot.labels import verbatim
from pespice.plot.panel import HasSettings

_INVERSE_H = r"h(?:\^|\*\*)?[{(]?[-−⁻][1¹][})]?"
_PARSECS = re.compile(rf"({_INVERSE_H})?c?([kmg]?)pc(/h|{_INVERSE_H})?", re.IGNORECASE)
_PREFIXES = {"": "", "k": "k", "m": "M", "g": "G"}


@dataclass(frozen=True)
class Units:
    unit: str
    dim: int
    angular: bool = False

    def length(self, power: int = 1) -> str:
        """A power of the unit in brackets, such as [h/Mpc]."""
        unit = "length" if self.unit == INPUT_UNIT else verbatim(self.unit)
        if power == -1 and unit.endswith("/h") and unit[:-2].isalpha():
            return f"[h/{unit[:-2]}]"
        return f"[{unit}]" if power == 1 else f"[{unit if unit.isalpha() else f'({unit})'}$^{{{power}}}$]"


def common_units(results: Sequence[tuple[str, HasSettings]], unnamed: str | None = None) -> Units:
    """The units of labelled results, which must agree. `unnamed` is the unit of those that name none."""
    settings = [result.settings for _, result in results]
    kinds = {"angular" if one["angular"] else f"{one['dim']}D" for one in settings}
    if len(kinds) > 1:
        raise PespiceError(f"the results differ in kind ({' and '.join(sorted(kinds))}); plot them apart")
    given = [one["length_unit"] for one in settings]
    named = {_usual_spelling(unit): unit for unit in reversed(given) if unit != INPUT_UNIT}
    if len(named) > 1:
        units = " and ".join(map(repr, sorted(named)))
        raise PespiceError(f"the results differ in unit ({units}); plot them apart, or measure them in one unit")
    own = next(iter(named.values()), None)
    if own and unnamed and _usual_spelling(unnamed) not in named:
        raise PespiceError(f"--length-unit is {unnamed!r}, but a result is in {own!r} and is not converted; drop it")
    if own and not unnamed and INPUT_UNIT in given:
        raise PespiceError(
            f"the results may differ in unit: {results[given.index(own)][0]} is in {own!r}, and "
            f"{results[given.index(INPUT_UNIT)][0]} names none; if that is its unit too, say so with --length-unit"
        )
    return Units(unnamed or own or INPUT_UNIT, settings[0]["dim"], settings[0]["angular"])


def _usual_spelling(unit: str) -> str:
    """Mpc/h for h^-1 Mpc, Mpc h⁻¹, mpc / h or cMpc/h. A unit that is not made of parsecs only loses its spaces."""
    packed = re.sub(r"[\s$]|\\[,;]|(?<!\*)\*(?!\*)", "", unit)
    match = _PARSECS.fullmatch(packed)
    if not match or (match[1] and match[3]):
        return "".join(unit.split())
    return f"{_PREFIXES[match[2].lower()]}pc{'/h' if match[1] or match[3] else ''}"
