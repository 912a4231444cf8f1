"""Finding columns by name: the one that a user asks for, and the usual names of positions and velocities."""

import re
from collections.abc import Iterable, Sequence

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.units import unit_in_name

# Names are compared in the form that `plain` gives them. In a pattern, {} stands for x, y or z.
POSITION_VECTORS = (
    "pos", "position", "positions", "coordinates", "coordinate", "coords", "coord", "xyz", "points",
    "subhalopos", "grouppos",
)  # fmt: skip
POSITIONS = ("{}", *(stem + "{}" for stem in POSITION_VECTORS), "{}pos", "{}coord", "{}mpc", "{}mpch")
VELOCITIES = ("v{}", "vel{}", "velocity{}", "velocities{}", "{}vel", "vpec{}", "subhalovel{}", "groupvel{}")
RA = ("ra", "radeg", "raj2000", "ra2000", "raicrs", "rightascension", "alphaj2000", "targetra", "alpha")
DEC = (
    "dec", "decdeg", "dedeg", "decj2000", "dej2000", "dec2000", "deicrs", "decicrs", "declination", "decl",
    "de", "deltaj2000", "targetdec", "delta",
)  # fmt: skip
REDSHIFT = ("z", "redshift", "zobs", "zspec", "specz", "zcmb", "zred", "zrsd")
MOST_LISTED = 60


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


def find_column(table: Table, name: str) -> str:
    """The column called `name` in any letter case, or with that 1-based number."""
    name = str(name)
    if name in table.columns:
        return name
    name = name.strip()
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    matches = [column for column in table.columns if column.casefold() == name.casefold()]
    matches = matches or [column for column in table.columns if plain(column) == plain(name) != ""]
    if len(matches) == 1:
        return matches[0]
    cause = f"{name!r} could mean {' or '.join(matches)}" if matches else f"there is no column {name!r}"
    raise column_error(table, cause, "give one of these names, or a column's number")


def unit_of(table: Table, column: str) -> str | None:
    """The unit that a column declares, as the file spells it."""
    return (table.metadata.units.get(column) or "").strip() or unit_in_name(column)


def find_alias(table: Table, aliases: Iterable[str], *, without: Sequence[str] = ()) -> str | None:
    """The column that goes by the earliest of `aliases`."""
    for alias in aliases:
        matches = [name for name in table.columns if plain(name) == alias and name not in without]
        if len(matches) > 1:
            cause = f"{' and '.join(matches)} could each be {alias}"
            raise column_error(table, cause, "name the columns to use with --columns")
        if matches:
            return matches[0]
    return None


def find_positions(
    table: Table, *, requested: Sequence[str] | None, sky: bool, angular: bool, dim: int | None
) -> tuple[tuple[str, ...], bool]:
    """The position columns, and whether they are sky coordinates.

    `requested` is --columns, and `dim` the number of dimensions if other options fix it.
    """
    if angular and dim == 3:
        raise PespiceError("--angular is 2D, but other options give three axes; give two, or drop --angular")
    if sky and not angular and dim == 2:
        raise PespiceError("--sky is 3D, but other options give two axes; give three, or add --angular")
    dim = 2 if angular else 3 if sky else dim
    if requested:
        return _requested_positions(table, requested, sky=sky, angular=angular, dim=dim)
    if is_unnamed(table):
        return _unnamed_positions(table, dim), sky
    if (sky or angular) and (angles := _angles(table)):
        return (angles if angular else (*angles, _redshift(table))), True
    if sky:
        raise column_error(table, "--sky finds no RA and Dec", "name them with --columns")
    return _cartesian_positions(table, dim), False


def find_velocity(table: Table, axis: int) -> str:
    """The column of velocities along axis 0, 1 or 2."""
    letter = "xyz"[axis]
    found = find_alias(table, [pattern.format(letter) for pattern in VELOCITIES])
    if found is None:
        raise column_error(table, f"there is no velocity along {letter}", f"it needs a column v{letter}")
    return found


