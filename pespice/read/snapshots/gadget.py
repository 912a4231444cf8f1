"""Gadget's binary formats: Fortran records in a fixed order (format 1), or each with a label (format 2)."""

import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from io import BufferedIOBase
from itertools import islice

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import batches
from pespice.read.detect import detect
from pespice.read.files import COPY_AGAIN, find_file, read_into, reading, to_native
from pespice.read.snapshots.expansion import gadget_expansion
from pespice.read.snapshots.integers import INTEGER_NOTE, are_integers, from_integers
from pespice.read.snapshots.pieces import all_pieces
from pespice.read.snapshots.snapshot import Header, Piece, Snapshot

FORMAT_1_ORDER = ("HEAD", "POS", "VEL", "ID", "MASS")
CLASSIC_HEADER_BYTES = 256
MOST_HEADER_BYTES = 4096
MOST_RECORDS = 4096
SAMPLE_ROWS = 64
"""Read at four places in each file of format 1, to tell what its positions are."""


@dataclass(frozen=True)
class Record:
    offset: int
    size: int


def open_gadget(path: str, types: Sequence[int] | None) -> Snapshot:
    given = GadgetPiece(path)
    pieces = [given if at == path else GadgetPiece(at) for at in all_pieces(path, given.header.files)]
    # One piece may cover too little of the box to tell, so all are asked together.
    integers = are_integers(path, [piece.sample for piece in pieces], given.header.box[0])
    for piece in pieces:
        piece.settle(integers=integers or piece.integers)
    return Snapshot(path, pieces, types)


