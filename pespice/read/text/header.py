"""Finding the names of the columns among the titles, comments and units above a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pespice.read import columns
from pespice.read.columns import plain
from pespice.read.curves import names as curves
from pespice.read.text.dialect import DELIMITERS, SPACE, Dialect, is_comment
from pespice.read.text.limits import LONGEST_NAME
from pespice.read.text.units import is_units_row

FAMILIAR = frozenset(
    [pattern.format(axis) for pattern in (*columns.POSITIONS, *columns.VELOCITIES) for axis in "xyz"]
    + [*columns.RA, *columns.DEC, *columns.REDSHIFT, "id", "mass", "weight", "nz"]
    + [*curves.RADIUS, *curves.LOWER, *curves.UPPER, *curves.XI, *curves.PAIRS]
    + [*curves.WAVENUMBER, *curves.POWER]
)
PROSE = frozenset({
    "an", "at", "by", "for", "from", "in", "my", "of", "the", "with", "box", "catalog", "catalogue",
    "created", "data", "file", "function", "galaxies", "galaxy", "generated", "halo", "haloes", "halos",
    "mock", "particles", "points", "positions", "randoms", "simulation", "spectrum", "table", "units",
})  # fmt: skip
"""Words that mark a title which happens to have as many words as the table has columns."""

CANDIDATE_LINES, CANDIDATE_LETTERS = 500, 1 << 17
"""The names are sought in so much text at the top, and in as much above the first row."""

_MARKER = re.compile(r"^ *[#%!/]+ *(?:(?:columns?|cols|fields|format)(?: are)? *[:=] *)?", re.IGNORECASE)
_NUMBERING = re.compile(r"^(?:\d+[:.)]|\(\d+\)|\[\d+\]) *(?=[^\W\d])")
# The gaps, written as \0, within names such as "xi * r^2", "log P" and "k^3 P(k)".
_IN_FORMULA = re.compile(
    r"\0(?:[-+*/×^]|times|over)(?:\0|(?=\w))|[+*/×^]\0|(?<![^\0])(?:log|ln|lg)_?(?:10)?\0."
    r"|(?<=\0)(?:[rskl]|theta)(?:\^?\d|\*\*\d|[²³])?\0(?=\\?xi|ξ|[pw](?![a-jl-z])|c_?l)",
    re.IGNORECASE,
)
_ARGUMENTS = re.compile(r"\([^()]{0,100}\)")
_ONE_PER_LINE = re.compile(r"(?:col(?:umn)? *)?(\d+)[ :.=)]+([^\W\d]\S*)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    """Empty for a column that has none."""
    notes: Sequence[str] = ()
    """What the header says of each column beside its name, if anything."""


def find_header(lines: Sequence[str], dialect: Dialect, widths: Sequence[int]) -> Header | None:
    """The line that best names one of `widths` columns: by familiar names, then uncommented, then last."""
    numbers = range(len(lines))
    near = sorted({*_within_reach(lines, numbers), *_within_reach(lines, numbers[::-1])})
    found = [header for number in near if (header := _as_header(number, lines[number], dialect, widths))]
    found += _one_per_line(lines, widths)

    def rank(header: Header) -> tuple:
        bare = not is_comment(lines[header.line])
        return not is_units_row(header.names), familiar(header.names), bare, len(set(header.names)), header.line

    return max(found, key=rank, default=None)


def familiar(names: Sequence[str]) -> int:
    return len({plain(name) for name in names if len(name) <= LONGEST_NAME} & FAMILIAR)


def is_prose(names: Sequence[str]) -> bool:
    return sum(plain(name[:LONGEST_NAME]) in PROSE for name in names) >= max(1, familiar(names))


def uncommented(line: str) -> str:
    """A line without its comment mark, and without a label such as "columns:"."""
    return _MARKER.sub("", line.replace('"#', '"', 1) if line.startswith('"#') else line)


def _within_reach(lines: Sequence[str], numbers: range) -> Iterator[int]:
    letters = 0
    for count, number in enumerate(numbers[:CANDIDATE_LINES], 1):
        yield number
        if (letters := letters + len(lines[number])) > CANDIDATE_LETTERS and count >= 3:
            return


def _as_header(number: int, line: str, dialect: Dialect, widths: Sequence[int]) -> Header | None:
    for delimiter, cells in _splits(uncommented(line), dialect):
        if len(cells) < min(widths) or max(map(len, cells)) > LONGEST_NAME:
            continue
        notes: list[str] = []
        names = [_NUMBERING.sub("", cell.strip("'")) for cell in cells]
        while len(names) not in widths and names and not names[-1]:
            names.pop()
        if is_comment(line) and len(names) > widths[0] == familiar(names[: widths[0]]):
            names, rest = names[: widths[0]], " ".join(names[widths[0] :])  # As in "# x y z in Mpc/h".
            notes = [f"[{rest.removeprefix('in ')}]"] * len(names) if rest.startswith("in ") else []
        words = [name for name in names if re.search(r"[^\W\d_]", name) and dialect.value(name) is None]
        if len(names) not in widths or len(words) < min(2, len(names)):
            continue
        if delimiter != SPACE or not (is_prose(names) or dialect.count_numbers(names) or "=" in names):
            return Header(number, names, notes)
    return None


def _splits(text: str, dialect: Dialect) -> Iterator[tuple[str, list[str]]]:
    """Ways to cut a line into names. A header often has another delimiter than the rows."""
    for delimiter in dict.fromkeys((dialect.delimiter, *DELIMITERS)):
        if delimiter != SPACE and delimiter in (text if delimiter == dialect.delimiter else _ARGUMENTS.sub("", text)):
            yield delimiter, Dialect(delimiter).split(text)
    words: list[str] = []
    for word in Dialect(SPACE).split(text):
        unclosed = words and sum(map(words[-1].count, "([")) > sum(map(words[-1].count, ")]"))
        bracketed = word.startswith(("(", "[")) and not _NUMBERING.match(word)
        if words and len(words[-1]) <= LONGEST_NAME and (unclosed or bracketed):
            words[-1] += f" {word}"  # A unit belongs to the name before it.
        else:
            words.append(word)
    spaced = "\0".join(words)
    if (formulas := _IN_FORMULA.sub(lambda match: match[0].replace("\0", " "), spaced)) != spaced:
        yield SPACE, formulas.split("\0")
    yield SPACE, words
    yield SPACE, re.split(r"\s{2,}", text.strip())


def _one_per_line(lines: Sequence[str], widths: Sequence[int]) -> list[Header]:
    """Names given as "# 1 X", "# 2 Y", …, as Source Extractor writes them."""
    matches = [
        (number, match)
        for number, line in enumerate(lines)
        if is_comment(line) and (match := _ONE_PER_LINE.match(_MARKER.sub("", line)))
    ]
    if len(matches) in widths and [int(match[1]) for _, match in matches] == list(range(1, len(matches) + 1)):
        notes = [match.string[match.end() :].strip() for _, match in matches]
        return [Header(matches[-1][0], [match[2][:LONGEST_NAME] for _, match in matches], notes)]
    return []
