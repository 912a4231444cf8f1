"""The particles of a simulation as one table, whatever the format and the number of its files."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.arrays import Field, as_floats, batches, row_namer, share
from pespice.read.base import Chunk, Table
from pespice.read.columns import find_column
from pespice.read.files import COPY_AGAIN, reading
from pespice.read.snapshots.expansion import UNIT_CHOICES, Expansion, LengthUnit
from pespice.read.snapshots.pieces import all_pieces

FIELDS = {
    **{axis: Field("pos", i) for i, axis in enumerate("xyz")},
    **{f"v{axis}": Field("vel", i) for i, axis in enumerate("xyz")},
    "mass": Field("mass"),
}


@dataclass(frozen=True)
class Header:
    """What one file says. `counts`, `totals` and `masses` have an entry per particle type."""

    counts: tuple[int, ...]
    totals: tuple[int, ...]
    masses: tuple[float, ...]
    """0 for a type whose particles each have their own."""
    files: int
    time: float
    box: tuple[float, ...]
    unit: LengthUnit | None = None
    expansion: Expansion | None = None


class Piece(ABC):
    """One file of a snapshot."""

    path: str
    header: Header

    @abstractmethod
    def blocks(self, kind: int) -> frozenset[str]:
        """Which of pos, vel and mass the file stores for each particle of type `kind`."""

    @abstractmethod
    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        """`blocks` for `rows` of the particles of type `kind`, in `batches(rows, size)`."""


class Snapshot(Table):
    def __init__(self, path: str, open_piece: Callable[[str], Piece], types: Sequence[int] | None) -> None:
        given = open_piece(path)
        pieces = [given if at == path else open_piece(at) for at in all_pieces(path, given.header.files)]
        _check_belong_together(given, pieces)
        self.name, self.files = path, tuple(piece.path for piece in pieces)
        self._header = header = given.header
        counts = [sum(column) for column in zip(*(piece.header.counts for piece in pieces), strict=True)]
        kinds = _choose_types(path, counts, types)
        _check_totals(path, header, counts, kinds)
        self._runs = [(piece, kind) for piece in pieces for kind in kinds if piece.header.counts[kind]]
        self.length: int = sum(counts[kind] for kind in set(kinds))
        stored = {kind: _stored_blocks([p for p, k in self._runs if k == kind], kind) for kind in kinds}
        masses = _masses(path, self._runs)
        blocks = {"pos"} | ({"mass"} if masses else set())
        if all("vel" in found for found in stored.values()):
            blocks.add("vel")
        self.columns = tuple(name for name, field in FIELDS.items() if field.key in blocks)
        self.default_weight = "mass" if len(masses) > 1 or None in masses else None
        self.box = header.box if all(0 < side < np.inf for side in header.box) else None
        self.length_unit = str(header.unit) if header.unit else None

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names = [find_column(self, column) for column in columns]
        mine = share(self.length, part, parts)
        start = 0
        for piece, kind in self._runs:
            count = piece.header.counts[kind]
            if overlap := range(max(mine.start - start, 0), min(mine.stop - start, count)):
                yield from _read_run(piece, kind, names, overlap, rows)
            start += count

    def _common_with(self, other: "Snapshot") -> "Snapshot | None":
        kinds = {kind for _, kind in self._runs} & {kind for _, kind in other._runs}
        if not kinds or self._places() != other._places():
            return None
        # Choosing more types can only take a column away, so one of the two has the columns of both.
        common = copy.copy(max(self, other, key=lambda table: len(table.columns)))
        common._runs = [(piece, kind) for piece, kind in common._runs if kind in kinds]
        common.length = sum(piece.header.counts[kind] for piece, kind in common._runs)
        return common

    def _places(self) -> set[str]:
        return {os.path.realpath(path) for path in self.files}

    def velocity_scale(self, length_unit: str | None) -> float | None:
        expansion, unit = self._header.expansion, self._header.unit
        if expansion is None:
            return None
        if length_unit is not None and str(asked := LengthUnit.parse(length_unit)) != str(unit):
            if unit is not None:
                warn(f"{self.name}: the header gives lengths in {unit}, but --length-unit {asked} is used")
            unit = asked
        if unit is None:
            raise PespiceError(
                f"{self.name}: the header does not give the unit of length, which is needed to turn "
                f"velocities into shifts; pass --length-unit {UNIT_CHOICES}"
            )
        if not unit.per_h and not expansion.h > 0:
            raise PespiceError(
                f"{self.name}: the header does not give h, which lengths in {unit} need; check "
                f"--length-unit, as most snapshots are in {unit}/h"
            )
        return expansion.shift(unit)


def common_rows(first: Table, second: Table) -> Table | None:
    """The rows that two tables share, or None. No file is opened.

    Of one snapshot, these are the particle types that both hold. The table has the columns of both, with the
    same values, so either side's weights can be read from it. Its `default_weight` means nothing.
    """
    if first is second:
        return first
    if isinstance(first, Snapshot) and isinstance(second, Snapshot):
        return first._common_with(second)
    return None


def _read_run(piece: Piece, kind: int, names: Sequence[str], rows: range, size: int) -> Iterator[Chunk]:
    fixed_mass = piece.header.masses[kind]
    blocks = list(dict.fromkeys(FIELDS[name].key for name in names if name != "mass" or not fixed_mass))
    with reading(piece.path, "a snapshot"):
        for batch, arrays in zip(batches(rows, size), piece.read(kind, blocks, rows, size), strict=True):
            stored = dict(zip(blocks, arrays, strict=True))
            if fixed_mass and "mass" in names:
                stored["mass"] = np.full(len(batch), fixed_mass)
            values = [as_floats(FIELDS[name].pick(stored[FIELDS[name].key]), piece.path, name) for name in names]
            yield Chunk(values, row_namer(f"{piece.path}, type {kind}", batch.start))


def _check_belong_together(given: Piece, pieces: Sequence[Piece]) -> None:
    def identity(header: Header) -> tuple:
        return header.files, header.time, header.box, len(header.counts)

    for piece in pieces:
        if piece is not given and identity(piece.header) != identity(given.header):
            raise PespiceError(
                f"{piece.path}: its time, box or number of files differs from that of {given.path}; "
                "keep the pieces of different snapshots apart"
            )


def _choose_types(path: str, counts: Sequence[int], types: Sequence[int] | None) -> list[int]:
    present = [kind for kind, count in enumerate(counts) if count]
    if not present:
        raise PespiceError(f"{path}: the snapshot is empty, with no particles; check how it was made")
    chosen = present if types is None else sorted(set(types))
    absent = [str(kind) for kind in chosen if kind not in present]
    if absent or not chosen:
        raise PespiceError(
            f"{path}: it has no particles of type {', '.join(absent) or '(none given)'}; choose --types "
            f"from {', '.join(map(str, present))}"
        )
    return chosen


def _check_totals(path: str, header: Header, counts: Sequence[int], kinds: Sequence[int]) -> None:
    """Compare low words alone: codes disagree on where the high word is, and some keep other data there."""
    for kind in kinds:
        total = header.totals[kind]
        if total and (total - counts[kind]) % 2**32:
            cause = f"{path}: it has {counts[kind]:,} particles of type {kind}, but the header says {total:,}"
            if header.files > 1:
                raise PespiceError(f"{cause}; check that all {header.files} pieces are of one snapshot")
            warn(f"{cause}; this may be only a part of the snapshot")


def _stored_blocks(pieces: Sequence[Piece], kind: int) -> frozenset[str]:
    """The blocks that every piece has for this type. One that lacks some was cut short."""
    expected = frozenset({"pos"}).union(*(piece.blocks(kind) for piece in pieces))
    for piece in pieces:
        if missing := expected - piece.blocks(kind):
            raise PespiceError(
                f"{piece.path}: it has no {' or '.join(sorted(missing))} block for type {kind}; leave the "
                f"type out with --types or, if the file is truncated, {COPY_AGAIN}"
            )
    return expected


def _masses(path: str, runs: Sequence[tuple[Piece, int]]) -> set[float | None]:
    """The masses that occur, with None for a block of them. Empty if none is given, as in a glass file."""
    masses = {piece.header.masses[kind] or (None if "mass" in piece.blocks(kind) else 0) for piece, kind in runs}
    if masses == {0}:
        return set()
    if 0 in masses:
        raise PespiceError(
            f"{path}: some particle types have no mass, in the header or in a block; choose one type with "
            f"--types or, if the file is truncated, {COPY_AGAIN}"
        )
    return masses
