"""Parquet tables."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, named_fields, not_numbers, units_by_column
from pespice.read.base import Metadata
from pespice.read.binary.astropy_meta import column_units
from pespice.read.files import reading

BUFFER = 1 << 20
"""Bytes. With a buffer, pages are fetched as they are needed; without, a row group's column is held whole."""
PROBE_ROWS = 1024


class ParquetTable(ArrayTable):
    def __init__(self, path: str) -> None:
        with reading(path, "Parquet"), _open(path) as file:
            self._shapes = {field.name: _row_shape(file, field) for field in file.schema_arrow}
            units = _units(file.schema_arrow)
            groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        self._starts = list(accumulate(groups, initial=0))
        fields = named_fields(self._shapes.items())
        super().__init__(path, "Parquet", fields, dict.fromkeys(self._shapes, self._starts[-1]))
        self.files, self.metadata = (path,), Metadata(units=units_by_column(fields, units))

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        with _open(self.name) as file:
            for group, (first, end) in enumerate(pairwise(self._starts)):
                if max(first, rows.start) >= min(end, rows.stop):
                    continue
                # A row group can only be decoded from its start.
                for batch in file.iter_batches(size, row_groups=[group], columns=keys, use_threads=False):
                    start, stop = max(first, rows.start), min(first + len(batch), rows.stop)
                    if start < stop:
                        mine = batch.slice(start - first, stop - start)
                        yield [self._to_numpy(key, mine.column(key), start) for key in keys]
                    first += len(batch)
                    if first >= rows.stop:
                        break

    def _to_numpy(self, key: str, column: pa.Array, first: int) -> np.ndarray:
        if not self._shapes[key]:
            return self._numbers(key, column)
        (width,) = self._shapes[key]
        lengths = column.value_lengths().fill_null(width).to_numpy()
        if (lengths != width).any():
            row = int((lengths != width).argmax())
            raise PespiceError(
                f"{self.name}, row {first + row + 1}: {key} has {lengths[row]} values, but {width} in the "
                "first row; give every row as many"
            )
        values = self._numbers(key, column.flatten()).reshape(-1, width)
        if not column.null_count:
            return values
        filled = np.full((len(column), width), np.nan, np.result_type(values.dtype, np.float32))
        filled[column.is_valid().to_numpy(zero_copy_only=False)] = values
        return filled

    def _numbers(self, key: str, column: pa.Array) -> np.ndarray:
        kind, types = column.type, pa.types
        if types.is_dictionary(kind):
            return self._numbers(key, column.dictionary_decode())
        is_text = str(kind).removeprefix("large_").startswith(("string", "binary", "fixed_size_binary"))
        if not (is_text or types.is_floating(kind)):
            if not (types.is_integer(kind) or types.is_boolean(kind) or types.is_decimal(kind)):
                raise not_numbers(self.name, key, kind)
            column = column.cast(pa.float64(), safe=False)
        return column.to_numpy(zero_copy_only=False)


def _open(path: str) -> pq.ParquetFile:
    # Without a stated file system, a path with a colon in it could be taken for a URL.
    return pq.ParquetFile(path, buffer_size=BUFFER, pre_buffer=False, filesystem=LocalFileSystem())


def _units(schema: pa.Schema) -> dict[str, str]:
    """From each column's own metadata, or from astropy's description of the table."""
    described = (schema.metadata or {}).get(b"table_meta_yaml")
    units = column_units([described.decode(errors="replace")]) if described else {}
    for field in schema:
        for key, value in (field.metadata or {}).items():
            if key.lower() in (b"unit", b"units"):
                units[field.name] = value.decode(errors="replace")
    return units


def _row_shape(file: pq.ParquetFile, field: pa.Field) -> tuple[int, ...]:
    """A list of no fixed size is taken to be as long as the first one."""
    if pa.types.is_fixed_size_list(field.type):
        return (field.type.list_size,)
    if pa.types.is_list(field.type) or pa.types.is_large_list(field.type):
        for batch in file.iter_batches(PROBE_ROWS, columns=[field.name], use_threads=False):
            if lists := batch.column(0).drop_null():
                return (len(lists[0]),)
    return ()
