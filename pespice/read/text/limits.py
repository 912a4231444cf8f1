"""Limits on a text table. They lie far above any real one, and keep a wrong file from taking hours or all memory."""

from pespice.errors import PespiceError

MOST_COLUMNS = 10_000
LONGEST_LINE = 1 << 20
"""In bytes."""
MOST_HEADER_LINES = 100_000
"""Of comments and empty lines above the first row."""
LONGEST_HEADER = 1 << 24
"""In bytes."""
LONGEST_NUMBER = 400
"""In characters. The largest double, written out, has 309."""
LONGEST_NAME = 500
"""In characters."""


def line_too_long(place: str) -> PespiceError:
    return PespiceError(
        f"{place}: the line is longer than the limit of {LONGEST_LINE:,} bytes; write one row of the table per line"
    )


def too_many_columns(place: str, count: int) -> PespiceError:
    return PespiceError(
        f"{place}: the row has {count:,} columns, above the limit of {MOST_COLUMNS:,}; if each line holds one "
        "quantity, transpose the table"
    )


def header_too_long(name: str) -> PespiceError:
    return PespiceError(
        f"{name}: no row comes within the limit on a header, {MOST_HEADER_LINES:,} lines or {LONGEST_HEADER:,} "
        "bytes of comments; check that this is a table, and shorten its header"
    )
