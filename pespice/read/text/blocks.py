"""A text file as blocks of whole lines, in an encoding that agrees with ASCII."""

import codecs
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pespice.read.arrays import share
from pespice.read.files import File
from pespice.read.text.limits import LONGEST_LINE, line_too_long

BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class Text:
    """Offsets count bytes after gzip is undone and UTF-16 or UTF-32 is turned into UTF-8."""

    file: File
    encoding: str
    newline: bytes = b"\n"

    def head(self, size: int) -> bytes:
        """The first `size` bytes, or all if there are fewer."""
        found = b""
        for piece in self._pieces(size):
            found += piece
            if len(found) >= size:
                break
        return found[:size]

    def blocks(self, start: int, part: int, parts: int) -> Iterator[tuple[int, bytes]]:
        """Share `part` of the lines from offset `start` on, in blocks, each with its offset."""
        if not self.file.gzipped and self.encoding == "utf-8":
            yield from self._whole_lines(*self._byte_range(start, part, parts))
            return
        # A stream must be decoded from its start by every rank, so the ranks take turns at parsing it.
        for number, (offset, block) in enumerate(self._whole_lines(0, self._pieces(BLOCK_BYTES))):
            if number % parts == part and offset + len(block) > start:
                yield max(offset, start), block[max(0, start - offset) :]

    def place(self, offset: int, lines_on: int = 0) -> str:
        """Names the line at `offset`, or a later one, for a message. This reads the file up to there."""
        return f"{self.file.path}, line {self._lines_before(offset) + lines_on + 1}"

    def check_lines(self, offset: int, content: bytes) -> None:
        """Refuse a line beyond the limit in `content`, which starts with a line at `offset`."""
        start = 0
        while len(content) - start > LONGEST_LINE:
            end = content.rfind(self.newline, start, start + LONGEST_LINE + 1)
            if end < 0:
                raise line_too_long(self.place(offset + start))
            start = end + 1

    def _lines_before(self, offset: int) -> int:
        count = 0
        for piece in self._pieces(BLOCK_BYTES):
            count += piece.count(self.newline, 0, offset)
            offset -= len(piece)
            if offset <= 0:
                break
        return count

    def _pieces(self, size: int) -> Iterator[bytes]:
        decoder = None if self.encoding == "utf-8" else codecs.getincrementaldecoder(self.encoding)()
        with self.file.open() as stream:
            while piece := stream.read(size):
                yield decoder.decode(piece).encode() if decoder else piece
        if decoder:
            decoder.decode(b"", final=True)  # Raises if the file ends within a character.

    def _byte_range(self, start: int, part: int, parts: int) -> tuple[int, Iterator[bytes]]:
        """A rank's lines are those that begin in its share of the bytes."""
        mine = share(os.path.getsize(self.file.path) - start, part, parts)
        first, end = (self._next_line(start + at) if at else start for at in (mine.start, mine.stop))
        return first, self._read(first, end)

    def _read(self, first: int, end: int) -> Iterator[bytes]:
        with self.file.open() as stream:
            stream.seek(first)
            for offset in range(first, end, BLOCK_BYTES):
                yield stream.read(min(BLOCK_BYTES, end - offset))

    def _next_line(self, offset: int) -> int:
        """The offset of the first line that begins at or after `offset`."""
        with self.file.open() as stream:
            position = stream.seek(offset - 1)
            while piece := stream.read(4096):
                if (found := piece.find(self.newline)) >= 0:
                    return position + found + 1
                position += len(piece)
                if position - offset > LONGEST_LINE:
                    raise line_too_long(self.place(offset - 1))
        return position

    def _whole_lines(self, offset: int, pieces: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        rest = b""
        for piece in pieces:
            rest += piece
            self.check_lines(offset, rest)
            lines, newline, rest = rest.rpartition(self.newline)
            if newline:
                yield offset, lines + newline
                offset += len(lines) + 1
        if rest:
            yield offset, rest
