"""Text and CSV tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, takewhile

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.base import Chunk, Metadata, Table
from pespice.read.columns import TextTest, find_column, plain, stored_column
from pespice.read.detect import HEAD_BYTES, text_encoding
from pespice.read.files import File, reading
from pespice.read.text.blocks import Text
from pespice.read.text.declared import space_of
from pespice.read.text.dialect import COMMENT, decode, sexagesimal
from pespice.read.text.halo_finders import halo_metadata
from pespice.read.text.layout import Layout, find_layout
from pespice.read.text.sample import SAMPLE_BYTES
from pespice.read.text.units import SEXAGESIMAL

SMALL_BLOCK = 1 << 14
"""Bytes. Below this, parsing line by line takes less time than importing pyarrow."""
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_JOINED_MARK = re.compile(rb"[\r\n][ \t]*+((?:#|%|!|//)\w[^\r\n]*)")


class TextTable(Table):
    def __init__(self, file: File) -> None:
        self.name, self.files = file.path, (file.path,)
        with reading(self.name, "text"):
            self._layout = find_layout(Text(file, text_encoding(file.head(HEAD_BYTES)) or "utf-8"))
            self.columns = tuple(self._layout.columns)
            self._warned_of_marks = False
            if self._layout.labelled:
                self._warn_of_marked_row(self._first_block(), self.columns)
        self.metadata = self._metadata()

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names, layout = [find_column(self, column) for column in columns], self._layout
        with reading(self.name, "text"):
            for offset, content in layout.text.blocks(layout.start, part, parts):
                block = Block(layout, offset, content)
                block.refuse_summary()
                self._warn_of_marked_row(block, [name for name in names if not isinstance(name, TextTest)])
                values = block.parse(names)
                for first in range(0, len(values[0]), rows):
                    yield Chunk([column[first : first + rows] for column in values], partial(block.where, first))

    def _warn_of_marked_row(self, block: "Block", names: Sequence[str]) -> None:
        """Of the ranks that meet such rows, only the one that has the file's first speaks."""
        if self._warned_of_marks or not (found := block.marked_row(names)):
            return
        self._warned_of_marks, layout = True, self._layout
        above = takewhile(lambda other: other[0] < block.offset, layout.text.blocks(layout.start, 0, 1))
        if not any(Block(layout, at, content[: block.offset - at]).marked_row(names) for at, content in above):
            warn(
                f"{block.place(found[0])}: {found[1][:60]!r} starts like a comment, so this row and any like it are "
                "left out; put the name in double quotes to keep it, or a space after the mark if it is a comment"
            )

    def _first_block(self) -> "Block":
        layout = self._layout
        return Block(layout, layout.start, layout.text.head(layout.start + SAMPLE_BYTES)[layout.start :])

    def _metadata(self) -> Metadata:
        layout = self._layout
        found = halo_metadata(layout.above, self._only_scale_factor) or space_of(layout.above)
        units = {column: "deg" if unit.lower() in SEXAGESIMAL else unit for column, unit in layout.units.items()}
        return replace(found, units={**found.units, **units})

    def _only_scale_factor(self) -> float | None:
        """The scale factor in a list of consistent-trees, if the rows at its start share one. A tree's do not."""
        if plain(self.columns[0]) != "scale":
            return None
        chunk = next(self.chunks(self.columns[:1], part=0, parts=1, rows=1 << 20), None)
        scales = np.unique(chunk.columns[0] if chunk else [])
        return float(scales[0]) if len(scales) == 1 else None


@dataclass(frozen=True)
class Block:
    """Whole lines of a table, from `offset` on."""

    layout: Layout
    offset: int
    content: bytes

    def parse(self, names: Sequence[str]) -> list[np.ndarray]:
        are_plain = not any(isinstance(name, TextTest) or self._degrees_per_part(name) for name in names)
        if len(self.content) >= SMALL_BLOCK and are_plain:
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
                f"{self.place((above + found).count(newline))}: the row {label!r} looks like a summary of "
                "the others; remove it, or start the line with '# '"
            )

    def marked_row(self, names: Sequence[str]) -> tuple[int, str] | None:
        """Where rows start with a name, "#12,0.5,0.7" may be a row as well as a comment: its line and name."""
        layout = self.layout
        if (
            not layout.labelled
            or layout.dialect.comment != COMMENT
            or not any(mark in self.content for mark in b"#%!/")
        ):
            return None
        for match in _JOINED_MARK.finditer(b"\n" + self.content):
            if layout.dialect.row(text := decode(match[1])):
                continue
            cells = layout.dialect.split(text)
            used = [cells[layout.columns[name]] for name in names] if len(cells) == layout.width else []
            if layout.dialect.count_numbers(used) >= min(2, len(names)):
                return self.content.count(layout.text.newline, 0, match.start()), cells[0]
        return None

    def where(self, first: int, row: int) -> str:
        line, _ = next(islice(self._rows(), first + int(row), None))
        return self.place(line)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, content in enumerate(self.content.split(self.layout.text.newline)):
            if cells := self.layout.dialect.row(decode(content)):
                yield line, cells

    def _parse_row(self, line: int, cells: list[str], names: Sequence[str], width: int) -> list[float]:
        if len(cells) < width or (len(cells) != self.layout.width and any(cells[width:])):
            remedy = "the file may be truncated" if len(cells) < width else "quote text that holds the delimiter"
            raise PespiceError(
                f"{self.place(line)}: the row has {len(cells)} values where others have {width}; mend or "
                f"remove it ({remedy})"
            )
        values = []
        for name in names:
            cell = cells[self.layout.columns[stored_column(name)]]
            if isinstance(name, TextTest):
                values.append(float(cell.strip() == name.text))
                continue
            value, degrees = self.layout.dialect.value(cell), self._degrees_per_part(name)
            if value is None and degrees:
                value = sexagesimal(cell)
            if value is None and sexagesimal(cell) is not None:
                raise PespiceError(
                    f"{self.place(line)}: {cell!r} in column {name} is sexagesimal, but the header does not tell "
                    "hours from degrees; add [h:m:s] or [d:m:s] to the column's name, or give decimal degrees"
                )
            if value is None:
                mark = "comma" if self.layout.dialect.decimal == "," else "point"
                hint = f" (the file has decimal {mark}s)" if "," in cell or mark == "comma" else ""
                raise PespiceError(
                    f"{self.place(line)}: {cell[:60]!r} in column {name} is not a number{hint}; mend it, or "
                    "start the line with '# '"
                )
            values.append(value * (degrees or 1))
        return values

    def _degrees_per_part(self, name: str) -> float | None:
        """For a sexagesimal column, the degrees in one of its hours or degrees."""
        return SEXAGESIMAL.get(self.layout.units.get(name, "").lower())

    def place(self, line: int) -> str:
        """Counting the lines above means reading the file up to here, so it waits until it is asked for."""
        text = self.layout.text
        with reading(text.file.path, "text"):
            return text.place(self.offset, line)
