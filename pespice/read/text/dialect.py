"""How a line of text splits into cells, and how a cell spells a number."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

SPACE = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = ("\t", ";", "|", ",", SPACE)
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "null", "none", "--"})
COMMENT = r'[ \t]*(?:"?#(?!N/A|[A-Z/0]+[!?])|%|!|//)'
"""How a comment line starts. Spreadsheets write #N/A and #DIV/0! for values, and quote comments."""
REMARK = r'[ \t]#(?:[ \t][^"\n]*|[a-zA-Z][^"\n,;\t/!?]*)?$'
"""A comment after the values."""

_IS_COMMENT, _REMARK = re.compile(COMMENT), re.compile(REMARK)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)")
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]*\.[0-9]+)([-+][0-9]{3})")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+\.[0-9]+")
_GLUED = re.compile(r"[-+.0-9eEdD]*[0-9][.]?(?:[\s,;|]+[-+.]*[0-9][-+.0-9eEdD]*)+")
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
    return _IS_COMMENT.match(line) is not None


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.delimiter == SPACE:
            return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def row(self, line: str) -> list[str]:
        """The cells of a line; none if it is a comment or an empty row."""
        if is_comment(line):
            return []
        cells = self.split(_REMARK.sub("", line) if "#" in line else line)
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        """The number that a cell spells, if it spells one."""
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


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect that turns the most lines into equally long rows of numbers."""
    return max((_with_decimal(delimiter, lines) for delimiter in DELIMITERS), key=lambda d: _fit(d, lines))


def _with_decimal(delimiter: str, lines: Sequence[str]) -> Dialect:
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    cells = [cell for line in lines for cell in point.row(line)]
    if not any("," in cell for cell in cells):
        return point
    return max(point, comma, key=lambda dialect: dialect.count_numbers(cells))


def _fit(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int, int]:
    """Larger is better. A cell of several numbers glued together betrays the wrong delimiter."""
    rows = [(row, dialect.count_numbers(row)) for row in map(dialect.row, lines)]
    widths = Counter(len(row) for row, numbers in rows if numbers >= 2)
    glued = sum(_GLUED.fullmatch(cell) is not None and dialect.number(cell) is None for row, _ in rows for cell in row)
    return max(widths.values(), default=0), -glued, sum(numbers > 0 for _, numbers in rows)
