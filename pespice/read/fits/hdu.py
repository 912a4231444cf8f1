"""The header and data units of a FITS file. Astropy parses the headers; the data are read in place."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from pespice.errors import PespiceError
from pespice.read.files import File, reading

BLOCK = 2880
CARD = 80


@dataclass(frozen=True)
class Hdu:
    number: int
    header: fits.Header
    offset: int
    """Of the data."""

    @property
    def name(self) -> str:
        return str(self.header.get("EXTNAME", "" if self.number else "PRIMARY"))

    @property
    def shape(self) -> tuple[int, ...]:
        """In numpy's order, which is the reverse of the header's."""
        return tuple(self.header[f"NAXIS{axis}"] for axis in range(self.header["NAXIS"], 0, -1))

    @property
    def image_shape(self) -> tuple[int, ...]:
        """That of the image, also if it is compressed into a table."""
        if not self.is_compressed:
            return self.shape
        return tuple(self.header[f"ZNAXIS{axis}"] for axis in range(self.header["ZNAXIS"], 0, -1))

    @property
    def size(self) -> int:
        values = math.prod(self.shape) + self.header.get("PCOUNT", 0) if self.shape else 0
        return abs(self.header["BITPIX"]) // 8 * self.header.get("GCOUNT", 1) * values

    @property
    def is_compressed(self) -> bool:
        return bool(self.header.get("ZIMAGE"))

    @property
    def is_table(self) -> bool:
        return self.header.get("XTENSION") in ("BINTABLE", "TABLE") and not self.is_compressed

    @property
    def is_image(self) -> bool:
        plain = self.header.get("XTENSION", "IMAGE") == "IMAGE" and len(self.shape) >= 2 and self.size > 0
        return plain or self.is_compressed


@dataclass(frozen=True)
class Scaling:
    """value = zero + scale × stored, except that the stored integer `blank` marks no value."""

    scale: float
    zero: float
    blank: int | None

    def apply(self, stored: np.ndarray) -> np.ndarray:
        has_blank = self.blank is not None and stored.dtype.kind in "iu"
        if self.scale == 1 and self.zero == 0 and not has_blank:
            return stored
        values = stored.astype(np.float64) * self.scale + self.zero
        if has_blank:
            values[stored == self.blank] = np.nan
        return values


@contextmanager
def reading_fits(name: str) -> Iterator[None]:
    """Real headers break the standard in small ways, of which astropy would warn on every rank."""
    with reading(name, "FITS"), warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield


def find_hdu(file: File, selector: str | None, wanted: Callable[[Hdu], bool]) -> Hdu | None:
    """The HDU with that number or name or, without a selector, the first that is wanted."""
    seen = []
    with file.open() as stream:
        for hdu in _hdus(file, stream):
            if selector is None and wanted(hdu):
                return hdu
            if selector is not None and selector.strip("/").upper() in (str(hdu.number), hdu.name.upper()):
                return hdu if wanted(hdu) else None
            seen.append(f"{hdu.number} {hdu.name}".strip())
    if selector is not None:
        raise PespiceError(f"{file.path}: it has no HDU {selector} (it has {', '.join(seen)}); name one of those")
    return None


def _hdus(file: File, stream: BufferedIOBase) -> Iterator[Hdu]:
    number = 0
    while (block := stream.read(BLOCK)).startswith((b"SIMPLE", b"XTENSION")):
        blocks = [block]
        while not any(block[i : i + 8] == b"END     " for i in range(0, BLOCK, CARD)):
            blocks.append(block := stream.read(BLOCK))
            if not block:
                raise EOFError("it ends within a header")
        text = b"".join(blocks).decode("latin-1")
        hdu = Hdu(number, fits.Header.fromstring(text), stream.tell())
        file.require(hdu.offset + hdu.size)
        yield hdu
        stream.seek(hdu.offset + hdu.size + -hdu.size % BLOCK)
        number += 1
