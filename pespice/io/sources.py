"""Hands each source to its reader. Readers are imported on demand, since every rank pays for an import."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.io import curves, memory, npy, raw
from pespice.io.base import Grid, Table
from pespice.io.detect import detect, unknown_format
from pespice.io.files import find_file, split_selector


def open_table(source: Any, *, types: Sequence[int] | None = None) -> Table:
    """Open a catalogue."""
    if types is not None:
        raise PespiceError("--types chooses particles of a snapshot, which this is not; drop it")
    if not isinstance(source, str | os.PathLike):
        return memory.open_table(source)
    path, selector = split_selector(os.fsdecode(source))
    file = find_file(path)
    match detect(file):
        case "HDF5":
            from pespice.io import hdf5

            return hdf5.open_table(path, selector)
        case ".npy":
            return npy.open_table(file)
    raise unknown_format(file, "give HDF5 or .npy")


def open_grid(source: Any, *, shape: tuple[int, ...] | None = None, dtype: str | None = None) -> Grid:
    """Open a grid."""
    if not isinstance(source, str | os.PathLike):
        return memory.MemoryGrid(source)
    path, selector = split_selector(os.fsdecode(source))
    file = find_file(path)
    match detect(file):
        case "HDF5":
            from pespice.io import hdf5

            return hdf5.open_grid(path, selector)
        case ".npy":
            return npy.open_grid(file)
    if shape and dtype:
        return raw.open_grid(file, shape, dtype)
    raise unknown_format(file, "for a raw binary grid, pass --raw-shape and --raw-dtype")


def read_xi_table(source: Any, *, columns: Sequence[str] | None = None) -> curves.XiTable:
    """Read a measured ξ."""
    return curves.xi_table(open_table(source), columns)


def read_power_table(source: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read k and P(k)."""
    return curves.power_table(open_table(source))
