"""FITS tables, binary and ASCII."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, Field, distinct, looks_like_grid, named_fields, not_numbers, units_by_column
from pespice.read.base import Metadata, Table
from pespice.read.binary.astropy_meta import column_units
from pespice.read.binary.records import read_records
from pespice.read.curves.treecorr import with_treecorr
from pespice.read.files import COPY_AGAIN, File
from pespice.read.fits.hdu import Hdu, Scaling, find_hdu, is_healpix, reading_fits
from pespice.read.fits.header import Header
from pespice.read.positions import has_positions

NUMBERS = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8", "L": "S1"}
OTHER_BITS = {"X": 1, "A": 8, "C": 64, "M": 128, "P": 64, "Q": 128}
PIECE_BYTES = 2**22
ASTROPY_NULL = 999_999


class FitsTable(ArrayTable):
    def __init__(self, name: str, file: File, hdu: Hdu) -> None:
        header, numbers = hdu.header, range(1, hdu.header["TFIELDS"] + 1)
        keys = distinct([str(header.get(f"TTYPE{n}") or n).strip() for n in numbers])
        self._ascii = header["XTENSION"] == "TABLE"
        forms = [header[f"TFORM{n}"].strip().upper() for n in numbers]
        dtypes = [_ascii_dtype(form) if self._ascii else _binary_dtype(form) for form in forms]
        if self._ascii:
            offsets = [header[f"TBCOL{n}"] - 1 for n in numbers]
        else:
            offsets = np.cumsum([0] + [dtype.itemsize for dtype in dtypes[:-1]]).tolist()
        fields = named_fields((key, dtype.shape) for key, dtype in zip(keys, dtypes, strict=True))
        self.keys = keys
        """The names of the stored columns, of which a vector is one."""
        super().__init__(
            name,
            "FITS",
            fields or {key: Field(key) for key in keys if hdu.is_healpix},
            dict.fromkeys(keys, header["NAXIS2"]),
        )
        self.files, self._file, self._offset = (file.path,), file, hdu.offset
        self._record = np.dtype({"names": keys, "formats": dtypes, "offsets": offsets, "itemsize": header["NAXIS1"]})
        self._forms = dict(zip(keys, forms, strict=True))
        self._texts = {key for key, form in self._forms.items() if re.match(r"([1-9]\d*)?A", form)}
        self._scalings = {
            key: _scaling(header, n, dtype.base) for n, key, dtype in zip(numbers, keys, dtypes, strict=True)
        }
        self._nulls = {key: str(header.get(f"TNULL{n}", "")).strip() for n, key in zip(numbers, keys, strict=True)}
        units = {key: str(unit) for n, key in zip(numbers, keys, strict=True) if (unit := header.get(f"TUNIT{n}"))}
        self.metadata = Metadata(units=units_by_column(fields, _astropy_units(header) | units))
        self.metadata = with_treecorr(self.metadata, header)

    def stored(self, keys: Sequence[str]) -> Iterator[Sequence[np.ndarray]]:
        """The columns `keys` in pieces, each with all the values of its rows, however many those are."""
        return self._read(keys, range(self._lengths[keys[0]]), max(1, PIECE_BYTES // self._record.itemsize))

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for records in read_records(self._file, self._offset, self._record, rows, size):
            yield [
                records[key] if key in self._texts else self._scalings[key].apply(self._decode(key, records[key]))
                for key in keys
            ]

    def _decode(self, key: str, stored: np.ndarray) -> np.ndarray:
        if stored.dtype.kind == "V":
            raise not_numbers(self.name, key, f"the FITS type {self._forms[key]}")
        if stored.dtype.kind != "S":
            return stored
        if not self._ascii:
            return np.where(stored == b"", np.nan, stored == b"T")
        cells = np.strings.strip(stored)
        blank = (cells == b"") | (cells == self._nulls[key].encode())
        return np.where(blank, b"nan", np.strings.replace(np.strings.replace(cells, b"D", b"E"), b"d", b"e")).astype(
            np.float64
        )


def open_table(file: File, selector: str | None) -> Table:
    name = f"{file.path}:{selector}" if selector else file.path
    with reading_fits(name):
        if hdu := find_hdu(file, selector, lambda hdu: hdu.is_table):
            table = FitsTable(name, file, hdu)
            # A catalogue that was split by HEALPix pixel can carry the same cards as a map.
            if hdu.is_healpix and not has_positions(table):
                raise is_healpix(name)
            return table
        if image := find_hdu(file, selector, lambda hdu: hdu.is_image):
            raise looks_like_grid(name, image.image_shape)
    raise PespiceError(f"{name}: it holds no table; name another HDU or, if the file is truncated, {COPY_AGAIN}")


def _scaling(header: Header, number: int, stored: np.dtype) -> Scaling:
    scaling = Scaling(header.get(f"TSCAL{number}", 1), header.get(f"TZERO{number}", 0))
    null = str(header.get(f"TNULL{number}", "")).strip()
    if not re.fullmatch(r"[-+]?\d+", null):
        return scaling
    blanks = [int(null)]
    if scaling.is_unsigned(stored) and 0 <= blanks[0] != scaling.zero - 1:
        # By the standard TNULL is the stored integer, but astropy writes and reads the value that it stands for.
        is_astropys = blanks[0] == ASTROPY_NULL % (2 * scaling.zero)
        blanks = [blanks[0] - int(scaling.zero), *([] if is_astropys else blanks)]
    return replace(scaling, blanks=tuple(blanks))


def _astropy_units(header: Header) -> dict[str, str]:
    """Astropy keeps the units that FITS has no word for, such as Mpc/h, in comments. A backslash continues one."""
    comments = "\n".join(header.comments)
    found = re.search(r"--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*)\n--END-ASTROPY", comments, re.DOTALL)
    return column_units([found[1].replace("\\\n", "")]) if found else {}


def _binary_dtype(form: str) -> np.dtype:
    """What holds neither real numbers nor text is given as opaque bytes."""
    match = re.match(r"(\d*)([A-Z])", form)
    if match is None or match[2] not in NUMBERS | OTHER_BITS:
        raise ValueError(f"{form} is not a column format")
    repeat, code = int(match[1] or 1), match[2]
    if code == "A" and repeat:
        return np.dtype(f"S{repeat}")
    if code in NUMBERS and repeat:
        return np.dtype((NUMBERS[code], () if repeat == 1 else (repeat,)))
    return np.dtype(f"V{-(-repeat * OTHER_BITS.get(code, 0) // 8)}")


def _ascii_dtype(form: str) -> np.dtype:
    return np.dtype(f"S{int(form[1:].partition('.')[0])}")
