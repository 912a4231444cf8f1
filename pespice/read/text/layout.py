"""What the start of a text file tells: its dialect, its columns and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pespice.errors import PespiceError
from pespice.read.arrays import distinct, no_rows
from pespice.read.text import ecsv, limits
from pespice.read.text.blocks import Text
from pespice.read.text.declared import header_units
from pespice.read.text.dialect import MISSING, SPACED_COMMENT, Dialect, find_dialect
from pespice.read.text.header import Header, familiar, find_header, is_prose
from pespice.read.text.sample import SAMPLE_ROWS, Sample, is_marked, take_sample
from pespice.read.text.tabs import tabs_or_spaces
from pespice.read.text.units import is_units_row

WIDE = 10
"""Under more names than this, a lone number is not taken for a row that was cut short."""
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
    units: dict[str, str]
    """Of the columns whose header gives one."""
    above: list[str]
    """The lines above the first row."""
    labelled: bool
    """Whether the rows start with a text, such as a name, rather than with a number."""


def find_layout(text: Text) -> Layout:
    name, sample = text.file.path, take_sample(text)
    if ecsv.is_ecsv(sample.lines):
        return _ecsv_layout(sample)
    lines, dialect = sample.lines, _sampled_dialect(sample)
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
    columns, units = _columns(header, used, header_units(name, header, lines[:first], dialect) if header else [])
    labelled = _is_labelled(typical, dialect)
    if labelled and header:  # The first rows too may start like comments, and the reader must see them to say so.
        while first > header.line + 1 and not rows[first - 1] and is_marked(lines[first - 1]):
            first -= 1
    return Layout(sample.text, dialect, sample.offsets[first], width, columns, units, lines[:first], labelled)


def _ecsv_layout(sample: Sample) -> Layout:
    name = sample.text.file.path
    dialect, header, units = ecsv.read_header(name, sample.lines)
    first, width = header.line + 1, len(header.names)
    rows = [row for line in sample.lines[first : first + SAMPLE_ROWS] if (row := dialect.row(line))]
    if not rows:
        raise no_rows(name)
    columns, declared = _columns(header, range(width), units)
    start, labelled = sample.offsets[first], _is_labelled(rows, dialect)
    return Layout(sample.text, dialect, start, width, columns, declared, sample.lines[:first], labelled)


def _sampled_dialect(sample: Sample) -> Dialect:
    name, filled = sample.text.file.path, sample.filled()
    for line in filled:
        if len(line) > limits.MOST_COLUMNS and (count := _most_cells(line)) > limits.MOST_COLUMNS:
            raise limits.too_many_columns(f"{name}, line {sample.lines.index(line) + 1}", count)
    dialect = find_dialect(filled)
    rows = [line for line in filled if dialect.count_numbers(dialect.row(line))]
    if rows:
        return tabs_or_spaces(name, dialect, sample.lines[: sample.lines.index(rows[0])], rows)
    if not filled and len(marked := list(filter(is_marked, sample.lines))) > len(sample.lines) / 2:
        raise PespiceError(
            f"{name}: it has no rows, since every line starts with #; if {marked[-1][:40]!r} is a row, put a header "
            "without # above the rows"
        )
    # Below a header that is no comment, and with no other rows, lines such as "#12,0.5,0.7" can only be the rows.
    below = sample.lines[sample.lines.index(filled[-1]) :] if filled else []
    marked = [line.lstrip(" #") for line in below if is_marked(line)][:SAMPLE_ROWS]
    return replace(find_dialect(marked), comment=SPACED_COMMENT) if marked else dialect


def _most_cells(line: str) -> int:
    return max(len(line.split()), *(line.count(delimiter) + 1 for delimiter in "\t;|,"))


def _is_labelled(rows: Sequence[list[str]], dialect: Dialect) -> bool:
    return any(dialect.value(row[0]) is None for row in rows)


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
        # A lone whole number counts the rows, or in a file of consistent-trees the trees.
        counts = len(cells) == 1 and cells[0].isdecimal() and (not header or len(header.names) > WIDE)
        if not cells or counts or (header and is_units_row(cells)):
            continue
        if dialect.number(cells[0]) is not None or 2 * numbers > len(cells):
            return number
        if header and (numbers or all(cell.lower() in MISSING - {"--"} for cell in cells)):
            return number
    return len(above)


def _columns(
    header: Header | None, used: Sequence[int], units: Sequence[str | None]
) -> tuple[dict[str, int], dict[str, str]]:
    """The cell and the unit of each column. A cell that is empty in the header and in the rows is only padding."""
    names, cells = header.names if header else [""] * len(used), used
    if len(names) != len(used):
        cells = sorted({*used, *(i for i, name in enumerate(names) if name)})
        names, units = [names[i] for i in cells], [units[i] for i in cells]
    columns = distinct([name or str(i + 1) for i, name in enumerate(names)])
    declared = {column: unit for column, unit in zip(columns, units, strict=False) if unit}
    return dict(zip(columns, cells, strict=True)), declared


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
