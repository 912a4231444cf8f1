"""A table of P(k): which columns hold it, and their values in the unit of a result."""

from collections.abc import Sequence

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.base import Table
from pespice.read.columns import column_error, find_column, is_unnamed
from pespice.read.curves import names as usual
from pespice.read.curves.names import Name, find_named
from pespice.read.curves.rows import are_edges, check_increasing, load, refuse
from pespice.read.curves.space import Space, column_unit, factor
from pespice.read.units import ANGLE, LENGTH, Unit, parse_unit

MOST_ROWS = 1_000_000
NAME_THEM = "name the two columns after the path, as in FILE:K,P"
_CONVERT = "give the theory in the result's unit"

Power = tuple[np.ndarray, np.ndarray]
"""k and P."""


def orders_in(table: Table) -> list[int]:
    """The multipoles that the table's names offer. A table that names none is a monopole."""
    names = [Name.of(column) for column in table.columns]
    orders = {name.order for name in names if name.order is not None}
    return sorted(orders | {0} if not orders or any(name.key in usual.POWER for name in names) else orders)


def power_table(table: Table, columns: Sequence[str] | None, ell: int, space: Space | None) -> Power:
    """k and P_ℓ, in the unit of `space` if that is given. `columns` names the two, unless their names tell."""
    if columns and len(columns) != 2:
        raise PespiceError(f"{table.name}: a theory takes two columns, k and P, not {len(columns)}; {NAME_THEM}")
    if len(table.columns) < 2:
        raise column_error(table, "it has one column", "give a table of k and P(k)")
    names = {column: Name.of(column) for column in table.columns}
    chosen = [find_column(table, name) for name in columns] if columns else _found_columns(table, names, ell)
    _check_quantities(table, names, chosen, requested=bool(columns))
    (k, pk), where = load(table, chosen, MOST_ROWS, "P(k)")
    check_increasing(k, "k", where)
    refuse(~np.isfinite(pk), where, lambda i: f"P(k) is {pk[i]}; give a number, or remove the row")
    if not columns and is_unnamed(table) and len(table.columns) > 2:
        _check_second_column(table, k, pk)
    k_factor, pk_factor = _factors(table, chosen[0], chosen[1], space or Space(angular=_is_angular(chosen)))
    return k * k_factor, pk * pk_factor


def _found_columns(table: Table, names: dict[str, Name], ell: int) -> list[str]:
    if axis := next(filter(None, (name.second_axis for name in names.values())), None):
        raise column_error(table, f"this is a table of P over {axis} too", "give P(k), or its multipoles")
    k, pk = find_named(table, names, usual.WAVENUMBER, NAME_THEM), _power_column(table, names, ell)
    first, second = table.columns[:2]
    if k is None and ((pk or second) != second or names[first].key[1:] in (*usual.LOWER, *usual.UPPER)):
        raise column_error(table, f"no column beside {pk or second} is clearly k", NAME_THEM)
    if pk is None and (k or first) != first:
        raise column_error(table, f"no column beside {k} is clearly P(k)", NAME_THEM)
    return [k or first, pk or second]


def _power_column(table: Table, names: dict[str, Name], ell: int) -> str | None:
    orders = {column: name.order for column, name in names.items() if name.order is not None}
    plain = find_named(table, names, usual.POWER, NAME_THEM)
    if orders and (ell or not plain):
        found = [column for column, order in orders.items() if order == ell]
        if len(found) != 1:
            raise column_error(table, f"no single column holds the multipole ℓ = {ell}", NAME_THEM)
        return found[0]
    alike = [column for column, name in names.items() if name.is_like_power]
    if plain or len(alike) < 2:
        return plain or next(iter(alike), None)
    # The released rule stands, since it may be what is meant: the linear spectrum, the non-linear one, or the first.
    taken = find_named(table, names, ("plin", "pklin", "pnl", "pknl"), NAME_THEM) or alike[0]
    warn(f"{table.name}: {' and '.join(alike[:5])} could each be P(k), and {taken} is taken; {NAME_THEM}")
    return taken


