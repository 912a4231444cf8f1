"""Finding units in a header's text: beside a name, or in a row of their own. Nothing is converted here."""

import re
from collections.abc import Sequence

from pespice.read.text.limits import LONGEST_NAME

SEXAGESIMAL = {"h:m:s": 15.0, "h:m": 15.0, "hh:mm:ss": 15.0, "d:m:s": 1.0, "d:m": 1.0, "dd:mm:ss": 1.0}
"""The degrees in one of the leading part."""

_ANGLES = r"deg(?:ree)?s?|rad(?:ian)?s?|arcmin(?:ute)?s?|arcsec(?:ond)?s?"
_WORDS = rf"{_ANGLES}|h?c?[kMG]?pch?|mas|hourangle|sr|mag|km|cm|Msun|solMass|[kMG]?yr|[hd]{{1,2}}:m{{1,2}}|°"
_HAS_UNIT = re.compile(rf"(?<![a-z_])(?:{_WORDS})(?![a-z_])", re.IGNORECASE)
_FILLER = re.compile(r"\b(?:littleh|h|s|ss|comoving|physical)(?![a-z])|[\W\d_]", re.IGNORECASE)
_SQUARE = re.compile(r"(?<=.)\[([^][]+)\](\^?-?\d)?\s*$")
_ROUND = re.compile(r"(?<=.)\(((?:[^()]|\([^()]*\))+)\)(\^?-?\d|[²³])?\s*$")
_SUFFIX = re.compile(rf"(?<=.)(?:[_ ]({_ANGLES})|/ ?({_WORDS}))$", re.IGNORECASE)
_NO_UNIT = ("", "-", "--", "---", "1", "none", "dimensionless")


def has_unit(text: str) -> bool:
    return bool(_HAS_UNIT.search(text))


def is_unit(text: str) -> bool:
    """Whether a text is made of the units that catalogues use, and of nothing else."""
    return has_unit(text) and not _FILLER.sub("", _HAS_UNIT.sub(" ", text))


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name and the unit that it ends in: "x [kpc/h]", "P (Mpc/h)^3" or "ra_rad", but not "xi(r)"."""
    for pattern in (_SQUARE, _ROUND):
        if match := pattern.search(name):
            inside = match[1].strip()
            # Square brackets also hold components and ranges, as in A[x], pos[0] and [0.0,0.5].
            named = pattern is _SQUARE and inside not in "xyz" and re.search(r"[^\W\d]", inside)
            if inside.lower() in _NO_UNIT and not inside.isdecimal():
                return name[: match.start()].rstrip(), None
            if named or is_unit(inside):
                return name[: match.start()].rstrip(), f"({inside}){match[2]}" if match[2] else inside
    if match := _SUFFIX.search(name):
        return name[: match.start()].rstrip(), match[1] or match[2]
    return name, None


def unit_of_cell(cell: str) -> str | None:
    """The unit in a cell of a row of units, without the brackets or quotes around it."""
    cell = cell[:LONGEST_NAME].strip("\"' ")
    unit = split_unit(f"_ {cell}")[1] if cell.startswith(("[", "(")) else cell
    return unit if unit and unit.lower() not in _NO_UNIT and unit.strip("-=") else None


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether at least half of the cells that say anything are units. A column may well be called rad or mag."""
    units = [unit for cell in cells if (unit := unit_of_cell(cell))]
    return 2 * sum(map(is_unit, units)) >= len(units) > 0
