"""Arrays and tables that are already in memory."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, Field, array_fields, batches, check_grid, named_fields
from pespice.read.base import Grid, Table


class MemoryTable(ArrayTable):
    may_be_empty = True  # A rank that brings its own rows may have none.

    def __init__(self, name: str, fields: dict[str, Field], arrays: dict[str, np.ndarray]) -> None:
        super().__init__(name, "a table", fields, {key: len(array) for key, array in arrays.items()})
        self._arrays = arrays

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for batch in batches(rows, size):
            yield [self._arrays[key][batch.start : batch.stop] for key in keys]


class MemoryGrid(Grid):
    def __init__(self, source: Any) -> None:
        self.name = "the array"
        self._values = _as_array(source, self.name)
        check_grid(self.name, self._values.shape, self._values.dtype)
        self.shape = self._values.shape
        masked = np.ma.is_masked(self._values)
        self.dtype = np.result_type(self._values.dtype, np.float32 if masked else bool).newbyteorder("=")

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        values = self._values[block].astype(self.dtype, copy=False)
        return np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.asarray(values)


def open_table(source: Any) -> Table:
    if hasattr(source, "keys"):
        return _open_mapping(source)
    name = "the array"
    array = _as_array(source, name)
    fields = array_fields(name, array.shape, array.dtype)
    return MemoryTable(name, fields, {f.key: array[f.key] if f.key else array for f in fields.values()})


def _open_mapping(source: Any) -> Table:
    keys = list(source.keys())
    # A DataFrame made from a bare array labels its columns 0, 1, …, which are no names.
    names = [key + 1 for key in keys] if keys == list(range(len(keys))) else keys
    arrays = {str(name): _as_array(source[key], f"column {name}") for name, key in zip(names, keys, strict=True)}
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    return MemoryTable("the table", named_fields((key, a.shape[1:]) for key, a in arrays.items()), arrays)


def _as_array(source: Any, name: str) -> np.ndarray:
    """A plain or masked array, without the units and other behaviour of a subclass."""
    try:
        array = np.asarray(source)
    except (TypeError, ValueError) as error:
        raise PespiceError(f"{name}: not a regular array ({error}); give rows of equal length") from error
    if array.dtype == object and array.ndim:
        with suppress(TypeError, ValueError):  # A column of text does no harm until it is used.
            array = array.astype(np.float64)
    mask = np.ma.getmask(source)
    return array if mask is np.ma.nomask else np.ma.MaskedArray(array, mask=mask)
