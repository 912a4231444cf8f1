"""HDF5 catalogues: a group of columns, an N × C dataset or a compound one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import h5py
import numpy as np

from pespice.errors import warn
from pespice.read.arrays import ArrayTable, array_fields, named_fields
from pespice.read.binary.records import LARGEST_READ
from pespice.read.columns import DEC, POSITION_VECTORS, POSITIONS, RA, plain
from pespice.read.curves.treecorr import with_treecorr
from pespice.read.hdf5.attributes import column_units, dataset_unit, mock_metadata, record_units
from pespice.read.hdf5.resolve import describe
from pespice.read.hdf5.stored import MOST_UNWRITTEN_VALUES, Stored, read_rows, require_written

BARE_GROUP_VELOCITY = "no header gives a, so GroupVel is as stored, which is usually a times the peculiar velocity"


def leaf(place: str) -> str:
    return place.rpartition("/")[2]


def names_positions(key: str) -> bool:
    return plain(key) in (*POSITION_VECTORS, *RA, *DEC, *(form.format(axis) for form in POSITIONS for axis in "xyz"))


def read_columns(datasets: Sequence[Stored], rows: range, size: int) -> Iterator[list[np.ndarray]]:
    """As `read_rows`, for columns that may have gaps. Those may be meant, as in a flag that is mostly 0."""
    for dataset in datasets:
        missing = dataset.unwritten(dataset.whole)
        if missing > MOST_UNWRITTEN_VALUES:
            require_written(dataset)
        if missing and dataset.fill is None and rows and not rows.start:  # Only one rank reads the first row.
            warn(
                f"{dataset.path}: {missing:,} values of {dataset.place} were never written, and are read as 0; if its "
                "writer was cut short, write it again"
            )
    return read_rows(datasets, rows, size)


class GroupTable(ArrayTable):
    """A dataset per column, or per vector of columns."""

    def __init__(self, name: str, file: h5py.File, places: Sequence[str]) -> None:
        self._datasets = datasets = {leaf(place): stored for place, stored in describe(file, places).items()}
        # Positions that were never written would be a heap of points at the origin.
        for key in list(filter(names_positions, datasets)):
            require_written(datasets[key])
        fields = named_fields((key, dataset.shape[1:]) for key, dataset in datasets.items())
        super().__init__(name, "HDF5", fields, {key: dataset.shape[0] for key, dataset in datasets.items()})
        self.files = tuple(dict.fromkeys(path for dataset in datasets.values() for path in dataset.files))
        units = {leaf(place): dataset_unit(file[place]) for place in places}
        notes = (BARE_GROUP_VELOCITY,) if "GroupVel" in datasets else ()
        self.metadata = replace(mock_metadata(file), units=column_units(fields, units), notes=notes)
        if "meanr" in datasets:
            self.metadata = with_treecorr(self.metadata, file[places[0]].parent.attrs)

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        return read_columns([self._datasets[key] for key in keys], rows, size)


class DatasetTable(ArrayTable):
    """One dataset, compound or N × C."""

    def __init__(self, name: str, file: h5py.File, place: str) -> None:
        dataset = file[place]
        fields = array_fields(name, dataset.shape or (), dataset.dtype)
        self._dataset = describe(file, [place])[place]
        require_written(self._dataset)
        super().__init__(name, "HDF5", fields, {field.key: len(dataset) for field in fields.values()})
        self.files = self._dataset.files
        # One unit cannot be that of all the columns of a wide array.
        units = record_units(dataset) if dataset.dtype.names else {"": dataset_unit(dataset) * (len(fields) <= 3)}
        self.metadata = replace(mock_metadata(file), units=column_units(fields, units))

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        dataset = self._dataset
        row_bytes = dataset.dtype.itemsize * (1 if dataset.dtype.names else dataset.shape[1])
        # Whole rows are read, because HDF5 is many times slower at picking fields than numpy.
        for (values,) in read_rows([dataset], rows, max(1, min(size, LARGEST_READ // row_bytes))):
            yield [_field(values, key) for key in keys] if dataset.dtype.names else [values]


def _field(records: np.ndarray, key: str) -> np.ndarray:
    """One field, with the blanks that astropy marks in a field beside it."""
    mask = f"{key}.mask"
    return np.ma.array(records[key], mask=records[mask]) if mask in (records.dtype.names or ()) else records[key]
