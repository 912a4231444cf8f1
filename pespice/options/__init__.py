"""The options: one file for each group, the one table that joins them, and the checks of their values."""

from pespice.options.table import (
    BINS,
    GROUP_OF,
    IN_MEMORY,
    INPUT_UNIT,
    SOURCES,
    TABLE,
    Options,
    as_config,
    check_names,
    convert,
    describe,
    flag_of,
    parse,
    rules,
)

__all__ = [
    "BINS",
    "GROUP_OF",
    "INPUT_UNIT",
    "IN_MEMORY",
    "SOURCES",
    "TABLE",
    "Options",
    "as_config",
    "check_names",
    "convert",
    "describe",
    "flag_of",
    "parse",
    "rules",
]
