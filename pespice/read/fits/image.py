"""FITS images, plain or tile-compressed, and the size of their pixels."""

import math
import re

import numpy as np
from astropy.io import fits

from pespice.errors import PespiceError
from pespice.read.arrays import check_grid
from pespice.read.base import Grid, Metadata
from pespice.read.binary.raw import RawGrid
from pespice.read.files import COPY_AGAIN, File
from pespice.read.fits.hdu import Hdu, Scaling, find_hdu, reading_fits

BITPIX = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
DEGREES = {
    **dict.fromkeys(("deg", "degree"), 1.0),
    **dict.fromkeys(("arcmin", "arcminute"), 1 / 60),
    **dict.fromkeys(("arcsec", "arcsecond"), 1 / 3600),
    **dict.fromkeys(("rad", "radian"), 180 / math.pi),
    "mas": 1 / 3.6e6,
}
CELESTIAL = re.compile(r"RA\b|DEC\b|.LON|.LAT|..LN|..LT")


class FitsImage(Grid):
    def __init__(self, name: str, file: File, hdu: Hdu) -> None:
        header = hdu.header
        self.name, self.files = name, (file.path,)
        self._axes = _real_axes(hdu.image_shape)
        self.shape = tuple(hdu.image_shape[axis] for axis in self._axes)
        self.metadata = Metadata(pixel=_pixel(header, [len(hdu.image_shape) - axis for axis in self._axes], self.shape))
        stored = np.dtype(BITPIX[header["ZBITPIX" if hdu.is_compressed else "BITPIX"]])
        check_grid(name, self.shape, stored)
        self._scaling = Scaling(header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK"))
        self.dtype = self._scaling.apply(np.empty(0, stored)).dtype.newbyteorder("=")
        self._hdu = hdu
        self._raw = None if hdu.is_compressed else RawGrid(file, self.shape, stored, offset=hdu.offset)
        self.grain = self._raw.grain if self._raw else 1

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        stored = self._raw.read(block) if self._raw else self._unpack(block)
        return self._scaling.apply(stored).astype(self.dtype, copy=False)

    def _unpack(self, block: tuple[slice, ...]) -> np.ndarray:
        spans = [range(length)[part] for length, part in zip(self.shape, block, strict=True)]
        if not all(spans):
            return np.empty([len(span) for span in spans], self.dtype)
        parts = {axis: slice(span.start, span.stop) for axis, span in zip(self._axes, spans, strict=True)}
        index = tuple(parts.get(axis, 0) for axis in range(len(self._hdu.image_shape)))
        with (
            reading_fits(self.name),
            fits.open(self.files[0], memmap=False, do_not_scale_image_data=True) as hdus,
        ):
            return hdus[self._hdu.number].section[index]


def open_grid(file: File, selector: str | None) -> Grid:
    name = f"{file.path}:{selector}" if selector else file.path
    with reading_fits(name):
        if hdu := find_hdu(file, selector, lambda hdu: hdu.is_image):
            return FitsImage(name, file, hdu)
        if find_hdu(file, selector, lambda hdu: hdu.is_table):
            raise PespiceError(
                f"{name}: it holds a table, not an image; a catalogue takes no --field, and a HEALPix map "
                "must be projected on a flat patch first"
            )
    raise PespiceError(f"{name}: it holds no image; name another HDU or, if the file is truncated, {COPY_AGAIN}")


def _real_axes(shape: tuple[int, ...]) -> list[int]:
    """Without extra axes of length 1, such as the frequency and Stokes axes of a radio map."""
    spare = [axis for axis, length in enumerate(shape) if length == 1][: max(0, len(shape) - 2)]
    return [axis for axis in range(len(shape)) if axis not in spare]


def _pixel(header: fits.Header, axes: list[int], shape: tuple[int, ...]) -> tuple[float, ...] | None:
    """The sides in degrees of a 2D image's pixel. `axes` has the header's number for each axis of `shape`."""
    if len(axes) != 2:
        return None
    units = [_degrees_per_unit(header, i) for i in axes]
    # A step along pixel axis j moves by CDi_j along world axis i, whatever the rotation.
    sides = tuple(
        math.hypot(*(unit * _step(header, i, j, axes) for i, unit in zip(axes, units, strict=True))) for j in axes
    )
    described = any(header.get(f"{key}{i}") for key in ("CTYPE", "CUNIT") for i in axes)
    # A bare CDELT = 1 is the standard's default, not a pixel of one degree.
    if all(units) and all(sides) and (described or sides != (1, 1)):
        return sides
    angle = header.get("ANGLE")
    if isinstance(angle, int | float) and angle > 0 and shape[0] == shape[1]:
        return (angle / shape[0],) * 2
    return None


def _step(header: fits.Header, i: int, j: int, axes: list[int]) -> float:
    if any(f"CD{world}_{pixel}" in header for world in axes for pixel in axes):
        return header.get(f"CD{i}_{j}", 0)
    has_matrix = any(f"PC{world}_{pixel}" in header for world in axes for pixel in axes)
    return header.get(f"CDELT{i}", int(has_matrix)) * header.get(f"PC{i}_{j}", int(i == j))


def _degrees_per_unit(header: fits.Header, axis: int) -> float:
    """0 for an axis that is no angle."""
    unit, kind = (str(header.get(f"{key}{axis}") or "").strip() for key in ("CUNIT", "CTYPE"))
    if unit:
        return DEGREES.get(unit.lower()) or DEGREES.get(unit.lower().removesuffix("s"), 0)
    return 1 if not kind or CELESTIAL.match(kind.upper()) else 0
