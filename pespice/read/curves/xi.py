"""A measured ξ: which columns hold it, in which space, and whether its bins are sound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.base import Table
from pespice.read.columns import column_error, find_column, is_unnamed
from pespice.read.curves.names import LOWER, PAIRS, POWER, RADIUS, UPPER, WAVENUMBER, XI, Name, find_named
from pespice.read.curves.rows import EDGE_TOLERANCE, Where, are_edges, check_increasing, load, refuse
from pespice.read.curves.separations import in_one_unit, settle_space
from pespice.read.curves.space import Space, column_unit
from pespice.read.units import parse_unit

MOST_ROWS = 100_000
SLOW_ROWS = 30_000
ROWS_PER_SECOND = 2000
"""Of the inversion, roughly."""
_NAME_THEM = "name them with --columns R,XI or --columns LO,HI,XI"


@dataclass(frozen=True)
class XiTable:
    """A measured ξ, at radii `r`, in bins from `lo` to `hi`, or both. An empty bin has ξ = NaN."""

    r: np.ndarray | None
    lo: np.ndarray | None
    hi: np.ndarray | None
    xi: np.ndarray


@dataclass(frozen=True)
class MeasuredXi:
    values: XiTable
    space: Space
    """The values are in its unit."""
    columns: tuple[str, ...]
    """Those that were used, with ξ last."""


def measured_xi(table: Table, columns: Sequence[str] | None, asked: Space) -> MeasuredXi:
    """`columns` and `asked` are what the user says. The table's own word fills in what they leave open."""
    names = {column: Name.of(column) for column in table.columns}
    roles = _requested_columns(table, columns) if columns else _found_columns(table, names)
    _check_quantities(table, names, roles, requested=bool(columns))
    space, used = settle_space(table, roles, asked), tuple(roles.values())
    pairs = find_named(table, {c: name for c, name in names.items() if c not in used}, PAIRS, "rename one")
    arrays, where = load(table, [*used, pairs] if pairs else used, MOST_ROWS, "ξ")
    values = in_one_unit(table, roles, dict(zip(roles, arrays, strict=False)), space)
    r, lo, hi, xi = values.get("r"), values.get("lo"), values.get("hi"), values["xi"]
    if pairs:
        xi[arrays[-1] == 0] = np.nan
    refuse(np.isinf(xi), where, lambda i: f"ξ is {xi[i]}; write nan for a bin without pairs")
    if np.isnan(xi).all():
        raise PespiceError(f"{table.name}: every bin is empty; check that {roles['xi']} is the column of ξ")
    if lo is not None and hi is not None:
        _check_edges(lo, hi, where)
        if r is not None:
            r = _radii_within(r, lo, hi, np.isnan(xi))
    elif r is not None:
        r, xi = _without_placeless(r, xi, roles["r"], where)
    if len(xi) > SLOW_ROWS:
        warn(
            f"{table.name} has {len(xi):,} rows, which may take {len(xi) / ROWS_PER_SECOND:.0f} s to invert; "
            "wider bins, or fewer bands with --k-edges, take less"
        )
    return MeasuredXi(XiTable(r=r, lo=lo, hi=hi, xi=xi), replace(space, dim=space.dim or 3), used)


def _requested_columns(table: Table, columns: Sequence[str]) -> dict[str, str]:
    if len(columns) not in (2, 3):
        raise PespiceError(f"{table.name}: ξ takes two or three columns, not {len(columns)}; {_NAME_THEM}")
    roles = ("r", "xi") if len(columns) == 2 else ("lo", "hi", "xi")
    return {role: find_column(table, name) for role, name in zip(roles, columns, strict=True)}


def _found_columns(table: Table, names: dict[str, Name]) -> dict[str, str]:
    """The column that plays each role: r, or lo and hi, or all three; and xi."""
    if is_unnamed(table):
        return _unnamed_columns(table)
    _refuse_second_axis(table, names)
    r, lo, hi, xi = (find_named(table, names, keys, _NAME_THEM) for keys in (RADIUS, LOWER, UPPER, XI))
    alike = [column for column, name in names.items() if name.is_like_xi and name.key != "w"]
    if alike and (xi is None or names[xi].key == "w"):  # Beside a ξ, w is a weight.
        xi = alike[0] if len(alike) == 1 else None
    found = ({"r": r} if r else {}) | ({"lo": lo, "hi": hi} if lo and hi else {})
    if found and xi:
        return found | {"xi": xi}
    if len(table.columns) != 2 or lo or hi:
        raise column_error(table, "it is not clear which columns are the radius and ξ", _NAME_THEM)
    first, second = table.columns
    return {"r": second, "xi": first} if second == r or first == xi else {"r": first, "xi": second}


