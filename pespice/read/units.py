"""Units as files spell them, and the factors between them. Common ones are known without importing astropy."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cache

CM_PER_MPC = 3.0856775814913673e24
KM_PER_SECOND = "km/s"
DEGREES = "deg"

_ANGLES = {
    **dict.fromkeys(("deg", "degree", "d", "°", "decimaldegree"), 1.0),
    **dict.fromkeys(("rad", "radian"), 180 / math.pi),
    **dict.fromkeys(("arcmin", "arcminute", "amin", "′"), 1 / 60),
    **dict.fromkeys(("arcsec", "arcsecond", "asec", "″"), 1 / 3600),
    **dict.fromkeys(("hourangle", "hour", "hr", "h"), 15.0),
    "mas": 1 / 3.6e6,
}
_PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3}
_USUAL = ("deg", "arcmin", "arcsec", "rad", *(f"{size}pc{h}" for size in ("", "k", "M", "G") for h in ("", "/h")))
_SUPERSCRIPTS = str.maketrans("⁻¹²³−{}", "-123-()")
_POWER = r"(?:\^?\(([-+]?\d)\)|\^?([-+]?\d)(?![\d.]))?"
_TOKEN = re.compile(rf"[\s*.·_]*(?:(/)|(\()|(\)|[^\W\d_]+){_POWER}|(\d+\.?\d*(?:[eE][-+]?\d+)?))")
_POWER_OF_TEN = re.compile(r"^10(?:\^\(?([-+]?\d\d?)\)?|([-+]\d\d?))")
"""As FITS and VizieR scale a unit: 10**3 pc, 10-3deg."""
_PARSEC = re.compile(r"(?:c(?=[kmg]))?(|k|m|g|kilo|mega|giga)(?:pc|parsecs?)(h?)")


@dataclass(frozen=True)
class Unit:
    """size × Mpc^length × deg^angle × s^time × h^h: kpc/h is Unit(1e-3, length=1, h=-1)."""

    size: float = 1.0
    length: int = 0
    angle: int = 0
    time: int = 0
    h: int = 0

    @property
    def kind(self) -> tuple[int, int, int]:
        """Units of one kind differ by a factor, and perhaps by a power of h."""
        return self.length, self.angle, self.time

    def __mul__(self, other: "Unit") -> "Unit":
        powers = (mine + theirs for mine, theirs in zip((*self.kind, self.h), (*other.kind, other.h), strict=True))
        return Unit(self.size * other.size, *powers)

    def __pow__(self, power: int) -> "Unit":
        return Unit(self.size**power, *(power * mine for mine in (*self.kind, self.h)))

    def factor_to(self, target: "Unit", hubble: float = 1.0) -> float:
        """What turns a value in this unit into one in `target`, which is of the same kind. `hubble` is h."""
        factor = self.size / target.size * hubble ** (self.h - target.h)
        return 1.0 if math.isclose(factor, 1, rel_tol=1e-12) else factor


LENGTH, ANGLE, SPEED, DENSITY = (1, 0, 0), (0, 1, 0), (1, 0, -1), (-3, 0, 0)
"""Values of `Unit.kind`."""

_KNOWN = {
    "km": Unit(1e5 / CM_PER_MPC, length=1),
    "s": Unit(time=1),
    "sec": Unit(time=1),
    "h": Unit(h=1),
    "littleh": Unit(h=1),
    "comoving": Unit(),
}


@cache
def parse_unit(text: str) -> Unit | None:
    """The unit of length, angle or time, or the product of their powers, that `text` spells; else None.

    It takes "Mpc/h", "h^-1 Mpc", "(Mpc/h)**3", "h3 Mpc-3", "km s-1", "cMpc", "Mpc / littleh", "radians" and the like.
    An "h" that stands alone is an hour of right ascension.
    """
    text = re.sub(r"\\(?:mathrm|text|rm|[, ])|[$\[\]\"']", " ", text).translate(_SUPERSCRIPTS).strip()
    if angle := _angle(text.replace(" ", "")):
        return angle
    text = re.sub(r"\s*(\*\*|\^)\s*", "^", text)
    text = _POWER_OF_TEN.sub(lambda match: f"1e{match[1] or match[2]} ", text)
    try:
        unit, rest = _product(text) if len(text) <= 80 else (Unit(), text)
    except (ValueError, ArithmeticError):
        return None
    return unit if not rest and any(unit.kind) and 0 < unit.size < math.inf else None


def usual_name(text: str) -> str:
    """Mpc/h for "h-1 Mpc", deg for "degrees", and so on. Any other unit keeps its spelling."""
    unit = parse_unit(text)
    for name in _USUAL if unit else ():
        usual = parse_unit(name)
        if unit and usual and (usual.kind, usual.h) == (unit.kind, unit.h) and unit.factor_to(usual) == 1:
            return name
    return text


def unit_in_name(column: str) -> str | None:
    """The unit that ends a column's name in brackets, as in "x [Mpc/h]", if it is a known one."""
    match = re.fullmatch(r"[^\[(]+(?:\[(.+)\]|\((.+)\))\s*", column)
    text = (match[1] or match[2]).strip() if match else ""
    return text if len(text) > 1 and parse_unit(text) else None


def _angle(word: str) -> Unit | None:
    size = _ANGLES.get(word.lower()) or _ANGLES.get(word.lower().removesuffix("s"))
    return Unit(size, angle=1) if size else None


def _product(text: str) -> tuple[Unit, str]:
    """The factors up to the end of `text` or a closing bracket, and the text from there on."""
    unit, sign = Unit(), 1
    while (token := _TOKEN.match(text)) and token[3] != ")":
        text = text[token.end() :]
        if token[1]:
            sign = -1
            continue
        if token[6]:
            factor = Unit(float(token[6]))
        elif token[2]:
            factor, text = _product(text)
            if not (token := _TOKEN.match(text)):
                raise ValueError("a bracket is not closed")
            text = text[token.end() :]
        else:
            factor = _named(token[3])
        unit, sign = unit * factor ** (sign * int(token[4] or token[5] or 1)), 1
    return unit, text.strip(" ") and text


def _named(word: str) -> Unit:
    if known := _KNOWN.get(word.lower()) or (len(word) > 2 and _angle(word)):
        return known
    # Nobody measures in milliparsecs, so letter case does not matter here.
    if parsec := _PARSEC.fullmatch(word.lower()):
        return Unit(_PREFIXES[parsec[1]], length=1, h=-len(parsec[2]))
    from astropy import units

    with warnings.catch_warnings(action="ignore"):
        other = units.Unit(word)
    for base, unit in (units.Mpc, Unit(length=1)), (units.deg, Unit(angle=1)), (units.s, Unit(time=1)):
        if other.is_equivalent(base):
            return Unit(float(other.to(base))) * unit
    raise ValueError(f"{word} is no length, angle or time")
