"""Parsing a block of regular rows with pyarrow. Anything irregular is left to the line-by-line parser."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from pespice.read.text.dialect import REMARK, SPACE
from pespice.read.text.layout import Layout


def parse(block: bytes, layout: Layout, cells: Sequence[int]) -> list[np.ndarray] | None:
    """The columns at `cells`, or None if the block needs a closer look."""
    block = _tidy(block, layout)
    wanted = [str(cell) for cell in dict.fromkeys(cells)]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(block) + 1,
                column_names=[str(i) for i in range(layout.width)],
            ),
            csv.ParseOptions(delimiter=layout.dialect.delimiter),
            csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.float64()),
                null_values=["", "NA"],
                decimal_point=layout.dialect.decimal,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A stray quote would join lines silently.
    if b'"' in block and len(table) != sum(map(bool, block.split(b"\n"))):
        return None
    columns = [table[str(cell)].to_numpy() for cell in cells]
    # A row of nothing but blanks may be an empty row, which does not count.
    if all(column.null_count for column in table.columns) and np.isnan(columns).all(axis=0).any():
        return None
    return columns


def _tidy(block: bytes, layout: Layout) -> bytes:
    """Leave plain line ends, single delimiters, E exponents and no comments. Text cells may be garbled."""
    if b"\r" in block:
        block = block.replace(b"\r", b"" if layout.text.newline == b"\n" else b"\n")
    if any(marker in block for marker in (b"#", b"%", b"!", b"/")):
        block = re.sub(f"(?m)^{layout.dialect.comment}.*|{REMARK}".encode(), b"", block)
    if b"D" in block or b"d" in block:
        block = block.translate(bytes.maketrans(b"Dd", b"Ee"))
    if layout.dialect.delimiter != SPACE:
        return block
    letters = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    spare = letters == ord(" ")
    spare[1:] &= spare[:-1] | (letters[:-1] == ord("\n"))
    block = (letters[~spare] if spare.any() else letters).tobytes()
    return block.replace(b" \n", b"\n").rstrip(b" ")
