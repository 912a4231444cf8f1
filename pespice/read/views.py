"""A table as a run sees it: with further columns, and without the rows that are not wanted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, share
from pespice.read.base import Chunk, Metadata, Table
from pespice.read.columns import find_column
from pespice.read.joined import Joined, members
from pespice.read.snapshots import snapshot

COUNTING_ROWS = 2**17


class Formula(Protocol):
    """A value for each row, made from stored columns. Equal formulas give equal values."""

    @property
    def inputs(self) -> tuple[str, ...]: ...

    def __call__(self, columns: Mapping[str, np.ndarray]) -> np.ndarray: ...


@dataclass(frozen=True)
class Scaled:
    """A column in another unit."""

    column: str
    factor: float

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.column,)

    def __call__(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.multiply(columns[self.column], self.factor, dtype=np.float64)


@dataclass(frozen=True)
class Changes:
    """How a view differs from its table. Formulas see the stored values, and the arrays."""

    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Further columns from memory, with a value for each stored row."""
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    """Further columns, or ones that take the place of a stored one."""
    conditions: tuple[Formula, ...] = ()
    """A row is kept if all are true."""


class View(Table):
    def __init__(self, table: Table, changes: Changes, metadata: Metadata, name: str) -> None:
        self.table, self.changes = table, changes
        self.name, self.files, self.metadata = name, table.files, metadata
        self.columns = tuple(dict.fromkeys((*table.columns, *changes.arrays, *changes.formulas)))
        self.length = table.length
        self._starts = {(0, 1): 0}
        if table.length is not None:
            self._check_arrays(table.length, is_all=True)

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names = [find_column(self, column) for column in columns]
        formulas, conditions = self.changes.formulas, self.changes.conditions
        needed = [stored for name in names for stored in (formulas[name].inputs if name in formulas else [name])]
        for values, where in self._stored([*needed, *(n for c in conditions for n in c.inputs)], part, parts, rows):
            if conditions:
                kept = np.flatnonzero(np.logical_and.reduce([condition(values) for condition in conditions]))
                if not len(kept):
                    continue
                values, where = {name: values[name][kept] for name in needed}, _among(kept, where)
            yield Chunk([formulas[name](values) if name in formulas else values[name] for name in names], where)

    def _stored(
        self, names: Sequence[str], part: int, parts: int, rows: int
    ) -> Iterator[tuple[dict[str, np.ndarray], Callable[[int], str]]]:
        """The table's chunks by name, each with its rows of the arrays."""
        arrays = {name: array for name, array in self.changes.arrays.items() if name in names}
        stored = list(dict.fromkeys(name for name in names if name not in arrays)) or [self.table.columns[0]]
        start = self._start(stored[0], part, parts) if arrays else 0
        for chunk in self.table.chunks(stored, part=part, parts=parts, rows=rows):
            stop = start + len(chunk.columns[0])
            self._check_arrays(stop, is_all=False)
            beside = {name: array[start:stop] for name, array in arrays.items()}
            yield dict(zip(stored, chunk.columns, strict=True)) | beside, chunk.where
            start = stop
        if arrays and part == parts - 1:
            self._check_arrays(start, is_all=True)

    def _start(self, column: str, part: int, parts: int) -> int:
        """The first row of a share. Text tells it only when the shares before it are read, which is done once."""
        if isinstance(self.table, ArrayTable):
            return share(self.table.length or 0, part, parts).start
        if (part, parts) not in self._starts:
            earlier = (self.table.chunks([column], part=i, parts=parts, rows=COUNTING_ROWS) for i in range(part))
            self._starts[part, parts] = sum(len(chunk.columns[0]) for chunks in earlier for chunk in chunks)
        return self._starts[part, parts]

    def _check_arrays(self, rows: int, *, is_all: bool) -> None:
        for name, array in self.changes.arrays.items():
            if len(array) < rows or (is_all and len(array) > rows):
                raise PespiceError(
                    f"{self.table.name} has {f'{rows:,}' if is_all else 'more'} rows, but {name} has "
                    f"{len(array):,} values; give one for each row, before any --where"
                )


def _among(kept: np.ndarray, where: Callable[[int], str]) -> Callable[[int], str]:
    return lambda row: where(int(kept[row]))


def stored_table(table: Table) -> Table:
    """The table under a view, or the table itself."""
    return table.table if isinstance(table, View) else table


def common_rows(first: Table, second: Table) -> tuple[Table, Table] | None:
    """The two tables, each cut to the rows that both hold, in one order; or None if their sources differ.

    Tables share rows if they are selections from one source, particle types of one snapshot, or lists with files
    in common. No file is opened, so the two may turn out to be empty.
    """
    if first is second:
        return first, second
    shared = _common_stored_rows(stored_table(first), stored_table(second))
    if shared is None:
        return None
    conditions = tuple(c for table in (first, second) if isinstance(table, View) for c in table.changes.conditions)
    views = []
    for table, rows in zip((first, second), shared, strict=True):
        changes = table.changes if isinstance(table, View) else Changes()
        if changes.arrays and rows is not stored_table(table):
            raise PespiceError(
                f"{first.name} and {second.name} share some rows, whose weights cannot be found in an array; "
                "give the weights as a column"
            )
        views.append(View(rows, replace(changes, conditions=conditions), table.metadata, table.name))
    return views[0], views[1]


def _common_stored_rows(first: Table, second: Table) -> tuple[Table, Table] | None:
    if first is second:
        return first, second
    if types := snapshot.common_rows(first, second):
        return types, types
    shared = [table for table in members(first) if table in members(second)]
    return (Joined(shared, like=members(first)[0]), Joined(shared, like=members(second)[0])) if shared else None