def _requested_positions(
    table: Table, requested: Sequence[str], *, sky: bool, angular: bool, dim: int | None
) -> tuple[tuple[str, ...], bool]:
    names = _vector(table, requested[0]) if len(requested) == 1 else ()
    names = names or tuple(find_column(table, name) for name in requested)
    if len(names) not in ((dim,) if dim else (2, 3)):
        raise PespiceError(
            f"{table.name}: --columns names {listing(names)}, but positions here take {dim or '2 or 3'} "
            "columns; name one per axis"
        )
    if len(set(names)) < len(names):
        raise PespiceError(f"{table.name}: --columns names a column twice ({listing(names)}); name each once")
    are_angles = plain(names[0]) in RA and plain(names[1]) in DEC
    if are_angles and len(names) == 3 and not sky:
        raise _needs_sky(table)
    return names, sky or (angular and are_angles)


def _vector(table: Table, stem: str) -> tuple[str, ...]:
    """The components of the vector column `stem`, if there is one."""
    wanted = [f"{stem}_{axis}".casefold() for axis in "xyz"]
    return tuple(name for target in wanted for name in table.columns if name.casefold() == target)


def _unnamed_positions(table: Table, dim: int | None) -> tuple[str, ...]:
    count = len(table.columns)
    if count in ((dim,) if dim else (2, 3)):
        return table.columns
    if count < (dim or 2):
        raise PespiceError(
            f"{table.name}: positions here take {dim or '2 or 3'} columns, but it has only {count}; "
            "check that this is the right file"
        )
    raise PespiceError(
        f"{table.name}: its {count} columns have no names; say which hold the positions, such as --columns "
        f"{','.join(numbered(dim or 3))} (or, if it is a grid, pass --field density or --field values)"
    )


def _cartesian_positions(table: Table, dim: int | None) -> tuple[str, ...]:
    names = _cartesian(table)
    if len(names) < 3 and _angles(table) and (not names or dim == 3):
        raise _needs_sky(table)
    if not names:
        raise column_error(table, "there are no columns x, y", "name the positions with --columns")
    if dim == 2 and len(names) == 3:
        raise PespiceError(
            f"{table.name}: the options ask for 2D, but it has {listing(names)}; to project, name two of "
            f"them, such as --columns {names[0]},{names[1]}"
        )
    if dim == 3 and len(names) == 2:
        raise column_error(table, "the options ask for 3D, but there is no z", "name it with --columns")
    return names


def _cartesian(table: Table) -> tuple[str, ...]:
    """The first full set of x, y, z under one pattern; failing that of x, y; failing that none."""
    pair: tuple[str, ...] = ()
    for pattern in POSITIONS:
        for axes in ("xyz", "012", "123") if pattern.endswith("{}") and pattern != "{}" else ("xyz",):
            x, y = (find_alias(table, [pattern.format(axis)]) for axis in axes[:2])
            if x is None or y is None:
                continue
            third = [name for name in table.columns if plain(name) == pattern.format(axes[2])]
            # Beside X, Y, Z a column z is a redshift, and the other way round.
            other_case = [name for name in third if len(third) > 1 and name.islower() != x.islower()]
            z = find_alias(table, [pattern.format(axes[2])], without=other_case)
            if z is not None:
                return x, y, z
            pair = pair or (x, y)
    return pair


def _angles(table: Table) -> tuple[str, ...]:
    ra, dec = find_alias(table, RA), find_alias(table, DEC)
    return (ra, dec) if ra and dec else ()


def _redshift(table: Table) -> str:
    found = find_alias(table, REDSHIFT, without=_cartesian(table))
    if found is None:
        raise column_error(
            table,
            "no column is clearly a redshift",
            "name RA, Dec and redshift with --columns, or pass --angular to use the angles alone",
        )
    return found


def _needs_sky(table: Table) -> PespiceError:
    remedy = "pass --sky for RA, Dec and redshift, or --angular for the angles alone"
    return column_error(table, "the positions are on the sky", remedy)
