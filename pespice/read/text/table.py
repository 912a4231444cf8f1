"""Text and CSV tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Chunk, Table
from pespice.read.columns import find_column
from pespice.read.detect import HEAD_BYTES, text_encoding
from pespice.read.files import File, reading
from pespice.read.text.blocks import Text
from pespice.read.text.dialect import decode
from pespice.read.text.layout import Layout, find_layout

SMALL_BLOCK = 1 << 14
"""Bytes. Below this, parsing line by line takes less time than importing pyarrow."""
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


class TextTable(Table):
    def __init__(self, file: File) -> None:
        self.name, self.files = file.path, (file.path,)
        with reading(self.name, "text"):
            self._layout = find_layout(Text(file, text_encoding(file.head(HEAD_BYTES)) or "utf-8"))
        self.columns = tuple(self._layout.columns)

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names, layout = [find_column(self, column) for column in columns], self._layout
        with reading(self.name, "text"):
            for offset, content in layout.text.blocks(layout.start, part, parts):
                block = Block(layout, offset, content)
                block.refuse_summary()
                values = block.parse(names)
                for first in range(0, len(values[0]), rows):
                    yield Chunk([column[first : first + rows] for column in values], partial(block.where, first))


@dataclass(frozen=True)
class Block:
    """Whole lines of a table, from `offset` on."""

    layout: Layout
    offset: int
    content: bytes

    def parse(self, names: Sequence[str]) -> list[np.ndarray]:
        if len(self.content) >= SMALL_BLOCK:
            from pespice.read.text import fast

            values = fast.parse(self.content, self.layout, [self.layout.columns[name] for name in names])
            if values is not None:
                return values
        width = max(self.layout.columns.values()) + 1
        rows = [self._parse_row(line, cells, names, width) for line, cells in self._rows()]
        return list(np.array(rows, dtype=np.float64).reshape(-1, len(names)).T)

    def refuse_summary(self) -> None:
        """A spreadsheet's closing row of totals would pass for one more object."""
        newline = self.layout.text.newline
        above, found, last = self.content.rstrip(b" \t\r\n,;").rpartition(newline)
        label = next(filter(None, self.layout.dialect.row(decode(last))), "")
        if label.lower().rstrip(":") in SUMMARIES and label.encode() not in above:
            raise PespiceError(
                f"{self._place((above + found).count(newline))}: the row {label!r} looks like a summary of "
                "the others; remove it, or start the line with #"
            )

    def where(self, first: int, row: int) -> str:
        line, _ = next(islice(self._rows(), first + int(row), None))
        return self._place(line)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, content in enumerate(self.content.split(self.layout.text.newline)):
            if cells := self.layout.dialect.row(decode(content)):
                yield line, cells

    def _parse_row(self, line: int, cells: list[str], names: Sequence[str], width: int) -> list[float]:
        if len(cells) < width or (len(cells) != self.layout.width and any(cells[width:])):
            remedy = "the file may be truncated" if len(cells) < width else "quote text that holds the delimiter"
            raise PespiceError(
                f"{self._place(line)}: the row has {len(cells)} values where others have {width}; mend or "
                f"remove it ({remedy})"
            )
        values = []
        for name in names:
            cell = cells[self.layout.columns[name]]
            if (value := self.layout.dialect.value(cell)) is None:
                mark = "comma" if self.layout.dialect.decimal == "," else "point"
                hint = f" (the file has decimal {mark}s)" if "," in cell or mark == "comma" else ""
                raise PespiceError(
                    f"{self._place(line)}: {cell[:60]!r} in column {name} is not a number{hint}; mend it, or "
                    "start the line with #"
                )
            values.append(value)
        return values

    def _place(self, line: int) -> str:
        """Counting the lines above means reading the file up to here, so it waits until it is asked for."""
        text = self.layout.text
        with reading(text.file.path, "text"):
            return f"{text.file.path}, line {text.lines_before(self.offset) + line + 1}"
