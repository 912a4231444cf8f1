"""FITS images, plain or tile-compressed, whole or as one layer of a stack."""

import math

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import check_grid, layer_index
from pespice.read.base import Grid
from pespice.read.binary.raw import RawGrid
from pespice.read.files import COPY_AGAIN, File
from pespice.read.fits.hdu import Hdu, Scaling, find_hdu, is_healpix, reading_fits
from pespice.read.fits.pixels import describe_image

BITPIX = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


class FitsImage(Grid):
    def __init__(self, name: str, file: File, hdu: Hdu, layer: str | None) -> None:
        """`layer` is an index along the first axis that is longer than 1."""
        header, whole = hdu.header, hdu.image_shape
        self.name, self.files = name, (file.path,)
        self._axes, self._fixed = _real_axes(whole), {}
        if layer is not None:
            stack = self._axes if len(self._axes) > 2 else list(range(len(whole)))[-3:]
            self._fixed = {stack[0]: layer_index(name, layer, tuple(whole[axis] for axis in stack))}
            self._axes = stack[1:]
        self.shape = tuple(whole[axis] for axis in self._axes)
        stored = np.dtype(BITPIX[header["ZBITPIX" if hdu.is_compressed else "BITPIX"]])
        check_grid(name, self.shape, stored)
        self.metadata = describe_image(name, header, [len(whole) - axis for axis in self._axes], self.shape)
        self._scaling = Scaling(header.get("BSCALE", 1), header.get("BZERO", 0), _blanks(hdu))
        self.dtype = self._scaling.apply(np.empty(0, stored)).dtype.newbyteorder("=")
        self._hdu = hdu
        offset = hdu.offset + sum(self._fixed.values()) * math.prod(self.shape) * stored.itemsize
        self._raw = None if hdu.is_compressed else RawGrid(file, self.shape, stored, offset=offset)
        self.grain = self._raw.grain if self._raw else 1

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        stored = self._raw.read(block) if self._raw else self._unpack(block)
        return self._scaling.apply(stored).astype(self.dtype, copy=False)

    def _unpack(self, block: tuple[slice, ...]) -> np.ndarray:
        from astropy.io import fits

        spans = [range(length)[part] for length, part in zip(self.shape, block, strict=True)]
        if not all(spans):
            return np.empty([len(span) for span in spans], self.dtype)
        parts = {axis: slice(span.start, span.stop) for axis, span in zip(self._axes, spans, strict=True)}
        index = tuple(parts.get(axis, self._fixed.get(axis, 0)) for axis in range(len(self._hdu.image_shape)))
        with (
            reading_fits(self.name),
            fits.open(self.files[0], memmap=False, do_not_scale_image_data=True) as hdus,
        ):
            return hdus[self._hdu.number].section[index]


def open_grid(file: File, selector: str | None) -> Grid:
    """`selector` is HDU, HDU:LAYER or, for a layer of the first image, :LAYER."""
    name = f"{file.path}:{selector}" if selector else file.path
    unit, colon, layer = (selector or "").partition(":")
    with reading_fits(name):
        if hdu := find_hdu(file, unit or None, lambda hdu: hdu.is_image):
            return FitsImage(name, file, hdu, layer if colon else None)
        if table := find_hdu(file, unit or None, lambda hdu: hdu.is_table):
            if table.is_healpix:
                raise is_healpix(name)
            raise PespiceError(f"{name}: it holds a table, not an image; a catalogue takes no --field")
    raise PespiceError(f"{name}: it holds no image; name another HDU or, if the file is truncated, {COPY_AGAIN}")


def _real_axes(shape: tuple[int, ...]) -> list[int]:
    """Without extra axes of length 1, such as the frequency and Stokes axes of a radio map."""
    spare = [axis for axis, length in enumerate(shape) if length == 1][: max(0, len(shape) - 2)]
    return [axis for axis in range(len(shape)) if axis not in spare]


def _blanks(hdu: Hdu) -> tuple[int, ...]:
    """The stored integers that mark no value. In a compressed image of floats, astropy has put NaN already."""
    header = hdu.header
    blanks = [header[key] for key in ("BLANK", "ZBLANK") if isinstance(header.get(key), int)]
    columns = (header[key] for key in header if key.startswith("TTYPE"))
    if hdu.is_compressed and not blanks and "ZBLANK" in columns and header["ZBITPIX"] > 0:
        # Each tile has a mark of its own, for which astropy puts the lowest integer.
        blanks.append(-(2 ** (header["ZBITPIX"] - 1)))
    return tuple(blanks)
