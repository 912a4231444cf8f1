"""Grids stored as a plain run of values: raw binary files, and the data of .npy and FITS files."""

import math
import os
from io import BufferedIOBase

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import check_grid, layer_index, shape_text
from pespice.read.base import Grid
from pespice.read.files import File, read_into, reading, to_native

SMALL_GAP = 4096
"""Reading through a gap of this many bytes is cheaper than a seek: the system fetches whole pages anyway."""
FEWEST_PASSES = 16
"""Keeps what is read ahead to a small part of the grid."""


class RawGrid(Grid):
    def __init__(
        self,
        file: File,
        shape: tuple[int, ...],
        dtype: np.dtype,
        *,
        offset: int = 0,
        fortran: bool = False,
        layer: str | None = None,
    ) -> None:
        """With a `layer`, `shape` is that of a stack, and the grid is the one at that index of its first axis."""
        self.name, self.files = file.path if layer is None else f"{file.path}:{layer}", (file.path,)
        index = [] if layer is None else [layer_index(self.name, layer, shape)]
        self.shape, self.dtype = shape[len(index) :], dtype.newbyteorder("=")
        check_grid(self.name, self.shape, dtype)
        file.require(offset + math.prod(shape) * dtype.itemsize)
        if file.gzipped or (fortran and len(shape) > 2):
            # Each read then passes through most of the file.
            self.grain = math.ceil(self.shape[0] / FEWEST_PASSES)
        self._file, self._stored, self._offset, self._fortran = file, dtype, offset, fortran
        self._whole, self._layer = shape, [range(i, i + 1) for i in index]

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        order = -1 if self._fortran else 1
        spans = [*self._layer, *(range(length)[part] for length, part in zip(self.shape, block, strict=True))][::order]
        values = np.empty([len(span) for span in spans], self._stored)
        if values.size:
            with reading(self.name, "a grid"), self._file.open() as stream:
                _read_block(stream, self._offset, self._whole[::order], spans, values)
        values = to_native(values).T if self._fortran else to_native(values)
        return values[0] if self._layer else values


def _read_block(
    stream: BufferedIOBase, offset: int, shape: tuple[int, ...], spans: list[range], out: np.ndarray
) -> None:
    """Read `spans` of the C-ordered array at `offset`, in as few reads as skip nothing large."""
    stride = math.prod(shape[1:]) * out.itemsize
    offset += spans[0].start * stride
    if out.shape[1:] == shape[1:]:
        read_into(stream, offset, out)
    elif out.ndim == 2 and stride - out[0].nbytes <= SMALL_GAP:
        rows = read_into(stream, offset, np.empty((len(out), shape[1]), out.dtype))
        out[:] = rows[:, spans[1].start : spans[1].stop]
    else:
        for i, part in enumerate(out):
            _read_block(stream, offset + i * stride, shape[1:], spans[1:], part)


def open_grid(file: File, shape: tuple[int, ...], dtype: str, layer: str | None) -> Grid:
    try:
        stored = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise PespiceError(
            f"--raw-dtype {dtype} is not a number type; give one such as float32, uint8 or '>f8' (big-endian)"
        ) from None
    shape = tuple(int(length) for length in shape)
    check_grid(file.path, shape[-3:] if layer else shape, stored)
    with reading(file.path, "a grid"), file.open() as stream:
        found = stream.seek(0, os.SEEK_END)
    needed = math.prod(shape) * stored.itemsize
    if found != needed or min(shape) < 0:
        raise PespiceError(
            f"{file.path}: it has {found:,} bytes, but {shape_text(shape)} values of {dtype} take "
            f"{needed:,}; check --raw-shape and --raw-dtype, and that the file is whole and has no header"
        )
    return RawGrid(file, shape, stored, layer=layer)
