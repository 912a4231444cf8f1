"""Finding columns by name or number, their units, and the usual names of what a run needs."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.units import unit_in_name

# Names are compared in the form that `plain` gives them. In a pattern, {} stands for x, y or z.
POSITION_VECTORS = (
    "pos", "position", "positions", "coordinates", "coordinate", "coords", "coord", "xyz", "points",
    "subhalopos", "grouppos",
)  # fmt: skip
POSITIONS = ("{}", *(stem + "{}" for stem in POSITION_VECTORS), "{}pos", "{}coord", "{}mpc", "{}mpch", "{}c")
VELOCITIES = ("v{}", "vel{}", "velocity{}", "velocities{}", "{}vel", "vpec{}", "subhalovel{}", "groupvel{}", "v{}c")
RA = ("ra", "radeg", "raj2000", "ra2000", "raicrs", "rightascension", "alphaj2000", "targetra", "alpha")
DEC = (
    "dec", "decdeg", "dedeg", "decj2000", "dej2000", "dec2000", "deicrs", "decicrs", "declination", "decl",
    "de", "deltaj2000", "targetdec", "delta",
)  # fmt: skip
REDSHIFT = ("z", "redshift", "zobs", "zspec", "specz", "zcmb", "zred", "zrsd")
CZ = ("cz", "czcmb", "czobs", "czhelio", "czhel", "vcmb", "vhelio")
DISTANCE = ("comovingdistance", "comovingdist", "dcomoving", "dcom", "rcom", "chi", "distance", "dist")
BANDS = ("u", "g", "r", "i")

NO_UNIT = ("", "1", "none", "null", "n/a", "na", "unknown", "unitless", "dimensionless")
GLANCE = 4096
MOST_LISTED = 60


class TextTest(str):
    """Asked of a table in place of a column's name: 1 in the rows where `column` holds `text`, and 0 in the others."""

    __slots__ = ("column", "text")
    column: str
    text: str

    def __new__(cls, column: str, text: str) -> "TextTest":
        test = super().__new__(cls, f"{column} == {text!r}")
        test.column, test.text = column, text.strip()
        return test

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.column, self.text

    def refusal(self, table: Table) -> PespiceError:
        return PespiceError(f"{table.name}: column {self.column} holds no text; compare it with a number, unquoted")


def stored_column(name: str) -> str:
    """The column that is read for a name or a test of text."""
    return name.column if isinstance(name, TextTest) else name


@lru_cache(maxsize=2**15)
def plain(name: str) -> str:
    """A name without letter case, punctuation or a unit in brackets: "Pos_X [Mpc/h]" is "posx"."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)(\[(?!\d\]).*\]|\(.*\))(\^-?\d)?", "", name)).lower()


def numbered(count: int) -> tuple[str, ...]:
    """The names of columns that have none."""
    return tuple(str(i + 1) for i in range(count))


def is_unnamed(table: Table) -> bool:
    return table.columns == numbered(len(table.columns))


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more


def column_error(table: Table, cause: str, remedy: str) -> PespiceError:
    """An error that lists the columns that are there."""
    return PespiceError(f"{table.name}: {cause} (the columns are {listing(table.columns)}); {remedy}")


def named_exactly(table: Table, name: str) -> str | None:
    """The column called `name`, with that 1-based number, or the only one so called in any letter case."""
    if name in table.columns:
        return name
    name = name.strip()
    if name.isdecimal() and 1 <= int(name[:20]) <= len(table.columns):
        return table.columns[int(name) - 1]
    matches = [column for column in table.columns if column.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def find_column(table: Table, name: str) -> str:
    """The column that is named exactly, or else the only one that differs in punctuation or a unit."""
    if isinstance(name, TextTest):
        return TextTest(find_column(table, name.column), name.text)
    if exact := named_exactly(table, str(name)):
        return exact
    name = str(name).strip()
    matches = [column for column in table.columns if plain(column) == plain(name) != ""]
    if len(matches) == 1:
        return matches[0]
    cause = f"{name!r} could mean {' or '.join(matches)}" if matches else f"there is no column {name!r}"
    raise column_error(table, cause, "give one of these names, or a column's number")


def unit_of(table: Table, column: str) -> str | None:
    """The unit that a column declares, as the file spells it."""
    spelled = (table.metadata.units.get(column) or "").strip()
    return unit_in_name(column) if spelled.lower().strip("-") in NO_UNIT else spelled


def find_alias(table: Table, aliases: Iterable[str], *, without: Sequence[str] = ()) -> str | None:
    """The column that goes by the earliest of `aliases`."""
    for alias in aliases:
        matches = [name for name in table.columns if plain(name) == alias and name not in without]
        # Beside a catalogue's own RAJ2000, VizieR puts the same position in decimal degrees as _RAJ2000.
        matches = [name for name in matches if f"_{name}" not in matches]
        if len(matches) > 1:
            cause = f"{' and '.join(matches)} could each be {alias}"
            raise column_error(table, cause, "name the columns to use with --columns")
        if matches:
            return matches[0]
    return None


def first_rows(table: Table, columns: Sequence[str]) -> list[np.ndarray]:
    """The finite values among the first rows of each column: a glance at what it holds."""
    chunk = next(table.chunks(columns, part=0, parts=1, rows=GLANCE), None)
    return [values[np.isfinite(values)] for values in chunk.columns] if chunk else [np.empty(0) for _ in columns]
