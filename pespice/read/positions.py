"""Finding the columns of positions and velocities unasked, by their usual names."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.base import Table
from pespice.read.columns import (
    BANDS,
    CZ,
    DEC,
    DISTANCE,
    POSITIONS,
    RA,
    REDSHIFT,
    VELOCITIES,
    column_error,
    find_alias,
    find_column,
    first_rows,
    is_unnamed,
    listing,
    numbered,
    plain,
    unit_of,
)
from pespice.read.units import LENGTH, SPEED, parse_unit

Radial = Literal["redshift", "cz", "distance"]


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
        return (angles if angular else (*angles, _radial(table))), True
    if sky:
        raise column_error(table, "--sky finds no RA and Dec", "name them with --columns")
    return _cartesian_positions(table, dim), False


def has_positions(table: Table) -> bool:
    """Whether the names are those of a catalogue."""
    return bool(_angles(table) or cartesian(table))


def radial_kind(table: Table, column: str, asked: Radial | None) -> Radial:
    """What the third column of a position on the sky holds: as its unit says, as --radial does, or as its name does."""
    unit = parse_unit(spelled := unit_of(table, column) or "")
    if unit and unit.kind in (SPEED, LENGTH):
        declared: Radial = "cz" if unit.kind == SPEED else "distance"
        if asked not in (None, declared):
            raise PespiceError(f"{table.name}: {column} is in {spelled}, but --radial is {asked}; leave that out")
        return declared
    return asked or ("cz" if plain(column) in CZ else "distance" if plain(column) in DISTANCE else "redshift")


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
    names = cartesian(table)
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


def cartesian(table: Table) -> tuple[str, ...]:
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


def _radial(table: Table) -> str:
    """The column of redshifts or, failing that, of cz or of distances."""
    taken = list(cartesian(table))
    while (found := find_alias(table, (*REDSHIFT, *CZ, *DISTANCE), without=taken)) is not None:
        taken.append(found)
        others = [name for name in table.columns if plain(name) in REDSHIFT and name not in taken]
        if plain(found) == "z" and _is_magnitude(table, found, others):
            continue
        samples = first_rows(table, [found, others[0]]) if others else []
        if samples and not np.array_equal(samples[0], samples[1]):
            warn(f"{table.name}: {found} is taken for the redshift, not {listing(others)}; --columns says which to use")
        return found
    raise column_error(
        table,
        "no column is clearly a redshift",
        "name RA, Dec and redshift with --columns, or pass --angular to use the angles alone",
    )


def _is_magnitude(table: Table, z: str, redshifts: Sequence[str]) -> bool:
    """Whether the column `z` is the z band, by its unit, or by values that do not fit the columns beside it."""
    if "mag" in (unit_of(table, z) or z).lower():
        return True
    has_bands = sum(plain(name) in BANDS for name in table.columns) >= 2
    if not (redshifts or has_bands):
        return False
    typical = [np.median(abs(values)) if len(values) else 0 for values in first_rows(table, [z, *redshifts[:1]])]
    return bool(typical[0] > max(7, 2 + typical[1]) if redshifts else typical[0] > 10)


def _needs_sky(table: Table) -> PespiceError:
    remedy = "pass --sky for RA, Dec and redshift, or --angular for the angles alone"
    return column_error(table, "the positions are on the sky", remedy)
