"""Finds the catalogue or the grid in an HDF5 file."""

import re
from collections.abc import Iterator, Sequence

import h5py

from pespice.errors import PespiceError, warn
from pespice.read.arrays import MOST_COLUMNS, NUMERIC, looks_like_grid, no_rows
from pespice.read.base import Grid, Table
from pespice.read.columns import POSITION_VECTORS, listing, plain
from pespice.read.hdf5.files import open_hdf5
from pespice.read.hdf5.grids import Hdf5Grid
from pespice.read.hdf5.tables import DatasetTable, GroupTable, leaf, names_positions

LAYER = re.compile(r"(?:(?P<place>.*):)?(?P<number>[0-9]{1,18})")


def open_table(path: str, selector: str | None) -> Table:
    """`selector` is the path of a group or a dataset. Without one, the file must hold one table."""
    name = f"{path}:{selector}" if selector else path
    with open_hdf5(path) as file:
        place = _place(file, path, selector)
        if isinstance(file[place], h5py.Group):
            check_links(file, place)
            places = _nearest_table(name, path, dict(_arrays(file[place], place)))
            if (group := places[0].rpartition("/")[0] or "/") != place:
                check_links(file, group)
        else:
            places = [place]
        if len(places) == 1 and not _is_position_vector(places[0], file[places[0]]):
            return DatasetTable(name, file, places[0])
        return GroupTable(name, file, [*places, *_texts_beside(file, places[0])])


def open_grid(path: str, selector: str | None) -> Grid:
    """`selector` is the path of a group or a dataset, the number of a map or grid in a stack, or both: /maps:3."""
    name = f"{path}:{selector}" if selector else path
    with open_hdf5(path) as file:
        layer = None
        if selector and selector not in file and (match := LAYER.fullmatch(selector)):
            selector, layer = match["place"], int(match["number"])
        place = _place(file, path, selector)
        if isinstance(file[place], h5py.Group):
            check_links(file, place)
            arrays = dict(_arrays(file[place], place))
            grids = [at for at, dataset in arrays.items() if dataset.ndim - (layer is not None) in (2, 3)]
            grids = grids or [at for at, dataset in arrays.items() if dataset.ndim in (2, 4)]
            if not grids:
                raise PespiceError(f"{name}: it holds no 2D or 3D dataset; a catalogue takes no --field")
            if len(grids) > 1:
                raise _choose(name, path, "grids", grids)
            place = grids[0]
        return Hdf5Grid(name, file, place, layer)


def check_links(file: h5py.File, place: str) -> None:
    """A link that leads nowhere hides a column. Without z, for one, the rest would pass for a 2D catalogue."""
    group = file[place]
    broken = [key for key in group if group.get(key) is None]
    for key in broken:
        message = _broken_link(file, f"{place.rstrip('/')}/{key}")
        if names_positions(key) or len(broken) == len(group):
            raise PespiceError(message)
        warn(message)


def _broken_link(file: h5py.File, place: str) -> str:
    link = file.get(place, getlink=True)
    target = f"{link.filename}:{link.path}" if isinstance(link, h5py.ExternalLink) else link.path
    return f"{file.filename}: {place} is a link to {target}, which is missing or cannot be opened; put it back"


def _place(file: h5py.File, path: str, selector: str | None) -> str:
    place = "/" + (selector or "").strip("/")
    if file.get(place) is None:
        if place in file:
            raise PespiceError(_broken_link(file, place))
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


def _texts_beside(file: h5py.File, place: str) -> Iterator[str]:
    """The columns of text in the group of a column of numbers."""
    group = place.rpartition("/")[0]
    for key, item in file[group or "/"].items():
        is_text = isinstance(item, h5py.Dataset) and h5py.check_string_dtype(item.dtype)
        if is_text and item.shape == file[place].shape[:1] and not names_positions(key):
            yield f"{group}/{key}"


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
    return plain(leaf(place)) in POSITION_VECTORS and (dataset.shape or ())[1:] in ((2,), (3,))


def _choose(name: str, path: str, things: str, places: Sequence[str]) -> PespiceError:
    return PespiceError(f"{name}: it holds several {things} ({listing(places)}); name one, as {path}:{places[0]}")
