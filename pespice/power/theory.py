"""A theory P(k), given as a function or a table, in a result's unit and on the columns of its window."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.curves.power import Power
from pespice.read.curves.sources import Columns, read_multipoles, read_power_table
from pespice.read.curves.space import Space
from pespice.read.memory import unit_name

__all__ = ["Columns", "Space", "Theory", "as_table", "by_order", "evaluate", "is_table", "resolve"]


class ColumnsByName(Protocol):
    """A dict of arrays, a pandas DataFrame or an astropy Table."""

    def keys(self) -> Any: ...


Function = Callable[[np.ndarray], np.ndarray]
Theory = (
    Function | tuple[np.typing.ArrayLike, np.typing.ArrayLike] | np.ndarray | ColumnsByName | str | os.PathLike[str]
)


def resolve(theory: Theory, space: Space | None, *, columns: Columns = None, ell: int = 0) -> Function | Power:
    """A function, or the checked k and P_ℓ of a table, in the unit of `space`."""
    if callable(theory):
        if columns is not None:
            raise PespiceError("--columns chooses among a table's columns, and this theory is a function; leave it out")
        return theory if space is None else lambda k: _in_unit(theory(k), space)
    return _long_enough(read_power_table(theory, columns=columns, ell=ell, space=space))


def _in_unit(values: Any, space: Space) -> np.ndarray:
    """What a function returned, as plain numbers. A Quantity is converted as a table's P would be."""
    if not (unit := unit_name(values)):
        return values
    try:
        _, (factor, _) = read_power_table((np.array([1.0, 2.0]), np.ones(2) * values.unit), space=space)
    except PespiceError:
        warn(f"the theory returns {unit}, which cannot be converted to the result's unit; it is taken as it stands")
        return values.value
    if not (space.angular or np.isclose(factor, 1)):
        warn(
            f"the theory returns {unit}, which is converted, but it is given k per {space.unit}, the result's unit; "
            "if it expects another, give a table (k, P) with units"
        )
    return values.value * factor


def by_order(theory: Theory, space: Space | None, *, columns: Columns = None) -> dict[int, Function | Power]:
    """The same for every multipole that a table names, by ℓ. Any other theory is a monopole."""
    if callable(theory):
        return {0: resolve(theory, space, columns=columns)}
    return {ell: _long_enough(power) for ell, power in read_multipoles(theory, columns=columns, space=space).items()}


def as_table(theory: Theory) -> Power:
    """The checked k and P of a table or a pair of arrays, in their own unit."""
    return _long_enough(read_power_table(theory))


def is_table(theory: Any) -> bool:
    """Whether this is one table of columns, rather than a mapping of labels to theories."""
    if not isinstance(theory, Mapping):
        return hasattr(theory, "keys")
    return bool(theory) and all(_is_column(values) for values in theory.values())


def _is_column(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return all(isinstance(value, int | float | np.number) for value in values)
    return getattr(values, "ndim", None) == 1 and not getattr(values.dtype, "names", None)


def _long_enough(power: Power) -> Power:
    if len(power[0]) < 2:
        raise PespiceError("a theory table needs finite values, and at least two k that increase")
    return power


def evaluate(theory: Theory, k: np.ndarray, needed: tuple[float, float]) -> np.ndarray:
    """P at `k`. A table must span `needed`; beyond its ends, a positive one goes on as a power law."""
    from scipy.interpolate import CubicSpline

    if callable(theory):
        values = np.broadcast_to(theory(k), k.shape)
        if not np.isfinite(values).all():
            raise PespiceError(f"the theory is not finite everywhere; define it from {k[0]:.3g} to {k[-1]:.3g}")
        return values
    table_k, table_pk = as_table(theory)
    if table_k[0] > needed[0] * (1 + 1e-6) or table_k[-1] < needed[1] * (1 - 1e-6):
        raise PespiceError(
            f"the theory runs from {table_k[0]:.3g} to {table_k[-1]:.3g}, but the bands from {needed[0]:.3g} "
            f"to {needed[1]:.3g}; extend it, and check its units"
        )
    used = (table_k > 0) & (np.cumsum(table_pk != 0) > 0)  # A table of C_ℓ often starts with zeros.
    if used.sum() < 2 or np.any(table_pk[used] <= 0):
        return CubicSpline(table_k, table_pk)(k.clip(table_k[0], table_k[-1]))
    spline = CubicSpline(np.log(table_k[used]), np.log(table_pk[used]), bc_type="natural")
    wanted = np.log(np.maximum(k, 1e-3 * table_k[used][0]))
    inside = wanted.clip(*spline.x[[0, -1]])
    return np.exp(spline(inside) + spline(inside, 1) * (wanted - inside))