def _unnamed_columns(table: Table) -> dict[str, str]:
    if len(table.columns) == 2:
        return dict(zip(("r", "xi"), table.columns, strict=True))
    if len(table.columns) > 2:
        lo, hi, third = load(table, table.columns[:3], MOST_ROWS, "ξ")[0]
        # Corrfunc writes the mean radius after the edges.
        if are_edges(lo, hi) and not np.all((third == 0) | ((lo <= third) & (third <= hi))):
            return dict(zip(("lo", "hi", "xi"), table.columns, strict=False))
    raise column_error(table, "it has no header to tell which columns are the radius and ξ", _NAME_THEM)


def _refuse_second_axis(table: Table, names: dict[str, Name]) -> None:
    if any(name.key == "wp" for name in names.values()):  # Its table may well record π_max.
        return
    if axis := next(filter(None, (name.second_axis for name in names.values())), None):
        what = "ξ(s, μ)" if axis == "μ" else "ξ(r_p, π)"
        remedy = "average it over μ to its monopole" if axis == "μ" else "give ξ(s), or sum it to w_p"
        raise column_error(table, f"this is a table of {what}, not of ξ(r)", remedy)


def _check_quantities(table: Table, names: dict[str, Name], roles: dict[str, str], *, requested: bool) -> None:
    """Refuse a column whose name says that it holds something else. One that the user chose draws a warning."""
    for role, column in roles.items():
        name, wanted = names[column], "ξ" if role == "xi" else "the radius"
        other = _other_quantity(name, role, column_unit(table, column))
        if other and not requested:
            raise column_error(
                table,
                f"there is no column of {wanted}: {column} names {other}",
                f"give {wanted} itself, or rename the column if that is what it holds",
            )
        if other:
            warn(f"{table.name}: {column} names {other}, but is taken as {wanted} itself, as --columns asks")
        elif not (requested or name.says_nothing or name.is_like_xi or name.key in (*RADIUS, *LOWER, *UPPER)):
            warn(f"{table.name}: {column} is taken as {wanted}; if that is right, say so with --columns")


def _other_quantity(name: Name, role: str, unit: str | None) -> str | None:
    if name.key in WAVENUMBER:
        return "a wavenumber"
    if name.key in POWER or (name.order is not None and not name.is_like_xi):
        return name.other_quantity or "a power spectrum"
    if role != "xi":
        return "ξ" if name.is_like_xi else name.other_quantity
    if name.key in RADIUS:
        return "a radius"
    measured = parse_unit(unit) if unit else None
    if measured and measured.length and not name.is_projected:
        return f"a quantity in {unit}"
    return name.other_quantity


def _check_edges(lo: np.ndarray, hi: np.ndarray, where: Where) -> None:
    check_increasing(lo, "the lower edge", where)
    check_increasing(hi, "the upper edge", where)
    refuse(hi <= lo, where, lambda i: f"the edges {lo[i]:g} and {hi[i]:g} do not increase; check --columns")
    refuse(
        np.append(False, lo[1:] < hi[:-1] * (1 - EDGE_TOLERANCE)),
        where,
        lambda i: f"the bin from {lo[i]:g} overlaps the one that ends at {hi[i - 1]:g}; give disjoint bins",
    )


def _radii_within(r: np.ndarray, lo: np.ndarray, hi: np.ndarray, empty: np.ndarray) -> np.ndarray | None:
    """Mean radii, if they lie in their bins. Corrfunc writes 0 for an empty bin, or for all unless asked."""
    r = np.where(empty, (lo + hi) / 2, r)
    inside = (r >= lo * (1 - EDGE_TOLERANCE)) & (r <= hi * (1 + EDGE_TOLERANCE)) & (r > 0)
    return r if inside.all() and (np.diff(r) > 0).all() else None


def _without_placeless(r: np.ndarray, xi: np.ndarray, name: str, where: Where) -> tuple[np.ndarray, np.ndarray]:
    """Drop the empty bins whose mean radius is written as 0 or NaN, and check the rest."""
    kept = np.flatnonzero(~(np.isnan(xi) & (np.isnan(r) | (r == 0))))
    check_increasing(r[kept], name, lambda i: where(kept[i]))
    return r[kept], xi[kept]