def _check_quantities(table: Table, names: dict[str, Name], chosen: Sequence[str], *, requested: bool) -> None:
    """Refuse a column whose name says that it holds something else. One that the user chose draws a warning."""
    for column, wanted in zip(chosen, ("k", "P(k)"), strict=True):
        name = names[column]
        is_power = name.is_like_power or name.order is not None
        other = None if is_power else name.other_quantity
        if name.key in usual.RADIUS or (name.is_like_xi and not is_power):
            other = "a separation or a correlation"
        elif wanted == "P(k)" and (name.key in usual.WAVENUMBER or name.key[1:] in (*usual.LOWER, *usual.UPPER)):
            other = "a wavenumber"
        elif wanted == "k" and is_power:
            other = "a spectrum"
        if other and not requested:
            raise column_error(
                table,
                f"there is no column of {wanted}: {column} names {other}",
                f"give {wanted} itself, or {NAME_THEM}",
            )
        if other:
            warn(f"{table.name}: {column} names {other}, but is taken as {wanted} itself, as was asked")
        elif not (requested or is_power or name.says_nothing or name.key in usual.WAVENUMBER):
            warn(f"{table.name}: {column} is taken as {wanted}; if that is right, {NAME_THEM}")


def _check_second_column(table: Table, first: np.ndarray, second: np.ndarray) -> None:
    """Without a header, codes also put a bin's upper edge, its mean k or its number of modes second."""
    rising = len(first) > 3 and bool(np.all(np.diff(second) > 0))
    if are_edges(first, second) or (rising and np.allclose(second[1:], first[1:], rtol=0.25, atol=0)):
        raise column_error(table, "it has no header, and its second column is another k, not P(k)", NAME_THEM)
    if len(first) > 3 and np.all(second == second.round()) and second[-1] > second[0] >= 0:
        warn(f"{table.name}: its second column is taken as P(k), but looks like a count of modes; {NAME_THEM}")


def _is_angular(columns: Sequence[str]) -> bool:
    return any(Name.of(column).key in (*usual.MULTIPOLE, *usual.ANGULAR_POWER) for column in columns)


def _factors(table: Table, k_column: str, pk_column: str, space: Space) -> tuple[float, float]:
    """What turns k and P into the unit of `space`. One that has no unit of its own is in the other's."""
    k_text, pk_text = column_unit(table, k_column), column_unit(table, pk_column)
    pk_unit = parse_unit(pk_text) if pk_text else None
    if _is_angular([k_column, pk_column]):
        if not (space.angular or (space.dim == 2 and space.unit in (None, "rad"))):
            raise PespiceError(f"{table.name}: this is a table of C_ℓ, but the result is not angular; give its P(k)")
        k_text = None
    length, spelled = _length_unit(table, k_column, k_text, pk_text, angular=_is_angular([k_column, pk_column]))
    power = (pk_unit.length or pk_unit.angle) if pk_unit else table.metadata.dim
    if space.angular:
        if length and (length.kind == LENGTH or k_text):
            raise PespiceError(f"{table.name}: its scales are in {spelled}, but the result is angular; give ℓ and C_ℓ")
        return 1.0, pk_unit.factor_to(Unit(180 / np.pi, angle=1) ** pk_unit.angle) if pk_unit else 1.0
    dim = 3 if space.projected else space.dim
    if power and dim and power != dim:
        warn(f"{table.name}: its header says that this is a {power}D spectrum, but the result's is {dim}D")
    if length is None:
        return 1.0, 1.0
    target = parse_unit(space.unit) if space.unit else length
    mismatch = f"{table.name}: the theory is in {spelled}, but the result in {space.unit or 'the unit of its k'}"
    if target is None:
        warn(f"{mismatch}, a unit that is not known; the numbers are taken as they stand")
        return 1.0, 1.0
    power = power or dim or 3
    return 1 / factor(length, target, mismatch, _CONVERT), factor(
        pk_unit or length**power, target**power, mismatch, _CONVERT
    )


def _length_unit(
    table: Table, k_column: str, k_text: str | None, pk_text: str | None, *, angular: bool
) -> tuple[Unit | None, str]:
    """The unit of 1 / k, from that of k, of P or of the whole table, and how the table spells its units."""
    spelled = " and ".join(filter(None, (k_text, pk_text)))
    if k_text:
        if (unit := parse_unit(k_text)) and (unit**-1).kind in (LENGTH, ANGLE):
            return unit**-1, spelled
        warn(f"{table.name}: {k_text}, the unit of {k_column}, is no inverse length that is known, and is not used")
    if pk_text and (unit := parse_unit(pk_text)) and (power := unit.length or unit.angle) > 0:
        return Unit(unit.size ** (1 / power), unit.length // power, unit.angle // power, h=unit.h // power), spelled
    whole = None if angular else table.metadata.length_unit
    return (parse_unit(whole), whole) if whole else (None, "")
