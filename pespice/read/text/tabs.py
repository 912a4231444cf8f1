"""Whether the spaces in a line that also has tabs part its cells, or lie within them."""

from collections import Counter
from collections.abc import Sequence

from pespice.errors import warn
from pespice.read.text.dialect import SPACE, Dialect, with_decimal
from pespice.read.text.header import familiar, find_header


def tabs_or_spaces(name: str, dialect: Dialect, above: Sequence[str], sample: Sequence[str]) -> Dialect:
    """The dialect to use, where `dialect` fits the numbers best. The lines `above` the rows settle it, if they can."""
    if dialect.delimiter != SPACE or not sample or not all("\t" in line.strip() for line in sample):
        return dialect
    tabbed = with_decimal("\t", sample)
    rows = [tabbed.row(line) for line in sample]
    if len({len(row) for row in rows}) > 1 or not any(" " in cell for row in rows for cell in row):
        return dialect
    by_tabs = len(rows[0])
    ((by_spaces, _),) = Counter(len(dialect.row(line)) for line in sample).most_common(1)
    if find_header([line for line in above if "\t" in line], tabbed, [by_tabs]):
        if not find_header(above, dialect, [by_spaces]):
            return tabbed
        # "RA J2000" is one name if other names stand alone between tabs; "x y z" between tabs is three.
        return tabbed if _names_whole_cells(above, tabbed, by_tabs) else dialect
    if not find_header(above, dialect, [by_spaces]) and min(map(tabbed.count_numbers, rows)) >= 2:
        glued = next((cell for row in rows for cell in row if tabbed.is_glued(cell)), None)
        if glued:
            warn(
                f"{name}: {glued[:60]!r} stands between tabs, and is counted as {len(glued.split())} columns; "
                "if it is one, add a header with tabs between the names"
            )
    return dialect


def _names_whole_cells(above: Sequence[str], tabbed: Dialect, width: int) -> bool:
    header = find_header(above, tabbed, [width])
    assert header is not None
    return all(familiar(name.split()) < 2 for name in header.names)
