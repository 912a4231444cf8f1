"""The header of an ECSV file, which is YAML in comments. Its rows are read like those of any other text."""

import re
from collections.abc import Sequence
from itertools import takewhile

from pespice.errors import PespiceError
from pespice.read.text import limits
from pespice.read.text.dialect import SPACE, Dialect
from pespice.read.text.header import Header

SIGNATURE = "# %ECSV"
MOST_YAML = 1 << 20
"""Characters that describe the columns."""


def is_ecsv(lines: Sequence[str]) -> bool:
    return bool(lines) and lines[0].startswith(SIGNATURE)


def read_header(name: str, lines: Sequence[str]) -> tuple[Dialect, Header, list[str | None]]:
    """The dialect, the names and their units. `meta` is not parsed, since it may hold any object."""
    from astropy.table.meta import get_header_from_yaml

    comments = list(takewhile(lambda line: not line.strip() or line.startswith("#"), lines))
    wanted, key = [], ""
    for line in (line[2:] for line in comments if not line.startswith("##")):
        if match := re.match(r"(\w+):", line):
            key = match[1]
        if key in ("datatype", "delimiter"):
            wanted.append(line)
    count = sum(line.startswith("- ") for line in wanted)
    if count > limits.MOST_COLUMNS:
        raise limits.too_many_columns(name, count)
    if not wanted or sum(map(len, wanted)) > MOST_YAML or len(comments) == len(lines):
        raise PespiceError(
            f"{name}: its ECSV header lacks the columns, or describes them in more than the limit of {MOST_YAML:,} "
            "characters; write the table again"
        )
    described = get_header_from_yaml(wanted)
    dialect = Dialect("," if described.get("delimiter") == "," else SPACE)
    names = [str(column["name"])[: limits.LONGEST_NAME] for column in described["datatype"]]
    if len(dialect.split(lines[len(comments)])) != len(names):
        raise PespiceError(
            f"{name}, line {len(comments) + 1}: this should name the {len(names)} columns that the ECSV header "
            "lists; mend either, or write the table again"
        )
    units = [str(column.get("unit") or "") or None for column in described["datatype"]]
    return dialect, Header(len(comments), names), units
