"""The unit and dimension of a table of ξ, from what the user says and what the table says of itself."""

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.base import Table
from pespice.read.curves.names import Name
from pespice.read.curves.space import Space, column_unit, factor
from pespice.read.units import ANGLE, DEGREES, LENGTH, parse_unit


def settle_space(table: Table, roles: dict[str, str], asked: Space) -> Space:
    """The space of the result. `roles` gives the columns of r, lo, hi and xi, as far as there are any."""
    names = {column: Name.of(column) for column in roles.values()}
    stated = _own_unit(table, roles) or table.metadata.length_unit
    kind = unit.kind if stated and (unit := parse_unit(stated)) else None
    if kind not in (None, LENGTH, ANGLE):
        raise PespiceError(f"{table.name}: its separations are in {stated}, which is no length or angle; mend the unit")
    angle = next((column for column, name in names.items() if name.is_angle), None)
    if projected := next((column for column, name in names.items() if name.is_projected), None):
        if asked.dim != 2 and not asked.angular:
            raise PespiceError(
                f"{table.name}: {projected} belongs to a projected correlation, not to ξ(r); pass --dim 2, which "
                "turns w_p(r_p) into P(k) across the line of sight"
            )
        dim: int | None = 2
    else:
        dim = 2 if angle or kind == ANGLE else table.metadata.dim
    if dim and (2 if asked.angular else asked.dim) not in (None, dim):
        flag = "--angular" if asked.angular else f"--dim {asked.dim}"
        raise PespiceError(f"{table.name}: its header says that it is {dim}D; leave out {flag}")
    if asked.angular and kind == LENGTH:
        raise PespiceError(f"{table.name}: its separations are in {stated}, which is no angle; leave out --angular")
    undecided = asked.dim is None and not asked.angular
    if undecided and angle and kind != ANGLE:
        raise PespiceError(
            f"{table.name}: {angle} belongs to an angular correlation, but no unit of angle is given; pass --angular "
            "if it is in degrees, or give the unit in the header, as in theta[arcmin]"
        )
    # A unit of the whole table, rather than of a column, is that of a map which pespice measured as a plane.
    if asked.angular or (undecided and not asked.unit and kind == ANGLE and (angle or not table.metadata.length_unit)):
        return Space(DEGREES, 2, angular=True)
    if not (dim or asked.dim) and names[roles["xi"]].key == "w":
        warn(f"{table.name}: {roles['xi']} is taken as a 3D ξ; say which it is with --dim 3, --dim 2 or --angular")
    return Space(asked.unit or stated, dim or asked.dim, projected=names[roles["xi"]].is_projected)


def in_one_unit(
    table: Table, roles: dict[str, str], values: dict[str, np.ndarray], space: Space
) -> dict[str, np.ndarray]:
    """The `values` of each role in the unit of `space`. A separation that has no unit shares that of the others."""
    shared = _own_unit(table, roles) or table.metadata.length_unit
    converted = dict(values)
    for role, column in roles.items():
        unit = column_unit(table, column) or shared
        if (role == "xi" and not space.projected) or not unit or not space.unit or unit == space.unit:
            continue
        mismatch = f"{table.name}: {column} is in {unit}, but the result in {space.unit}"
        source, target = parse_unit(unit), parse_unit(space.unit)
        if source and target:
            remedy = "leave out --length-unit, and give every column in one unit"
            with np.errstate(over="ignore"):
                converted[role] = values[role] * factor(source, target, mismatch, remedy)
        elif role == next(iter(roles)):
            warn(f"{mismatch}; one of these units is not known, so the numbers are taken as they stand")
    separations = np.concatenate([array for role, array in converted.items() if role != "xi"])
    if space.angular and np.any(separations > 180 * (1 + 1e-9)):
        raise PespiceError(
            f"{table.name}: its separations reach {np.nanmax(separations):g} degrees; give their true unit in the "
            "header, as in theta[arcmin]"
        )
    return converted


def _own_unit(table: Table, roles: dict[str, str]) -> str | None:
    """The first unit that a column of separations has."""
    return next(filter(None, (column_unit(table, column) for role, column in roles.items() if role != "xi")), None)
