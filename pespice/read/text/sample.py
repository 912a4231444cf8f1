"""The first lines of a text file: its header, and enough rows to tell its dialect."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate

from pespice.read.text import limits
from pespice.read.text.blocks import Text
from pespice.read.text.dialect import decode, is_comment

SAMPLE_BYTES = 1 << 18
SAMPLE_ROWS = 200
FEWEST_ROWS = 20
"""So many lines are sampled below the header, however long they are."""

_MARKED = re.compile(r"[ \t]*+#\w.{0,500}?[\s,;|][-+.]{0,2}[0-9]")


@dataclass(frozen=True)
class Sample:
    text: Text
    """With its kind of line end."""
    lines: list[str]
    offsets: list[int]
    """Of each line, and of the end of the last."""

    def filled(self) -> list[str]:
        """The first lines that are neither empty nor comments."""
        return [line for line in self.lines if _is_filled(line)][:SAMPLE_ROWS]


def take_sample(text: Text) -> Sample:
    size = SAMPLE_BYTES
    while True:
        head = text.head(size)
        text = replace(text, newline=b"\r" if b"\r" in head and b"\n" not in head.rstrip() else b"\n")
        text.check_lines(0, head)
        raw = head.split(text.newline, limits.MOST_HEADER_LINES + SAMPLE_ROWS)
        whole = len(head) < size and text.newline not in raw[-1]
        lines = [decode(line) for line in (raw if whole else raw[:-1])]
        filled = [number for number, line in enumerate(lines) if _is_filled(line)]
        enough = len(filled) >= FEWEST_ROWS or sum(len(lines[number]) for number in filled[2:]) > SAMPLE_BYTES
        if whole or enough or size >= limits.LONGEST_HEADER or len(lines) >= limits.MOST_HEADER_LINES:
            break
        size *= 2
    sample = Sample(text, lines, [0, *accumulate(len(line) + 1 for line in raw[: len(lines)])])
    if not filled and not whole and not any(map(is_marked, lines[-FEWEST_ROWS:])):
        raise limits.header_too_long(text.file.path)
    return sample


def is_marked(line: str) -> bool:
    """Whether a line starts with a # that is joined to a word, and goes on with numbers, as "#12,0.5,0.7" does."""
    return _MARKED.match(line) is not None


def _is_filled(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line)