class GadgetPiece(Piece):
    def __init__(self, path: str) -> None:
        self.path, file = path, find_file(path)
        if detect(file) != "Gadget":
            raise PespiceError(f"{path}: this piece of the snapshot is not a Gadget file; {COPY_AGAIN}")
        with reading(path, "a Gadget snapshot"), file.open() as stream:
            (first,) = struct.unpack("<I", stream.read(4))
            self._order = "<" if first < 1 << 16 else ">"
            records = _labelled_records(stream, self._order)
            if records["HEAD"].size > MOST_HEADER_BYTES:
                raise ValueError(f"no version of Gadget has a header of {records['HEAD'].size:,} bytes")
            stream.seek(records["HEAD"].offset)
            self.header = _parse_header(stream.read(records["HEAD"].size), self._order)
            self.integers = "IPOS" in records
            labels = {"pos": "IPOS" if self.integers else "POS", "vel": "VEL", "mass": "MASS"}
            self._records = {block: records[label] for block, label in labels.items() if label in records}
            self._dtypes = {block: self._dtype(block) for block in self._records if sum(self._counts(block))}
            unlabelled = records["HEAD"].offset == 4 and "pos" in self._dtypes
            self.sample = self._sample(stream) if unlabelled else np.empty(0)

    def settle(self, *, integers: bool) -> None:
        """Take the positions as integers or as floats from now on."""
        self.integers, self.sample = integers, np.empty(0)
        if integers:
            if not 0 < self.header.box[0] < np.inf:
                raise PespiceError(f"{self.path}: its positions are integers, but it has no box; {COPY_AGAIN}")
            self.header = replace(self.header, notes=(INTEGER_NOTE,))

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset(block for block in self._dtypes if self._counts(block)[kind])

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        with open(self.path, "rb") as stream:
            for batch in batches(rows, size):
                yield [self._read_block(stream, block, kind, batch) for block in blocks]

    def _read_block(self, stream: BufferedIOBase, block: str, kind: int, rows: range) -> np.ndarray:
        dtype, first = self._dtypes[block], sum(self._counts(block)[:kind]) + rows.start
        offset = self._records[block].offset + first * dtype.itemsize
        values = to_native(read_into(stream, offset, np.empty(len(rows), dtype)))
        return from_integers(values, self.header.box[0]) if block == "pos" and self.integers else values

    def _sample(self, stream: BufferedIOBase) -> np.ndarray:
        """Some coordinates from all over the block, as floats."""
        rows = range(sum(self.header.counts))
        parts = [rows[len(rows) * i // 4 : len(rows) * (i + 1) // 4][:SAMPLE_ROWS] for i in range(4)]
        return np.concatenate([self._read_block(stream, "pos", 0, part).ravel() for part in parts if part])

    def _counts(self, block: str) -> list[int]:
        """The particles of each type in a block. That of masses skips types with a mass in the header."""
        pairs = zip(self.header.counts, self.header.masses, strict=True)
        return [0 if block == "mass" and mass else count for count, mass in pairs]

    def _dtype(self, block: str) -> np.dtype:
        """The type of one particle's entry. Only the size of the block tells its precision."""
        count, size = sum(self._counts(block)), self._records[block].size
        for precision in "f4", "f8", "f2":
            dtype = np.dtype((self._order + precision, () if block == "mass" else (3,)))
            # Gadget-4 can halve the precision of velocities, but not of positions or masses.
            if size == count * dtype.itemsize and (precision != "f2" or block == "vel"):
                return dtype
        raise PespiceError(
            f"{self.path}: its {block} block of {size:,} bytes does not fit the {count:,} particles in the "
            "header; check that this is a Gadget snapshot with the standard blocks"
        )


def _records(stream: BufferedIOBase, order: str) -> Iterator[Record]:
    """Walk the whole file, checking that each record ends with the size that it starts with."""
    end, offset = stream.seek(0, os.SEEK_END), 0
    while offset < end:
        stream.seek(offset)
        marker = stream.read(4)
        (low_word,) = struct.unpack(order + "I", marker.ljust(4, b"\1"))
        # The size of a record of 4 GiB or more has wrapped around.
        for size in range(low_word, end - offset - 7, 2**32):
            stream.seek(offset + 4 + size)
            if stream.read(4) == marker:
                break
        else:
            raise EOFError(f"the block at byte {offset:,} does not end where it should")
        yield Record(offset + 4, size)
        offset += size + 8


def _labelled_records(stream: BufferedIOBase, order: str) -> dict[str, Record]:
    records = list(islice(_records(stream, order), MOST_RECORDS + 1))
    if len(records) > MOST_RECORDS:
        raise ValueError(f"it has more than {MOST_RECORDS:,} blocks")
    if records[0].size != 8:
        return dict(zip(FORMAT_1_ORDER, records, strict=False))
    if len(records) % 2:
        raise EOFError("its last label has no block")
    labelled: dict[str, Record] = {}
    for label, record in zip(records[::2], records[1::2], strict=True):
        stream.seek(label.offset)
        labelled.setdefault(stream.read(4).decode("latin-1").strip(" \0"), record)
    return labelled


def _parse_header(raw: bytes, order: str) -> Header:
    if len(raw) != CLASSIC_HEADER_BYTES:
        return _parse_gadget4_header(raw, order)
    counts = struct.unpack_from(order + "6I", raw, 0)
    masses = struct.unpack_from(order + "6d", raw, 24)
    time, redshift = struct.unpack_from(order + "2d", raw, 72)
    totals = struct.unpack_from(order + "6I", raw, 96)
    files, box, matter, dark_energy, h = struct.unpack_from(order + "i4d", raw, 124)
    expansion = gadget_expansion(time=time, redshift=redshift, matter=matter, dark_energy=dark_energy, h=h)
    return Header(counts, totals, masses, files, time, (box,) * 3, expansion=expansion)


def _parse_gadget4_header(raw: bytes, order: str) -> Header:
    """Three arrays over any number of types, then 48 bytes that hold no cosmology."""
    n, rest = divmod(len(raw) - 48, 24)
    layout = f"{2 * n}q{n}d3di"
    if len(raw) in (148, 152):  # As Gadget-4's manual tabulates it, with 32-bit counts per file.
        n, layout = 6, "6I6Q6d3di"
    elif rest or n < 1:
        raise ValueError(f"no version of Gadget has a header of {len(raw)} bytes")
    *arrays, time, _, box, files = struct.unpack_from(order + layout, raw)
    counts, totals, masses = (tuple(arrays[i * n : (i + 1) * n]) for i in range(3))
    if min(counts) < 0:
        raise ValueError("its header counts fewer than no particles")
    return Header(counts, totals, masses, files, time, (box,) * 3)
