"""Hands a text file to its reader."""

from pespice.read.base import Table
from pespice.read.detect import HEAD_BYTES, text_encoding
from pespice.read.files import File, reading
from pespice.read.text.blocks import Text
from pespice.read.text.described import DescribedTable, kind_of
from pespice.read.text.sample import SAMPLE_BYTES
from pespice.read.text.table import TextTable


def open_text(file: File) -> Table:
    """Open a file that `detect` calls text."""
    with reading(file.path, "text"):
        text = Text(file, text_encoding(file.head(HEAD_BYTES)) or "utf-8")
        kind = kind_of(text.head(SAMPLE_BYTES).decode("utf-8-sig", errors="replace"))
    return DescribedTable(text, kind) if kind else TextTable(file)
