"""The particles of a simulation as one table, whatever the format and the number of its files."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.arrays import Field, as_floats, row_namer, share
from pespice.read.base import Chunk, Table
from pespice.read.columns import TextTest, find_column
from pespice.read.files import COPY_AGAIN, reading
from pespice.read.snapshots.expansion import Expansion, LengthUnit, simulation_metadata
from pespice.read.snapshots.pieces import overlaps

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
    origin: tuple[float, ...] | None = None
    fractions: tuple[float, ...] = ()
    """For each type, the share of its particles that was written, if that is not all."""
    notes: tuple[str, ...] = ()


class Piece(ABC):
    """One file of a snapshot. It holds no file open, and can be pickled."""

    path: str
    header: Header

    @abstractmethod
    def blocks(self, kind: int) -> frozenset[str]:
        """Which of pos, vel and mass the file stores for each particle of type `kind`."""

    @abstractmethod
    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        """`blocks` for `rows` of the particles of type `kind`, in batches of at most `size`."""

    def files(self, kind: int) -> tuple[str, ...]:
        """Other files that hold the values of the particles of type `kind`."""
        return ()

    def holders(self, kind: int) -> set[Hashable]:
        """Where the positions of that type lie on disk, however the file was named."""
        return {os.path.realpath(self.path)}


class Snapshot(Table):
    """The particles of `types`, or of all types, in the order of the pieces. `name` is the path of one piece."""

    def __init__(self, name: str, pieces: Sequence[Piece], types: Sequence[int] | None) -> None:
        given = next((piece for piece in pieces if piece.path == name), pieces[0])
        _check_belong_together(given, pieces)
        self.name, header = name, given.header
        counts = [sum(column) for column in zip(*(piece.header.counts for piece in pieces), strict=True)]
        kinds = _choose_types(name, counts, types)
        _check_totals(name, header, counts, kinds)
        self._runs = [(piece, kind) for piece in pieces for kind in kinds if piece.header.counts[kind]]
        linked = (path for piece, kind in self._runs for path in piece.files(kind))
        self.files = tuple(dict.fromkeys([*(piece.path for piece in pieces if os.path.isfile(piece.path)), *linked]))
        self.length: int = sum(counts[kind] for kind in kinds)
        stored = {kind: _stored_blocks([p for p, k in self._runs if k == kind], kind) for kind in kinds}
        masses = _masses(name, self._runs)
        blocks = {"pos"} | ({"mass"} if masses else set())
        if all("vel" in found for found in stored.values()):
            blocks.add("vel")
        self.columns = tuple(column for column, field in FIELDS.items() if field.key in blocks)
        self.metadata = replace(
            simulation_metadata(name, header.box, header.unit, header.expansion),
            origin=header.origin,
            default_weight="mass" if len(masses) > 1 or None in masses else None,
            notes=(*header.notes, *_sampling_notes(name, header, kinds, has_masses=bool(masses))),
        )

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names = [find_column(self, column) for column in columns]
        for test in (name for name in names if isinstance(name, TextTest)):
            raise test.refusal(self)
        counts = (piece.header.counts[kind] for piece, kind in self._runs)
        for number, own in overlaps(counts, share(self.length, part, parts)):
            yield from _read_run(*self._runs[number], names, own, rows)

    def _common_with(self, other: "Snapshot") -> "Snapshot | None":
        kinds = {kind for _, kind in self._runs} & {kind for _, kind in other._runs}
        if not kinds or self._holders(kinds) != other._holders(kinds):
            return None
        # Choosing more types can only take a column away, so one of the two has the columns of both.
        common = copy.copy(max(self, other, key=lambda table: len(table.columns)))
        common._runs = [(piece, kind) for piece, kind in common._runs if kind in kinds]
        common.length = sum(piece.header.counts[kind] for piece, kind in common._runs)
        return common

    def _holders(self, kinds: set[int]) -> set[Hashable]:
        return {holder for piece, kind in self._runs if kind in kinds for holder in piece.holders(kind)}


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
    fixed_mass, fraction, first = piece.header.masses[kind], _fraction(piece.header, kind), rows.start
    blocks = list(dict.fromkeys(FIELDS[name].key for name in names if name != "mass" or not fixed_mass))
    with reading(piece.path, "a snapshot"):
        for arrays in piece.read(kind, blocks, rows, size):
            stored = dict(zip(blocks, arrays, strict=True))
            count = len(arrays[0]) if arrays else min(size, rows.stop - first)
            if fixed_mass and "mass" in names:
                stored["mass"] = np.full(count, fixed_mass)
            if fraction != 1 and "mass" in names:
                stored["mass"] = stored["mass"] / np.float64(fraction)
            values = [as_floats(FIELDS[name].pick(stored[FIELDS[name].key]), piece.path, name) for name in names]
            yield Chunk(values, row_namer(f"{piece.path}, type {kind}", first))
            first += count


def _fraction(header: Header, kind: int) -> float:
    return header.fractions[kind] if header.fractions else 1


def _sampling_notes(path: str, header: Header, kinds: Sequence[int], *, has_masses: bool) -> list[str]:
    fractions = {kind: _fraction(header, kind) for kind in kinds}
    if not has_masses and len(set(fractions.values())) > 1:
        raise PespiceError(f"{path}: its types are sub-sampled unequally, and have no masses; choose one with --types")
    remedy = ", so its masses are divided by that" if has_masses else ""
    return [f"type {kind} is sub-sampled to {part:.6g}{remedy}" for kind, part in fractions.items() if part != 1]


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
    masses = {
        piece.header.masses[kind] / _fraction(piece.header, kind) or (None if "mass" in piece.blocks(kind) else 0)
        for piece, kind in runs
    }
    if masses == {0}:
        return set()
    if 0 in masses:
        raise PespiceError(
            f"{path}: some particle types have no mass, in the header or in a block; choose one type with "
            f"--types or, if the file is truncated, {COPY_AGAIN}"
        )
    return masses
