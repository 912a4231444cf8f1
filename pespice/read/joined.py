"""A catalogue in many files, given as a list or a pattern, and the sharing of those files among the ranks."""

import glob
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Chunk, Table
from pespice.read.columns import TextTest, column_error, find_column, is_unnamed, stored_column, unit_of
from pespice.read.files import find_file, split_selector
from pespice.read.units import parse_unit

SLICES_PER_RANK = 4
"""Files are cut into about this many slices for each rank, so that the shares come out even."""


class Joined(Table):
    """The rows of several tables, one after the other, with the names and units of the first, or of `like`."""

    def __init__(self, tables: Sequence[Table], like: Table | None = None) -> None:
        self.tables, self._like = tuple(tables), like or tables[0]
        more = len(tables) - 1
        self.name = f"{tables[0].name} and {more} more file{'s' * (more > 1)}" if more else tables[0].name
        self.columns = self._like.columns
        self.files = tuple(path for table in tables for path in table.files)
        lengths = [table.length for table in tables if table.length is not None]
        self.length = sum(lengths) if len(lengths) == len(tables) else None
        notes = dict.fromkeys(note for table in tables for note in table.metadata.notes)
        self.metadata = replace(self._like.metadata, notes=tuple(notes))
        for table in tables:
            _check_alike(self._like, table)
        self._sizes = [sum(map(os.path.getsize, table.files)) for table in tables]
        self._gzipped = any(find_file(table.files[0]).gzipped for table in tables)

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names = [find_column(self, column) for column in columns]
        for index, piece, pieces in file_shares(self._sizes, self._gzipped, part, parts):
            table = self.tables[index]
            own = [self._counterpart(table, name) for name in names]
            factors = [self._factor(table, *pair) for pair in zip(own, names, strict=True)]
            for chunk in table.chunks(own, part=piece, parts=pieces, rows=rows):
                values = zip(chunk.columns, factors, strict=True)
                yield Chunk([v if f == 1 else np.multiply(v, f, dtype=np.float64) for v, f in values], chunk.where)

    def _counterpart(self, table: Table, name: str) -> str:
        try:
            return find_column(table, name)
        except PespiceError:
            cause = f"it has no column {stored_column(name)}, which {self._like.name} has"
            raise column_error(table, cause, "join only files with the same columns") from None

    def _factor(self, table: Table, column: str, name: str) -> float:
        """What brings a column to the unit that it has in the first file."""
        if isinstance(name, TextTest):
            return 1.0
        spelled = unit_of(table, column), unit_of(self._like, name)
        if spelled[0] is None or spelled[0] == spelled[1]:
            return 1.0
        own, target = (parse_unit(text) if text else None for text in spelled)
        if own and target and (own.kind, own.h) == (target.kind, target.h):
            return own.factor_to(target)
        if own is None and target is None:
            return 1.0
        raise PespiceError(
            f"{table.name}: column {column} is in {spelled[0]}, but in {self._like.name} it is in "
            f"{spelled[1] or 'no stated unit'}; give the files one unit"
        )


def members(table: Table) -> tuple[Table, ...]:
    """The tables that are joined in this one, or itself alone."""
    return table.tables if isinstance(table, Joined) else (table,)


def join(tables: Sequence[Table]) -> Table:
    """One table of all. Each piece of a snapshot opens the whole of it, which then counts once."""
    unique: dict[tuple[frozenset[str], str | None], Table] = {}
    for table in tables:
        files = frozenset(map(os.path.realpath, table.files))
        if (key := (files, split_selector(table.name)[1])) in unique and len(files) == 1:
            raise PespiceError(f"{table.name} is given twice, so its rows would count twice; give each file once")
        unique.setdefault(key, table)
    # A file that only links to others stands for them.
    several = [key for key in unique if len(key[0]) > 1]
    kept = [
        table
        for (files, part), table in unique.items()
        if not any(files < others and part == their_part for others, their_part in several)
    ]
    return Joined(kept) if len(kept) > 1 else kept[0]


def file_shares(sizes: Sequence[int], gzipped: bool, part: int, parts: int) -> list[tuple[int, int, int]]:
    """Share `part` of `parts`, as (file, slice, slices of that file). In order, the shares hold each file once.

    Whoever reads a slice of a gzip file must unpack all before it, so those are cut only if there are too few.
    """
    count = len(sizes)
    if parts == 1 or (gzipped and count >= parts):
        return [(index, 0, 1) for index in range(count * part // parts, count * (part + 1) // parts)]
    if gzipped:
        index = ((part + 1) * count - 1) // parts
        first, end = parts * index // count, parts * (index + 1) // count
        return [(index, part - first, end - first)]
    mine, start, total = [], 0, sum(sizes)
    for index, size in enumerate(sizes):
        pieces = math.ceil(SLICES_PER_RANK * parts * size / total)
        # A slice goes to the rank on whose stretch of all the bytes it starts.
        owners = ((start * pieces + piece * size) * parts // (total * pieces) for piece in range(pieces))
        mine += [(index, piece, pieces) for piece, owner in enumerate(owners) if owner == part]
        start += size
    return mine


def is_pattern(source: str) -> bool:
    """Whether `source` has *, ? or […] in it, and is not the name of a file as it stands."""
    return any(sign in source for sign in "*?[") and not os.path.exists(split_selector(source)[0])


def expand(pattern: str) -> list[str]:
    """The files that match, with 2 before 10. A :PART after the pattern is added to each."""
    for end in (len(pattern), *(i for i in reversed(range(len(pattern))) if pattern[i] == ":")):
        if paths := glob.glob(pattern[:end]):
            return [path + pattern[end:] for path in sorted(paths, key=_natural_order)]
    raise PespiceError(f"{pattern}: no file matches this pattern; check the path")


def _natural_order(path: str) -> tuple[list[str | int], str]:
    return [int(run) if i % 2 else run for i, run in enumerate(re.split(r"(\d+)", path))], path


def _check_alike(first: Table, other: Table) -> None:
    if (is_unnamed(first) or is_unnamed(other)) and first.columns != other.columns:
        raise PespiceError(
            f"{other.name} has {len(other.columns)} columns and {first.name} has {len(first.columns)}, which not both "
            "name; join only files with the same columns"
        )
    for fact in "box", "origin", "length_unit", "default_weight":
        ours, theirs = getattr(first.metadata, fact), getattr(other.metadata, fact)
        if ours != theirs:
            raise PespiceError(
                f"{other.name} and {first.name} differ in their {fact.replace('_', ' ')} ({theirs} and {ours}), so "
                "they are no parts of one catalogue; measure each by itself"
            )
