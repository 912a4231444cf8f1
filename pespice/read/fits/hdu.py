"""The header and data units of a FITS file. The data are read in place."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase

import numpy as np

from pespice.errors import PespiceError
from pespice.read.files import File, reading
from pespice.read.fits.header import CARD, Header

BLOCK = 2880
MOST_CARDS = 180_000
"""Of one header. Without a limit, a file that lacks its END card would be read whole."""


@dataclass(frozen=True)
class Hdu:
    number: int
    header: Header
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
    def is_healpix(self) -> bool:
        marked = str(self.header.get("PIXTYPE", "")).upper() == "HEALPIX"
        return self.is_table and (marked or ("NSIDE" in self.header and "ORDERING" in self.header))

    @property
    def is_image(self) -> bool:
        plain = self.header.get("XTENSION", "IMAGE") == "IMAGE" and len(self.shape) >= 2 and self.size > 0
        return plain or self.is_compressed


@dataclass(frozen=True)
class Scaling:
    """value = zero + scale × stored, except that the stored integers `blanks` mark no value."""

    scale: float
    zero: float
    blanks: tuple[int, ...] = ()

    def apply(self, stored: np.ndarray) -> np.ndarray:
        blanks = self.blanks if stored.dtype.kind in "iu" else ()
        if self.scale == 1 and self.zero == 0 and not blanks:
            return stored
        if self.is_unsigned(stored.dtype):
            # The sum is made in integers: near 2⁶³, float64 holds only multiples of 1024.
            unsigned = np.dtype(f"u{stored.dtype.itemsize}")
            values = (stored.astype(unsigned) + unsigned.type(self.zero)).astype(np.float64)
        else:
            values = stored.astype(np.float64) * self.scale + self.zero
        for blank in blanks:
            values[stored == blank] = np.nan
        return values

    def is_unsigned(self, stored: np.dtype) -> bool:
        """Whether this is the offset by which FITS keeps unsigned integers in signed ones."""
        return stored.kind == "i" and self.scale == 1 and self.zero == 2 ** (8 * stored.itemsize - 1)


def is_healpix(name: str) -> PespiceError:
    return PespiceError(
        f"{name}: this is a HEALPix map of the sphere, which is read only as a survey's --sky-mask; to measure "
        "the map itself, project a patch of it on a flat image"
    )


@contextmanager
def reading_fits(name: str) -> Iterator[None]:
    """Real headers break the standard in small ways, of which astropy would warn on every rank."""
    with reading(name, "FITS"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")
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
        stack = f", or give {file.path}::{selector} for that layer of a stack" if selector.isdecimal() else ""
        raise PespiceError(f"{file.path}: it has no HDU {selector} (it has {', '.join(seen)}); name one{stack}")
    return None


def _hdus(file: File, stream: BufferedIOBase) -> Iterator[Hdu]:
    number = 0
    while (block := stream.read(BLOCK)).startswith((b"SIMPLE", b"XTENSION")):
        blocks = [block]
        while not any(block[i : i + 8] == b"END     " for i in range(0, BLOCK, CARD)):
            blocks.append(block := stream.read(BLOCK))
            if not block:
                raise EOFError("it ends within a header")
            if len(blocks) * BLOCK > MOST_CARDS * CARD:
                raise ValueError(f"a header goes on beyond the limit of {MOST_CARDS:,} cards")
        text = b"".join(blocks).decode("latin-1")
        hdu = Hdu(number, Header(text), stream.tell())
        file.require(hdu.offset + hdu.size)
        yield hdu
        stream.seek(hdu.offset + hdu.size + -hdu.size % BLOCK)
        number += 1
