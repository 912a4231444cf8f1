"""Opens whatever a user passes as a table of ξ or P(k): a path, FILE:A,B, arrays, or a table in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.read.base import Table
from pespice.read.curves.power import Power, orders_in, power_table
from pespice.read.curves.space import Space
from pespice.read.curves.xi import MeasuredXi, measured_xi
from pespice.read.sources import open_table

Columns = str | Sequence[str | int] | None


def read_xi(source: Any, *, columns: Columns = None, asked: Space | None = None) -> MeasuredXi:
    """A measured ξ. `columns` names r and ξ, or the lower edge, the upper edge and ξ."""
    # ξ needs four rows, so two or three longer arrays can only be columns.
    if (lengths := _lengths(source)) and len(lengths) in (2, 3) and max(lengths) > 3:
        source = _as_mapping(source, ("r", "xi") if len(lengths) == 2 else ("r_lo", "r_hi", "xi"), columns)
    return measured_xi(*_open(source, columns), asked or Space())


def read_power_table(source: Any, *, columns: Columns = None, ell: int = 0, space: Space | None = None) -> Power:
    """k and P(k), or its multipole `ell`. They are in the unit of `space`, if it and the table both have one."""
    return power_table(*_open_power(source, columns), ell, space)


def read_multipoles(source: Any, *, columns: Columns = None, space: Space | None = None) -> dict[int, Power]:
    """The same for every multipole that the table names, by ℓ."""
    table, chosen = _open_power(source, columns)
    return {ell: power_table(table, chosen, ell, space) for ell in ([0] if chosen else orders_in(table))}


def split_columns(path: str | os.PathLike[str]) -> tuple[str, list[str] | None]:
    """Split FILE:A,B or FILE:PART:A,B. A colon that belongs to the name of an existing file stays in it."""
    whole = os.fsdecode(path)
    source, colon, names = whole.rpartition(":")
    return (source, names.split(",")) if colon and "," in names and not os.path.exists(whole) else (whole, None)


def _open_power(source: Any, columns: Columns) -> tuple[Table, list[str] | None]:
    records = isinstance(source, np.ndarray) and source.dtype.names
    if len(_lengths(source)) == 2:
        source = _as_mapping(source, ("k", "pk"), columns)
    elif not (isinstance(source, str | os.PathLike) or hasattr(source, "keys") or _lengths(source) or records):
        raise PespiceError("a theory is a function of k, a pair of arrays (k, P), a table, or the path of one")
    return _open(source, columns)


def _open(source: Any, columns: Columns) -> tuple[Table, list[str] | None]:
    if not isinstance(columns, str | Sequence | np.ndarray | None):
        raise PespiceError(f"--columns is {columns!r}; give the names or numbers of the columns")
    chosen = columns.split(",") if isinstance(columns, str) else None if columns is None else list(map(str, columns))
    if isinstance(source, str | os.PathLike):
        source, after_path = split_columns(source)
        if chosen and after_path:
            raise PespiceError(f"{source}: its columns are named after the path and by --columns; name them once")
        chosen = chosen or after_path
    table, meta = open_table(source), getattr(source, "meta", None)
    if isinstance(meta, dict) and "pespice_version" in meta:  # From `Result.table`.
        unit = None if meta.get("length_unit") == INPUT_UNIT else meta.get("length_unit")
        table.metadata = replace(table.metadata, dim=meta.get("dim"), length_unit=unit)
    return table, chosen


def _lengths(source: Any) -> list[int]:
    """The lengths of the items of a tuple, list or 2D array, if the first is a sequence. Of a long one, four."""
    if not (isinstance(source, tuple | list) or (isinstance(source, np.ndarray) and source.ndim == 2)):
        return []
    try:
        return [] if any(isinstance(item, str) for item in source[:4]) else [len(item) for item in source[:4]]
    except TypeError:
        return []


def _as_mapping(arrays: Any, names: Sequence[str], columns: Columns) -> dict[str, Any]:
    """Each array keeps its unit and its mask. Where `columns` numbers them, they need no names."""
    if any(getattr(array, "ndim", 1) != 1 for array in arrays):
        raise PespiceError(f"the arrays ({', '.join(names)}) must have one axis each; flatten them")
    return dict(zip(names if columns is None else "123", arrays, strict=False))
