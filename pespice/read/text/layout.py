"""What the start of a text file tells: its dialect, its columns and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pespice.errors import PespiceError
from pespice.read.arrays import distinct, no_rows
from pespice.read.text.blocks import Text
from pespice.read.text.dialect import MISSING, Dialect, decode, find_dialect, is_comment
from pespice.read.text.header import Header, familiar, find_header, is_prose

SAMPLE_BYTES = (1 << 18, 1 << 24)
"""The second is tried if a long header fills the first."""
SAMPLE_ROWS = 200
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    text: Text
    dialect: Dialect
    start: int
    """The offset of the first row."""
    width: int
    """The cells in a row, with the empty ones after a trailing delimiter."""
    columns: dict[str, int]
    """The cell of each column."""


def find_layout(text: Text) -> Layout:
    name = text.file.path
    text, raw = _sample(text)
    lines = [decode(line) for line in raw]
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    dialect = find_dialect(filled[:SAMPLE_ROWS])
    rows = [dialect.row(line) for line in lines]
    typical = _typical_rows(name, rows, dialect)
    width = len(typical[0])
    used = [i for i in range(width) if any(row[i] for row in typical)]
    if dialect.delimiter != "\t":  # Only tabs are repeated to line columns up.
        used = list(range(used[0], used[-1] + 1))
    sound = _first_sound_row(rows, typical, dialect)
    header = find_header(lines[:sound], dialect, [*range(used[-1] + 1, width + 1), len(used)])
    first = _first_row(rows[:sound], header, dialect)
    if header is None:
        _check_unnamed(name, rows, first, dialect, len(used))
    _check_commas(name, rows, first, dialect)
    start = sum(len(line) + 1 for line in raw[:first])
    return Layout(text, dialect, start, width, _columns(header, used))


def _sample(text: Text) -> tuple[Text, list[bytes]]:
    """The first lines, and the text with its kind of line end."""
    for size in SAMPLE_BYTES:
        head = text.head(size)
        newline = b"\r" if b"\r" in head and b"\n" not in head.rstrip() else b"\n"
        lines = head.split(newline)
        if len(head) < size:
            break
        lines.pop()
        if sum(bool(line.strip()) and not is_comment(decode(line)) for line in lines[-20:]) == 20:
            break
    return replace(text, newline=newline), lines


def _typical_rows(name: str, rows: Sequence[list[str]], dialect: Dialect) -> list[list[str]]:
    """Early rows that have numbers, of the commonest length. A tie goes to the length of the first line."""
    counted = [(row, dialect.count_numbers(row)) for row in [row for row in rows if row][:SAMPLE_ROWS]]
    votes: Counter[int] = Counter()
    for row, numbers in counted:
        votes[len(row)] += min(numbers, 2)
    if not votes.total():
        raise no_rows(name)
    width = max(votes, key=lambda width: (votes[width], -abs(width - len(counted[0][0]))))
    return [row for row, numbers in counted if numbers and len(row) == width]


def _first_sound_row(rows: Sequence[list[str]], typical: Sequence[list[str]], dialect: Dialect) -> int:
    """The first line that has numbers wherever most rows do."""
    width, numeric = len(typical[0]), []
    for i in range(width):
        cells = [row[i] for row in typical if row[i].lower() not in MISSING]
        if 2 * dialect.count_numbers(cells) >= len(cells) > 0:
            numeric.append(i)
    sound = (
        number
        for number, row in enumerate(rows)
        if len(row) == width and dialect.count_numbers(row) and all(dialect.value(row[i]) is not None for i in numeric)
    )
    return next(sound, rows.index(typical[0]))


def _first_row(above: Sequence[list[str]], header: Header | None, dialect: Dialect) -> int:
    """A damaged row above the first sound one must be reported, not skipped like a title or units."""
    for number in range(header.line + 1 if header else 0, len(above)):
        cells = [cell for cell in above[number] if cell]
        numbers = dialect.count_numbers(cells)
        if not cells or (len(cells) == 1 and cells[0].isdecimal() and not header):  # A count of the rows.
            continue
        if dialect.number(cells[0]) is not None or 2 * numbers > len(cells):
            return number
        if header and (numbers or all(cell.lower() in MISSING - {"--"} for cell in cells)):
            return number
    return len(above)


def _columns(header: Header | None, used: Sequence[int]) -> dict[str, int]:
    """A cell that is empty in the header and in the rows only pads the table, and is no column."""
    names, cells = header.names if header else [""] * len(used), used
    if len(names) != len(used):
        cells = [i for i, name in enumerate(names) if name or i in used]
        names = [names[i] for i in cells]
    return dict(zip(distinct([name or str(i + 1) for i, name in enumerate(names)]), cells, strict=True))


def _check_unnamed(name: str, rows: Sequence[list[str]], first: int, dialect: Dialect, count: int) -> None:
    """Refuse to go on without names where a line seems meant to give them."""
    for number, row in enumerate(rows[:first]):
        if familiar(row) >= 2 and not is_prose(row):
            commas = " (decimal commas need another delimiter)" if dialect.delimiter == "," else ""
            raise PespiceError(
                f"{name}, line {number + 1}: the header has {len(row)} names, but the rows have {count} "
                f"values{commas}; give each column one name, and quote text that holds the delimiter"
            )
    labels, later = (
        [cell for cell in rows[first] if cell],
        [cell for row in rows[first + 1 :] for cell in row],
    )
    if dialect.delimiter == "," and labels == [str(i) for i in range(len(labels))] and "." in "".join(later):
        raise PespiceError(
            f"{name}, line {first + 1}: {','.join(labels)} could be a row, or the labels that pandas gives "
            "unnamed columns; put a header above it, or in its place"
        )


def _check_commas(name: str, rows: Sequence[list[str]], first: int, dialect: Dialect) -> None:
    """Refuse commas that could all be grouping thousands. Semicolons between cells tell that they are not."""
    if dialect.decimal != "," or dialect.delimiter == ";":
        return
    example = None
    for number, row in enumerate(rows[first:], first + 1):
        for cell in row:
            if THOUSANDS.fullmatch(cell):
                example = example or f"line {number}: the comma in {cell}"
            elif "," in cell and dialect.number(cell) is not None:
                return
    if example:
        raise PespiceError(
            f"{name}, {example} could be a decimal comma or group thousands; save the table with decimal "
            "points, or with semicolons between the columns"
        )
