"""How a line of text splits into cells, and how a cell spells a number."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from pespice.read.text.limits import LONGEST_NUMBER

SPACE = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = ("\t", ";", "|", ",", SPACE)
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "null", "none", "--"})
_QUOTED_NAME = r'[^"\n]*+"[,;|\t ](?:[^\n]*[,;|\t ])?"?[-+.]{0,2}[0-9]'
COMMENT = rf'[ \t]*+(?:(?:#|"#(?!{_QUOTED_NAME}))(?!N/A|[A-Z/0]+[!?])|%|!|//)'
"""How a comment line starts. Spreadsheets write #N/A and #DIV/0! for values, and quote comments.

A quoted cell that numbers follow is a row's name, whatever it starts with.
"""
SPACED_COMMENT = r"[ \t]*+#+(?![^ \t\r\n])"
"""How a comment line starts in a table whose rows all begin with #."""
REMARK = r'[ \t]#(?:[ \t][^"\n]{0,1000}+|[a-zA-Z][^"\n,;\t/!?]{0,1000}+)?$'
"""A comment after the values."""

_STARTS = {pattern: re.compile(pattern) for pattern in (COMMENT, SPACED_COMMENT)}
_REMARK = re.compile(REMARK)
_WORD = re.compile(r'"((?:[^"]++|""){0,100})"(?!\S)|(\S+)')
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)")
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]*\.[0-9]+)([-+][0-9]{3})")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+\.[0-9]+")
_GLUED = re.compile(r"[-+.0-9eEdD]*[0-9][.]?(?:[\s,;|]+[-+.]*[0-9][-+.0-9eEdD]*)+")
# An angle in hours or degrees, minutes and seconds, as in "05 34 31.9", or a date, as in "2020 01 05".
_IN_PARTS = re.compile(r"[-+]?[0-9]{2,4}(?: [0-5][0-9]){1,2}(?:\.[0-9]*)?")
_SEXAGESIMAL = re.compile(r"([-+−]?)([0-9]{1,3})[ :hd°]+([0-5]?[0-9](?:[ :m']+[0-6]?[0-9])?(?:\.[0-9]*)?)[sm'\"]?")
# Fortran's exponent, the typographic minus, and the unbreakable spaces that group thousands.
_PLAINER = {"d": "e", "−": "-", "\u00a0": "", "\u202f": ""}
_SPELLING = {".": str.maketrans(_PLAINER), ",": str.maketrans(_PLAINER | {",": ".", ".": ","})}


def decode(line: bytes) -> str:
    """Text that is not UTF-8 is in a legacy code page. Which one matters little: they agree on digits."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", errors="replace")
    return text.strip("\ufeff\r\n\x1a")


def is_comment(line: str) -> bool:
    return _STARTS[COMMENT].match(line) is not None


def sexagesimal(cell: str) -> float | None:
    """The hours or degrees that a cell such as "-00 30 15.2" or "12:30.5" spells, if it spells any."""
    if not (match := _SEXAGESIMAL.fullmatch(cell)):
        return None
    parts = [match[2], *re.split("[ :m']+", match[3])]
    return (1 if match[1] in ("", "+") else -1) * sum(float(part) / 60**i for i, part in enumerate(parts))


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str = "."
    comment: str = COMMENT

    def split(self, line: str) -> list[str]:
        if self.delimiter == SPACE:
            return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
        if '"' in line:
            with suppress(csv.Error):  # A control character or a huge cell is reported later, by its line.
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
                return [cell.strip() for cell in cells]
        return [cell.strip() for cell in line.split(self.delimiter)]

    def row(self, line: str) -> list[str]:
        """The cells of a line; none if it is a comment or an empty row."""
        if _STARTS[self.comment].match(line):
            return []
        cells = self.split(_REMARK.sub("", line) if "#" in line else line)
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        """The number that a cell spells, if it spells one."""
        if len(cell) > LONGEST_NUMBER:
            return None
        cell = cell.lower().translate(_SPELLING[self.decimal])
        if _NUMBER.fullmatch(cell):
            return float(cell)
        if match := _BARE_EXPONENT.fullmatch(cell):  # Fortran drops the letter to fit three digits.
            return float(f"{match[1]}e{match[2]}")
        return float(cell.replace(",", "")) if _GROUPED.fullmatch(cell) else None

    def value(self, cell: str) -> float | None:
        """As `number`, but NaN for a cell that marks a missing value."""
        return math.nan if cell.lower() in MISSING else self.number(cell)

    def count_numbers(self, cells: Sequence[str]) -> int:
        return sum(self.number(cell) is not None for cell in cells)

    def is_glued(self, cell: str) -> bool:
        """Whether a cell holds several numbers that are not the parts of one angle or date."""
        several = len(cell) <= LONGEST_NUMBER and _GLUED.fullmatch(cell) and not _IN_PARTS.fullmatch(cell)
        return bool(several) and self.number(cell) is None


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect that turns the most lines into equally long rows of numbers."""
    present = [mark for mark in DELIMITERS if mark in ("\t", SPACE) or any(mark in line for line in lines)]
    return max((with_decimal(delimiter, lines) for delimiter in present), key=lambda d: _fit(d, lines))


def with_decimal(delimiter: str, lines: Sequence[str]) -> Dialect:
    """The dialect of this delimiter, with the decimal mark that makes the most cells numbers."""
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    cells = [cell for line in lines for cell in point.row(line)]
    if not any("," in cell for cell in cells):
        return point
    return max(point, comma, key=lambda dialect: dialect.count_numbers(cells))


def _fit(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int, int]:
    """Larger is better. A cell of several numbers glued together betrays the wrong delimiter."""
    rows = [(row, dialect.count_numbers(row)) for row in map(dialect.row, lines)]
    widths = Counter(len(row) for row, numbers in rows if numbers + _count_in_parts(row) >= 2)
    glued = sum(dialect.is_glued(cell) for row, _ in rows for cell in row)
    return max(widths.values(), default=0), -glued, sum(numbers > 0 for _, numbers in rows)


def _count_in_parts(cells: Sequence[str]) -> int:
    return sum(_IN_PARTS.fullmatch(cell) is not None for cell in cells)
