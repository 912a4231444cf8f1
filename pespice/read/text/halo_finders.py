"""The box, units and cosmology that Rockstar and consistent-trees write in the comments above their lists."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pespice.read.base import Metadata
from pespice.read.snapshots.expansion import Expansion, LengthUnit, expansion_rate

_NUMBER = r"([0-9]{1,20}(?:\.[0-9]{0,20})?(?:[eE][-+]?[0-9]{1,2})?)"
_BOX = re.compile(rf"# ?(?:Box size:|Full box size =) {_NUMBER} ([kM]pc(?: ?/ ?h)?)\s*$")
_COSMOLOGY = re.compile(rf"# ?(?:Om|Omega_M) = {_NUMBER}; (?:Ol|Omega_L) = {_NUMBER}; h0? = {_NUMBER}")
_SCALE = re.compile(rf"# ?a = {_NUMBER}\s*$")
_BOUNDS = re.compile(rf"# ?Bounds: \({_NUMBER}, {_NUMBER}, {_NUMBER}\) - \({_NUMBER}, {_NUMBER}, {_NUMBER}\)")
_PECULIAR = re.compile(r"# ?(?:Units: Velocities in km / s \(physical|VX/VY/VZ: Halo velocity \(km/s physical)")


def halo_metadata(above: Sequence[str], only_scale: Callable[[], float | None]) -> Metadata | None:
    """None unless the comments give a box. `only_scale` gives the scale factor where the rows hold it.

    Both codes write comoving positions in the box's unit, and peculiar velocities in km/s.
    """
    if not (box := _find(_BOX, above)) or not float(box[1]) > 0:
        return None
    unit = box[2].replace(" ", "")
    side, bounds = float(box[1]), _find(_BOUNDS, above)
    # A file of one of Rockstar's writers holds part of the box, and would pass for all of it.
    whole = not bounds or all(float(bounds[i + 3]) - float(bounds[i]) > 0.999 * side for i in (1, 2, 3))
    found = Metadata(box=(side,) * 3 if whole else None, length_unit=unit)
    cosmology, stated = _find(_COSMOLOGY, above), _find(_SCALE, above)
    if not (cosmology and _find(_PECULIAR, above)):
        return found
    matter, dark_energy, h = map(float, cosmology.groups())
    return replace(found, velocity_scale=_Shift(unit, matter, dark_energy, h, stated and float(stated[1]), only_scale))


@dataclass(frozen=True)
class _Shift:
    """The redshift-space shift for 1 km/s. The rows are read for their scale factor only if it is asked for."""

    unit: str
    matter: float
    dark_energy: float
    h: float
    a: float | None
    only_scale: Callable[[], float | None]

    def __call__(self, column: str, length_unit: str | None) -> float | None:
        a = self.a or self.only_scale()
        if not (a and 1e-6 < a < 1e6 and self.h > 0 and (rate := expansion_rate(a, self.matter, self.dark_energy))):
            return None
        return Expansion(a, rate, self.h, peculiar=1.0).shift(LengthUnit.parse(self.unit))


def _find(pattern: re.Pattern[str], lines: Sequence[str]) -> re.Match[str] | None:
    return next(filter(None, map(pattern.match, lines)), None)
