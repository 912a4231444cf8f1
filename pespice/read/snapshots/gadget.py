"""Gadget's binary formats: Fortran records in a fixed order (format 1), or each with a label (format 2)."""

import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BufferedIOBase

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import batches
from pespice.read.detect import detect
from pespice.read.files import COPY_AGAIN, find_file, read_into, reading, to_native
from pespice.read.snapshots.expansion import gadget_expansion
from pespice.read.snapshots.snapshot import Header, Piece

FORMAT_1_ORDER = ("HEAD", "POS", "VEL", "ID", "MASS")
CLASSIC_HEADER_BYTES = 256


@dataclass(frozen=True)
class Record:
    offset: int
    size: int


class GadgetPiece(Piece):
    def __init__(self, path: str) -> None:
        self.path, file = path, find_file(path)
        if detect(file) != "Gadget":
            raise PespiceError(f"{path}: this piece of the snapshot is not a Gadget file; {COPY_AGAIN}")
        with reading(path, "a Gadget snapshot"), file.open() as stream:
            (first,) = struct.unpack("<I", stream.read(4))
            self._order = "<" if first < 1 << 16 else ">"
            records = _labelled_records(stream, self._order)
            stream.seek(records["HEAD"].offset)
            self.header = _parse_header(stream.read(records["HEAD"].size), self._order)
        self._records = {label.lower(): records[label] for label in ("POS", "VEL", "MASS") if label in records}
        self._dtypes = {block: self._dtype(block) for block in self._records if sum(self._counts(block))}

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset(block for block in self._dtypes if self._counts(block)[kind])

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        with open(self.path, "rb") as stream:
            for batch in batches(rows, size):
                yield [self._read_block(stream, block, kind, batch) for block in blocks]

    def _read_block(self, stream: BufferedIOBase, block: str, kind: int, rows: range) -> np.ndarray:
        dtype, first = self._dtypes[block], sum(self._counts(block)[:kind]) + rows.start
        offset = self._records[block].offset + first * dtype.itemsize
        return to_native(read_into(stream, offset, np.empty(len(rows), dtype)))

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
    records = list(_records(stream, order))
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
    return Header(counts, totals, masses, files, time, (box,) * 3)
