"""NumPy's .npy files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, Field, array_fields, batches
from pespice.read.base import Grid, Table
from pespice.read.binary.raw import RawGrid
from pespice.read.binary.records import read_records
from pespice.read.files import File, read_into, reading, to_native

LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int


class RowMajorTable(ArrayTable):
    """A structured array, or an (N, C) array in C order."""

    def __init__(self, file: File, header: Header) -> None:
        fields = array_fields(file.path, header.shape, header.dtype)
        super().__init__(file.path, ".npy", fields, {field.key: header.shape[0] for field in fields.values()})
        self.files, self._file, self._header = (file.path,), file, header

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        header = self._header
        record = header.dtype if header.dtype.names else np.dtype((header.dtype, header.shape[1:]))
        for records in read_records(self._file, header.offset, record, rows, size):
            yield [records[key] for key in keys] if header.dtype.names else [to_native(records)]


class ColumnMajorTable(ArrayTable):
    """An (N, C) array in Fortran order, as numpy saves `array([x, y, z]).T`."""

    def __init__(self, file: File, header: Header) -> None:
        names = array_fields(file.path, header.shape, header.dtype)
        fields = {name: Field(name) for name in names}
        super().__init__(file.path, ".npy", fields, dict.fromkeys(names, header.shape[0]))
        self.files, self._file, self._header = (file.path,), file, header

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        # One stream per column, since a gzip stream can only seek backwards by starting again.
        streams = [self._read_column(self.columns.index(key), rows, size) for key in keys]
        return zip(*streams, strict=True)

    def _read_column(self, column: int, rows: range, size: int) -> Iterator[np.ndarray]:
        header = self._header
        with self._file.open() as stream:
            for batch in batches(rows, size):
                offset = header.offset + (column * header.shape[0] + batch.start) * header.dtype.itemsize
                yield to_native(read_into(stream, offset, np.empty(len(batch), header.dtype)))


def open_table(file: File) -> Table:
    header = _read_header(file)
    by_column = header.fortran and not header.dtype.names
    return ColumnMajorTable(file, header) if by_column else RowMajorTable(file, header)


def open_grid(file: File, layer: str | None) -> Grid:
    header = _read_header(file)
    return RawGrid(file, header.shape, header.dtype, offset=header.offset, fortran=header.fortran, layer=layer)


def _read_header(file: File) -> Header:
    npy = np.lib.format
    with reading(file.path, ".npy"), file.open() as stream:
        version = npy.read_magic(stream)
        # Version 3 differs from 2 only in the encoding of field names.
        parse = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        header = Header(*parse(stream, max_header_size=LONGEST_HEADER), offset=stream.tell())
    if header.dtype.hasobject:
        raise PespiceError(
            f"{file.path}: it holds pickled Python objects, which are never loaded since they can run code; "
            "save an array of numbers"
        )
    file.require(header.offset + math.prod(header.shape) * header.dtype.itemsize)
    return header
