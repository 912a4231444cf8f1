"""Hands each source to its reader. Readers are imported on demand, since every rank pays for an import."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from pespice.errors import PespiceError
from pespice.read import memory
from pespice.read.base import Grid, Table
from pespice.read.binary import npy, raw
from pespice.read.binary.readahead import ReadAhead
from pespice.read.detect import Format, detect, unknown_format
from pespice.read.files import File, find_file, split_selector
from pespice.read.joined import expand, is_pattern, join
from pespice.read.snapshots.sources import open_mesh, open_slabs, open_snapshot


def open_table(source: Any, *, types: Sequence[int] | None = None) -> Table:
    """Open a catalogue, reading no more than its header.

    `source` is a path (FILE.h5:/path names a dataset or group, FILE.fits:N an HDU), a pattern or a list of paths,
    an array of rows, or columns in a table, a mapping or a tuple. `types` chooses among a snapshot's particle types.
    """
    if not is_paths(source):
        _refuse_types("the catalogue in memory", types)
        return memory.open_table(source)
    return open_files(source, lambda path: open_table_file(path, types), types)


def is_paths(source: Any) -> bool:
    """Whether a source is a path, or a list of them."""
    items = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(item, str | os.PathLike) for item in items)


def open_files(source: Any, open_file: Callable[[str], Table], types: Sequence[int] | None) -> Table:
    """One table of a path, a pattern, or a list of those. `open_file` opens each."""
    paths = list(map(os.fsdecode, source if isinstance(source, list | tuple) else [source]))
    if len(paths) > 1 and (slabs := open_slabs(paths, types)):
        return slabs
    tables: list[Table] = []
    for path in paths:
        if not is_pattern(path):
            tables.append(open_file(path))
        elif snapshot := open_snapshot(path, types):
            tables.append(snapshot)
        else:
            tables += map(open_file, expand(path))
    return join(tables)


def open_table_file(source: str, types: Sequence[int] | None) -> Table:
    """Open one file, or the snapshot of which it is a piece."""
    if snapshot := open_snapshot(source, types):
        return snapshot
    path, selector = split_selector(source)
    file, kind = _identify(path, selector)
    table = _open_table_file(file, kind, selector)
    _refuse_types(table.name, types)
    return table


def open_grid(source: Any, *, shape: tuple[int, ...] | None = None, dtype: str | None = None) -> Grid:
    """Open a 2D or 3D array, reading no more than its header.

    FILE.npy:3 is the layer 3, counted from 0, of a stack. In FITS and HDF5 the index follows the part's name.
    `shape` and `dtype` describe a raw binary file, and are ignored for any format that describes itself.
    """
    if not is_paths(source):
        return memory.MemoryGrid(source)
    if isinstance(source, list | tuple):
        raise PespiceError(f"a grid is one file, but {len(source)} are listed; give {os.fsdecode(source[0])} by itself")
    grid = open_mesh(os.fsdecode(source)) or _open_grid_file(*split_selector(os.fsdecode(source)), shape, dtype)
    return ReadAhead(grid) if grid.grain > 1 else grid


def _identify(path: str, selector: str | None) -> tuple[File, Format]:
    file = find_file(path)
    kind = detect(file)
    if selector is not None and kind not in ("HDF5", "FITS"):
        raise PespiceError(f"{path}: only HDF5 and FITS files have parts to name; drop :{selector}")
    return file, kind


def _open_table_file(file: File, kind: Format, selector: str | None) -> Table:
    match kind:
        case "HDF5":
            from pespice.read.hdf5 import datasets as hdf5

            return hdf5.open_table(file.path, selector)
        case "FITS":
            from pespice.read.fits import table as fits_table

            return fits_table.open_table(file, selector)
        case "Parquet":
            from pespice.read.binary import parquet

            return parquet.ParquetTable(file.path)
        case ".npy":
            return npy.open_table(file)
        case "text":
            from pespice.read.text.sources import open_text

            return open_text(file)
    raise unknown_format(
        file,
        "a table is HDF5, FITS, Parquet, .npy, text, or of Gadget, Abacus or Tipsy, and not truncated (a raw "
        "grid needs --field, --raw-shape and --raw-dtype)",
    )


def _open_grid_file(path: str, selector: str | None, shape: tuple[int, ...] | None, dtype: str | None) -> Grid:
    file, kind = _identify(path, None if selector and selector.lstrip("-").isdecimal() else selector)
    match kind:
        case "HDF5":
            from pespice.read.hdf5 import datasets as hdf5

            return hdf5.open_grid(path, selector)
        case "FITS":
            from pespice.read.fits import image as fits_image

            return fits_image.open_grid(file, selector)
        case ".npy":
            return npy.open_grid(file, selector)
    # The bytes of a raw grid can look like anything that has no signature.
    if shape and dtype and kind != "Parquet":
        return raw.open_grid(file, shape, dtype, selector)
    remedy = "a grid is HDF5, .npy, a FITS image, or raw binary with both --raw-shape and --raw-dtype"
    if kind == "unknown":
        raise unknown_format(file, remedy)
    raise PespiceError(f"{path}: this is a {kind} file, read only as a catalogue (without --field); {remedy}")


def _refuse_types(name: str, types: Sequence[int] | None) -> None:
    if types is not None:
        raise PespiceError(f"{name}: --types chooses among a snapshot's particles, and this is none; drop it")
