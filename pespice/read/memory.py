"""Arrays and tables that are already in memory: numpy's, astropy's, pandas', Arrow's, and mappings of columns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import (
    MOST_COLUMNS,
    ArrayTable,
    Field,
    array_fields,
    batches,
    check_grid,
    distinct,
    named_fields,
    units_by_column,
)
from pespice.read.base import Grid, Metadata, Table
from pespice.read.columns import numbered


class MemoryTable(ArrayTable):
    may_be_empty = True  # A rank that brings its own rows may have none.

    def __init__(
        self, name: str, fields: dict[str, Field], arrays: dict[str, np.ndarray], units: dict[str, str]
    ) -> None:
        super().__init__(name, "a table", fields, {key: len(array) for key, array in arrays.items()})
        self._arrays, self.metadata = arrays, Metadata(units=units_by_column(fields, units))

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for batch in batches(rows, size):
            yield [self._arrays[key][batch.start : batch.stop] for key in keys]


class MemoryGrid(Grid):
    def __init__(self, source: Any) -> None:
        self.name = "the array"
        self._values = as_array(source, self.name)
        check_grid(self.name, self._values.shape, self._values.dtype)
        self.shape = self._values.shape
        masked = np.ma.is_masked(self._values)
        self.dtype = np.result_type(self._values.dtype, np.float32 if masked else bool).newbyteorder("=")

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        values = self._values[block].astype(self.dtype, copy=False)
        return np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.asarray(values)


def open_table(source: Any) -> Table:
    if (columns := _columns(source)) is not None:
        return _open_columns(columns)
    name = "the array"
    array = as_array(source, name)
    fields = array_fields(name, array.shape, array.dtype)
    arrays = {field.key: array[field.key] if field.key else array for field in fields.values()}
    if hasattr(source, "unit") and array.dtype.names:
        return MemoryTable(name, fields, arrays, {key: unit_name(source[key]) for key in arrays})
    return MemoryTable(name, fields, arrays, {"": unit_name(source)})


def unit_name(values: Any) -> str:
    """The unit of an astropy Quantity or Column; empty if it has none."""
    unit = getattr(values, "unit", None)
    return str(unit) if hasattr(unit, "physical_type") else ""


def as_array(source: Any, name: str) -> np.ndarray:
    """A plain or masked array, without the units and other behaviour of a subclass."""
    if hasattr(source, "unmasked"):  # Astropy's masked Quantity.
        return np.ma.MaskedArray(np.asarray(source.unmasked), mask=source.mask)
    try:
        array = np.asarray(source)
    except (TypeError, ValueError) as error:
        raise PespiceError(f"{name}: not a regular array ({error}); give rows of equal length") from error
    if array.dtype == object and array.ndim:
        with suppress(TypeError, ValueError):  # A column of text does no harm until it is used.
            array = (np.where(source.isna(), np.nan, array) if hasattr(source, "isna") else array).astype(np.float64)
    mask = np.ma.getmask(source) if isinstance(source, np.ma.MaskedArray) else np.ma.nomask
    return array if mask is np.ma.nomask else np.ma.MaskedArray(array, mask=mask)


def _columns(source: Any) -> list[tuple[str, Any]] | None:
    """The names and values of what is held column by column; None for an array of rows."""
    if _is_coordinates(source):
        return _coordinates(source)
    if hasattr(source, "column_names"):
        return list(zip(source.column_names, source.columns, strict=True))
    if hasattr(source, "keys"):
        keys = list(source.keys())
        items = list(source.items()) if hasattr(source, "items") else [(key, source[key]) for key in keys]
        # A DataFrame made from a bare array labels its columns 0, 1, …, which are no names.
        unnamed = keys == list(range(len(keys)))
        return [(str(key + 1 if unnamed else key), values) for key, values in items]
    if isinstance(source, tuple | list) and _are_columns(source):
        return list(zip(numbered(len(source)), source, strict=True))
    return None


def _are_columns(items: tuple | list) -> bool:
    """Whether this is (x, y, z), and not a list of a few points."""
    if not 2 <= len(items) <= MOST_COLUMNS or not all(hasattr(item, "__len__") for item in items):
        return False
    if not all(getattr(item, "ndim", 1) == 1 and not isinstance(item, str) for item in items):
        return False
    are_arrays = isinstance(items, tuple) and all(hasattr(item, "dtype") for item in items)
    longest = max(map(len, items))
    return (are_arrays or longest > 8) if len(items) <= 3 else longest > MOST_COLUMNS


def _open_columns(columns: list[tuple[str, Any]]) -> Table:
    flat = [pair for name, one in columns for pair in (_coordinates(one) if _is_coordinates(one) else [(name, one)])]
    named = dict(zip(distinct([name for name, _ in flat]), [values for _, values in flat], strict=True))
    arrays = {name: array for name, values in named.items() if (array := as_array(values, f"column {name}")).ndim}
    fields = named_fields((name, array.shape[1:]) for name, array in arrays.items())
    return MemoryTable("the table", fields, arrays, {name: unit_name(values) for name, values in named.items()})


def _is_coordinates(source: Any) -> bool:
    return hasattr(type(source), "transform_to")


def _coordinates(coordinates: Any) -> list[tuple[str, Any]]:
    """An astropy SkyCoord as RA, Dec and, if it has one, distance."""
    icrs = coordinates.icrs.spherical
    return [("ra", icrs.lon), ("dec", icrs.lat), *([("distance", icrs.distance)] if unit_name(icrs.distance) else [])]
