"""What the lines above a table say of it: its columns' units, its box, and the space that it was measured in."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from pespice.errors import PespiceError, warn
from pespice.options import INPUT_UNIT
from pespice.read.base import Metadata
from pespice.read.columns import DEC, RA, plain
from pespice.read.curves.treecorr import with_treecorr
from pespice.read.text.dialect import SPACE, Dialect, is_comment
from pespice.read.text.header import Header, uncommented
from pespice.read.text.units import has_unit, is_units_row, split_unit, unit_of_cell

UNIT_LINES = 3
"""A row of units stands within so many lines below the names."""

_OWN = re.compile(r"# pespice [0-9]\S*, (?:([23])D, )?lengths in (.*)")
_ECSV_META = re.compile(r"# +(?:- \{)?(dim|length_unit|pespice_version): '?([^'}]+)")
_BRACKETED = re.compile(r"\[([^][]{1,100})\]")
_ESCAPE = re.compile(r"\\(?:\\|x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8}|[nrt])")
_UNITS_LABEL = re.compile(r"^units? *[:=] *", re.IGNORECASE)
_DICT_ITEM = re.compile(r"'(\w{1,20})': *'(\w{1,20})'")


def own_line(version: str, dim: int, unit: str) -> str:
    """The comment by which a table that pespice exports tells its space. Any unit stays on the one line."""
    return on_one_line(f"# pespice {version}, {dim}D, lengths in {unit}")


def on_one_line(text: str) -> str:
    """A text with its control characters and backslashes escaped, as in Python."""
    return "".join(c if c.isprintable() and c != "\\" else c.encode("unicode_escape").decode() for c in text)


def space_of(above: Sequence[str]) -> Metadata:
    """The dimension and the unit of separations, from pespice's own comment or from TreeCorr's."""
    for line in above[:5]:
        if match := _OWN.fullmatch(line):
            unit = _ESCAPE.sub(lambda code: code[0].encode().decode("unicode_escape"), match[2])
            return Metadata(length_unit=None if unit == INPUT_UNIT else unit, dim=int(match[1] or 0) or None)
        if line.startswith("## {"):
            return with_treecorr(Metadata(), dict(_DICT_ITEM.findall(line)))
    meta = {match[1]: match[2] for match in map(_ECSV_META.match, above) if match}
    if "pespice_version" in meta and meta.get("dim") in ("2", "3"):  # `Result.table`, saved as ECSV.
        unit = meta.get("length_unit", INPUT_UNIT)
        return Metadata(length_unit=None if unit == INPUT_UNIT else unit, dim=int(meta["dim"]))
    return Metadata()


def header_units(name: str, header: Header, above: Sequence[str], dialect: Dialect) -> list[str | None]:
    """The unit under each of the header's names: in its brackets, in its note, or in a row of units."""
    units = [split_unit(column)[1] for column in header.names]
    for i in range(len(units) - 1, 0, -1):  # In "x y z [Mpc/h]" the unit is that of all three.
        if units[i] and not units[i - 1] and _are_one_vector(*header.names[i - 1 : i + 1]):
            units[i - 1] = units[i]
    for i, note in enumerate(header.notes):
        if found := _BRACKETED.findall(note):
            units[i] = units[i] or unit_of_cell(found[-1])
    if found_row := _units_row(name, above, header.line + 1, dialect, len(units)):
        number, row = found_row
        for column, beside, below in zip(header.names, units, row, strict=True):
            if beside and below and not _alike(beside, below):
                raise PespiceError(
                    f"{name}, line {number + 1}: this gives the unit {below} to the column {column}; "
                    "remove the unit that is wrong"
                )
        return [below or beside for beside, below in zip(units, row, strict=True)]
    return units


def _are_one_vector(before: str, after: str) -> bool:
    """Whether two names are those of successive coordinates, as vx and vy are, or RA and Dec."""
    before, after = (plain(split_unit(name)[0]) for name in (before, after))
    differences = [pair for pair in zip_longest(before, after) if pair[0] != pair[1]]
    return differences in ([("x", "y")], [("y", "z")]) or (before in RA and after in DEC)


def _units_row(
    name: str, above: Sequence[str], first: int, dialect: Dialect, count: int
) -> tuple[int, list[str | None]] | None:
    """The number of the line of units from line `first` on, and its units, if there is one."""
    numbers = range(first, min(len(above), first + UNIT_LINES))
    splits = [(number, cells) for number in numbers for cells in _splits(above[number], dialect, count)]
    bare = [(number, cells) for number, cells in splits if not is_comment(above[number])]
    # A comment must be mostly units. In a line of the table itself one will do, since the others may be rare ones.
    sure = [(number, cells) for number, cells in splits if is_units_row(cells)]
    likely = [(number, cells) for number, cells in bare if any(map(has_unit, cells))]
    for number, cells in sure + likely:
        if len(cells) == count:
            return number, [unit_of_cell(cell) for cell in cells]
    if unplaced := [found for found in bare if found in sure]:
        number, cells = unplaced[0]
        warn(
            f"{name}, line {number + 1}: these {len(cells)} units cannot be matched to the {count} columns, and are "
            "not used; write - for each column that has none"
        )
    return None


def _splits(line: str, dialect: Dialect, count: int) -> list[list[str]]:
    """Ways to cut a line into units. Like the names, they may have another delimiter than the rows."""
    text = _UNITS_LABEL.sub("", uncommented(line))
    cells = dialect.split(text)
    if dialect.delimiter != SPACE and dialect.delimiter in text:
        return [cells if any(cells[count:]) else (cells + [""] * count)[:count]]
    tabbed = [text.split("\t")] if "\t" in text else []
    return [cells, *tabbed, re.findall(r"\[[^][]{0,100}\]\S*|\S+", text), re.split(r"\s{2,}|\t", text.strip())]


def _alike(one: str, other: str) -> bool:
    """Whether two spellings can be of one unit, as those of "deg" and "degrees" can."""
    short, long = sorted((re.sub(r"\W", "", unit).lower() for unit in (one, other)), key=len)
    return long in (short, short + "s") or (len(short) >= 3 and short[:3] in ("deg", "rad") and long.startswith(short))
