"""HDF5 catalogues (a group of columns, an N × C dataset or a compound one) and grids."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import (
    MOST_COLUMNS,
    NUMERIC,
    ArrayTable,
    array_fields,
    batches,
    check_grid,
    looks_like_grid,
    named_fields,
    no_rows,
)
from pespice.read.base import Grid, Table
from pespice.read.binary.records import LARGEST_READ
from pespice.read.columns import POSITION_VECTORS, listing, plain
from pespice.read.files import reading, to_native

CHUNK_CACHE = 1 << 25
"""Bytes per dataset. A compressed chunk that does not fit is unpacked anew for each read that touches it."""


@contextmanager
def open_hdf5(path: str) -> Iterator[h5py.File]:
    with reading(path, "HDF5"):
        try:
            file = h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE)
        except OSError as error:
            if "lock" not in str(error).replace("block", "") or isinstance(error, BlockingIOError):
                raise
            # Many cluster file systems offer no locks.
            file = h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE, locking=False)
        with file:
            yield file


def check_readable(dataset: h5py.Dataset) -> None:
    _check_filters(dataset)
    _check_sources(dataset)


def _check_filters(dataset: h5py.Dataset) -> None:
    layout = dataset.id.get_create_plist()
    for code, _, _, name in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")  # Importing it registers Blosc, Zstandard and others.
        if not h5py.h5z.filter_avail(code):
            raise PespiceError(
                f"{dataset.file.filename}: {dataset.name} is compressed with the filter "
                f"{name.decode() or code}, which h5py lacks; run `pip install hdf5plugin`"
            )


def _check_sources(dataset: h5py.Dataset) -> None:
    """Refuse a virtual dataset that lacks one of its files, whose rows HDF5 would fill with zeros."""
    if not dataset.is_virtual:
        return
    path = dataset.file.filename
    folders = [os.path.dirname(path), "", *os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep)]
    layout = dataset.id.get_create_plist()
    for name in {layout.get_virtual_filename(i) for i in range(layout.get_virtual_count())} - {"."}:
        places = [os.path.join(folder, tail) for tail in (name, os.path.basename(name)) for folder in folders]
        found = next(filter(os.path.isfile, places), None)
        if found is None:
            raise PespiceError(f"{path}: its piece {name} is missing; put it in the same folder")
        with open_hdf5(found):  # Opening is what notices a truncated file.
            pass


class GroupTable(ArrayTable):
    """A dataset per column, or per vector of columns."""

    def __init__(self, name: str, path: str, datasets: dict[str, h5py.Dataset]) -> None:
        self._places = {place.rpartition("/")[2]: place for place in datasets}
        shapes = {key: datasets[place].shape for key, place in self._places.items()}
        fields = named_fields((key, shape[1:]) for key, shape in shapes.items())
        super().__init__(name, "HDF5", fields, {key: shape[0] for key, shape in shapes.items()})
        self.files = (path,)

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        with open_hdf5(self.files[0]) as file:
            datasets = [file[self._places[key]] for key in keys]
            for batch in batches(rows, size):
                yield [to_native(dataset[batch.start : batch.stop]) for dataset in datasets]


class DatasetTable(ArrayTable):
    """One dataset, compound or N × C."""

    def __init__(self, name: str, path: str, place: str, dataset: h5py.Dataset) -> None:
        fields = array_fields(name, dataset.shape or (), dataset.dtype)
        super().__init__(name, "HDF5", fields, {field.key: len(dataset) for field in fields.values()})
        self.files, self._place = (path,), place

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        with open_hdf5(self.files[0]) as file:
            dataset = file[self._place]
            compound = dataset.dtype.names is not None
            row_bytes = dataset.dtype.itemsize * (1 if compound else dataset.shape[1])
            # Whole rows are read, because HDF5 is many times slower at picking fields than numpy.
            for batch in batches(rows, max(1, min(size, LARGEST_READ // row_bytes))):
                values = dataset[batch.start : batch.stop]
                yield [values[key] for key in keys] if compound else [to_native(values)]


class Hdf5Grid(Grid):
    def __init__(self, name: str, path: str, place: str, dataset: h5py.Dataset) -> None:
        check_grid(name, dataset.shape or (), dataset.dtype)
        check_readable(dataset)
        self.name, self.files, self._place = name, (path,), place
        self.shape, self.dtype = dataset.shape, dataset.dtype.newbyteorder("=")
        self.grain = dataset.chunks[0] if dataset.chunks else 1

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        with open_hdf5(self.files[0]) as file:
            return to_native(file[self._place][block])


def open_table(path: str, selector: str | None) -> Table:
    name = f"{path}:{selector}" if selector else path
    with open_hdf5(path) as file:
        place = _place(file, path, selector)
        if isinstance(file[place], h5py.Group):
            places = _nearest_table(name, path, dict(_arrays(file[place], place)))
        else:
            places = [place]
        datasets = {place: file[place] for place in places}
        for dataset in datasets.values():
            check_readable(dataset)
        if len(places) == 1 and not _is_position_vector(places[0], file[places[0]]):
            return DatasetTable(name, path, places[0], file[places[0]])
        return GroupTable(name, path, datasets)


def open_grid(path: str, selector: str | None) -> Grid:
    name = f"{path}:{selector}" if selector else path
    with open_hdf5(path) as file:
        place = _place(file, path, selector)
        if isinstance(file[place], h5py.Group):
            grids = [at for at, dataset in _arrays(file[place], place) if dataset.ndim in (2, 3)]
            if not grids:
                raise PespiceError(f"{name}: it holds no 2D or 3D dataset; a catalogue takes no --field")
            if len(grids) > 1:
                raise _choose(name, path, "grids", grids)
            place = grids[0]
        return Hdf5Grid(name, path, place, file[place])


def _place(file: h5py.File, path: str, selector: str | None) -> str:
    place = "/" + (selector or "").strip("/")
    if file.get(place) is None:
        present = listing([at for at, _ in _arrays(file, "/")]) or "no arrays"
        raise PespiceError(f"{path}: there is no {place} in it (it holds {present}); name one of those")
    return place


def _arrays(group: h5py.Group, place: str, above: tuple = ()) -> Iterator[tuple[str, h5py.Dataset]]:
    """The arrays of numbers or records in and below a group, with their paths. Links are followed."""
    for key in group:
        item, at = group.get(key), f"{place.rstrip('/')}/{key}"
        if isinstance(item, h5py.Dataset):
            if item.shape and (item.dtype.kind in NUMERIC or item.dtype.names):
                yield at, item
        elif isinstance(item, h5py.Group) and item not in (*above, group):
            yield from _arrays(item, at, (*above, group))


def _nearest_table(name: str, path: str, arrays: dict[str, h5py.Dataset]) -> list[str]:
    """The datasets of the one table that lies least deep."""
    tables: dict[str, list[str]] = {}
    for place, dataset in arrays.items():
        if dataset.dtype.names or dataset.ndim > 2 or dataset.shape[1:] > (MOST_COLUMNS,):
            tables[place] = [place]
        else:
            tables.setdefault(place.rpartition("/")[0] or "/", []).append(place)
    # A lone 1D dataset, such as the sides of the box, is no catalogue.
    usable = {
        key: places
        for key, places in tables.items()
        if len(places) > 1 or arrays[places[0]].ndim > 1 or arrays[places[0]].dtype.names
    }
    if not usable:
        if not tables:
            raise no_rows(name)
        raise PespiceError(f"{name}: it holds only {listing(list(arrays))}; a catalogue needs x, y and z")
    depth = min(places[0].count("/") for places in usable.values())
    nearest = [key for key, places in usable.items() if places[0].count("/") == depth]
    catalogues = [key for key in nearest if key not in arrays or arrays[key].dtype.names] or nearest
    if len(catalogues) == 1:
        return usable[catalogues[0]]
    if catalogues is nearest:
        raise looks_like_grid(name, arrays[nearest[0]].shape)
    raise _choose(name, path, "tables", catalogues)


def _is_position_vector(place: str, dataset: h5py.Dataset) -> bool:
    return plain(place.rpartition("/")[2]) in POSITION_VECTORS and (dataset.shape or ())[1:] in ((2,), (3,))


def _choose(name: str, path: str, things: str, places: Sequence[str]) -> PespiceError:
    return PespiceError(f"{name}: it holds several {things} ({listing(places)}); name one, as {path}:{places[0]}")
