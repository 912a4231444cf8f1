"""HDF5 grids: a 2D or 3D dataset, or one map or grid out of a stack of them."""

import math
from dataclasses import replace

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import check_grid, shape_text
from pespice.read.base import Grid
from pespice.read.files import COPY_AGAIN, to_native
from pespice.read.hdf5.attributes import mock_metadata
from pespice.read.hdf5.files import OpenFiles
from pespice.read.hdf5.resolve import describe

MOST_UNWRITTEN_CELLS = 10**11
"""A sparse mask may leave out the chunks that are all 0. This is more than a whole grid of 4096³."""


class Hdf5Grid(Grid):
    def __init__(self, name: str, file: h5py.File, place: str, layer: int | None) -> None:
        """`layer` chooses one map or grid along the first axis."""
        shape: tuple[int, ...] = file[place].shape or ()
        dtype = file[place].dtype
        if layer is None and len(shape) == 4:
            raise PespiceError(f"{name}: it is a stack of {shape[0]} grids; name one, as {file.filename}:{place}:0")
        if layer is not None and (len(shape) not in (3, 4) or layer >= shape[0]):
            remedy = f"choose from 0 to {shape[0] - 1}" if len(shape) in (3, 4) else f"drop :{layer}"
            raise PespiceError(f"{name}: an array of {shape_text(shape)} has no map or grid number {layer}; {remedy}")
        self._layer = () if layer is None else (range(layer, layer + 1),)
        self.name, self.shape, self.dtype = name, shape[len(self._layer) :], dtype.newbyteorder("=")
        check_grid(name, self.shape, dtype)
        self._dataset = dataset = describe(file, [place])[place]
        self.files = dataset.files
        self.grain = dataset.grain if layer is None else (file[place].chunks or (1, 1))[1]
        self.metadata = replace(mock_metadata(file, len(self.shape)), unwritten=self._count_unwritten())

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        cells = tuple(range(length)[part] for length, part in zip(self.shape, block, strict=True))
        if not all(cells):
            return np.empty([len(axis) for axis in cells], self.dtype)
        with OpenFiles() as files:
            values = to_native(self._dataset.read(files, (*self._layer, *cells)))
        return values[0] if self._layer else values

    def _count_unwritten(self) -> int:
        """The cells that were never written, and hold a 0 that their writer did not choose."""
        missing, cells = self._dataset.unwritten((*self._layer, *map(range, self.shape))), math.prod(self.shape)
        if missing > MOST_UNWRITTEN_CELLS or (missing == cells and self._dataset.fill is None):
            limit = f" (the limit is {MOST_UNWRITTEN_CELLS:,})" if missing > MOST_UNWRITTEN_CELLS else ""
            raise PespiceError(
                f"{self.name}: it declares {shape_text(self.shape)} cells, of which {missing:,} were never "
                f"written{limit}; its writer may have been cut short, so {COPY_AGAIN}"
            )
        return missing if self._dataset.fill is None else 0
