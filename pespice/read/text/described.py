"""Text formats that describe their own columns, read through astropy: VOTable, IPAC, and the journals' CDS tables.

astropy reads such a file whole, so every rank holds all of it.
"""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, Literal

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, batches, named_fields, no_rows
from pespice.read.base import Metadata
from pespice.read.files import File, reading
from pespice.read.text import limits
from pespice.read.text.blocks import Text
from pespice.read.text.dialect import decode, sexagesimal
from pespice.read.text.units import SEXAGESIMAL, unit_of_cell

Kind = Literal["VOTable", "IPAC", "CDS"]

LARGEST_FILE = 1 << 30
"""In bytes, after gzip is undone."""
MOST_CELLS = 1 << 28
"""That a VOTable may announce. astropy makes room for them before it reads any."""

_IPAC_TYPES = re.compile(
    r"(?:\|[ -]*+(?:i|int|integer|l|long|d|doub|double|f|float|r|real|c|char|date)\b[ -]*+)++\|\s*", re.IGNORECASE
)
_CDS_COLUMNS = re.compile(r"(?im)^Byte-by-byte Description.*\s+-+\s+Bytes +Format +Units")

Columns = tuple[dict[str, np.ndarray], dict[str, str]]
"""The values and the units, by name."""


def kind_of(head: str) -> Kind | None:
    """Which of these formats a text that starts with `head` is in, if any."""
    if head.lstrip().startswith("<") and re.search(r"<(?:\w{1,20}:)?VOTABLE\b", head):
        return "VOTable"
    lines = [line for line in head.splitlines() if line.strip()]
    table = [line for line in lines if not line.startswith("\\")]
    barred = len(table) > 1 and table[0].startswith("|") and table[0].rstrip().endswith("|")
    # Without types, the bars over rows that have none tell it from a table in Markdown.
    if barred and (_IPAC_TYPES.fullmatch(table[1]) or "|" not in table[1]):
        return "IPAC"
    return "CDS" if _CDS_COLUMNS.search(head) else None


class DescribedTable(ArrayTable):
    def __init__(self, text: Text, kind: Kind) -> None:
        name = text.file.path
        with reading(name, f"a {kind} table" if kind == "CDS" else {"IPAC": "an IPAC table"}.get(kind, "a VOTable")):
            content = text.head(LARGEST_FILE + 1) if text.encoding != "utf-8" else _content(text.file)
            if len(content) > LARGEST_FILE:
                raise PespiceError(
                    f"{name}: a {kind} file is read whole, and this is above the limit of {LARGEST_FILE:,} bytes; "
                    "convert it to FITS or Parquet"
                )
            with warnings.catch_warnings(action="ignore"):  # astropy remarks on every departure from the standard.
                arrays, units = _votable(name, content) if kind == "VOTable" else _fixed_width(text, content, kind)
            for column, unit in units.items():
                if degrees := SEXAGESIMAL.get(unit.lower()):
                    arrays[column], units[column] = degrees * _from_sexagesimal(arrays[column]), "deg"
        fields = named_fields((key, array.shape[1:]) for key, array in arrays.items())
        super().__init__(name, kind, fields, {key: len(array) for key, array in arrays.items()})
        self.files, self._arrays = (name,), arrays
        self.metadata = Metadata(units={column: units[f.key] for column, f in fields.items() if f.key in units})

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for batch in batches(rows, size):
            yield [self._arrays[key][batch.start : batch.stop] for key in keys]


def _content(file: File) -> bytes:
    """As much as the limit allows and a little more, without making room for all of that first."""
    pieces: list[bytes] = []
    with file.open() as stream:
        while len(pieces) << 24 <= LARGEST_FILE and (piece := stream.read(1 << 24)):
            pieces.append(piece)
    return b"".join(pieces)


def _votable(name: str, content: bytes) -> Columns:
    from astropy.io import votable

    _check_votable(name, content)
    # A file in UTF-16 has been decoded, whatever its first line says.
    content = re.sub(rb"(?i)\A(\W{0,3}<\?xml[^>]{0,50}encoding=.)utf-(?:16|32)\w{0,2}", rb"\1utf-8", content)
    tables = [table for table in votable.parse(BytesIO(content), verify="ignore").iter_tables() if len(table.array)]
    if not tables:
        raise no_rows(name)
    if len(tables) > 1:
        names = ", ".join(str(table.name or table.ID) for table in tables[:10])
        raise PespiceError(f"{name}: this VOTable holds {len(tables)} tables ({names}); save the one to use by itself")
    columns = tables[0].to_table(use_names_over_ids=True).columns
    arrays = {column: _plain_array(values) for column, values in columns.items()}
    units = {column: _spelled(field.unit) for column, field in zip(arrays, tables[0].fields, strict=True)}
    return arrays, {column: unit for column, unit in units.items() if unit}


def _check_votable(name: str, content: bytes) -> None:
    """Refuse what would have astropy open other files or addresses, or take memory for data that are not there."""
    if b"<!ENTITY" in content or re.search(rb"<(?:\w{1,20}:)?STREAM\b[^<>]*\bhref", content):
        raise PespiceError(f"{name}: this VOTable points to data outside it; save it with its rows included")
    count = len(re.findall(rb"<(?:\w{1,20}:)?FIELD\b", content))
    if count > limits.MOST_COLUMNS:
        raise limits.too_many_columns(name, count)
    rows = max(map(int, re.findall(rb"\bnrows\s*=\s*.\s*\+?(\d{1,30})", content)), default=0)
    sizes = re.findall(rb"\barraysize\s*=\s*.([\dx]{1,100})", content)
    per_row = count + sum(math.prod(int(side or 1) for side in size.split(b"x")) for size in sizes)
    if rows > len(content) or max(rows, 256) * per_row > max(MOST_CELLS, 16 * len(content)):
        raise PespiceError(f"{name}: this VOTable announces far more data than it holds; copy or write it again")


def _fixed_width(text: Text, content: bytes, kind: Kind) -> Columns:
    from astropy.io import ascii

    text.check_lines(0, content.replace(b"\r", b"\n"))
    lines = [decode(line) for line in content.splitlines()]
    count = max(line.count("|") for line in lines) - 1
    if count > limits.MOST_COLUMNS:
        raise limits.too_many_columns(text.file.path, count)
    table = ascii.read(lines, format=kind.lower(), guess=False)
    arrays = {column: _plain_array(values) for column, values in table.columns.items()}
    units = {column: _spelled(values.unit) for column, values in table.columns.items()}
    return arrays, {column: unit for column, unit in units.items() if unit}


def _plain_array(column: Any) -> np.ndarray:
    return np.ma.MaskedArray(np.asarray(column), mask=np.ma.getmask(column))


def _spelled(unit: Any) -> str | None:
    """A unit as text. VOTable's own parser reads the h of Mpc/h as the hour, and writes it back as h."""
    return None if unit is None else unit_of_cell(str(unit))


def _from_sexagesimal(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "fiu":
        return cells
    values = [sexagesimal(str(cell).strip()) for cell in cells]
    return np.array([np.nan if value is None else value for value in values])
