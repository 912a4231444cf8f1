"""Tipsy snapshots, of PKDGRAV, Gasoline and ChaNGa: a short header, then records of gas, dark matter and stars."""

import glob
import math
import os
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from pespice.errors import PespiceError
from pespice.read.binary.records import read_records
from pespice.read.detect import text_encoding
from pespice.read.files import COPY_AGAIN, File, reading
from pespice.read.snapshots.expansion import FixedScale, LengthUnit, expansion_rate
from pespice.read.snapshots.snapshot import Header, Piece, Snapshot

FAMILIES = {0: 5, 1: 2, 4: 4}
"""Gadget's type numbers for gas, dark matter and stars, and how many floats follow the velocity in each record."""
HEADER_BYTES = (32, 28)
"""With and without the word of padding."""
NUMBERS = {
    "bPeriodic", "dPeriod", "dxPeriod", "dyPeriod", "dzPeriod", "dKpcUnit", "bComove", "dHubble0", "dOmega0", "dLambda",
    "bDoublePos", "bDoubleVel",
}  # fmt: skip
SETTING = re.compile(r"(?:^|\r)[\ufeff \t]*(\w+)[ \t]*=[ \t]*[\"']?([^\s#\"';]+)", re.MULTILINE)
MOST_PARAMETER_BYTES = 1 << 20
SAMPLE_ROWS = 1024


def parse_header(head: bytes) -> tuple[str, float, tuple[int, ...]] | None:
    """The byte order, the time and the count of each family, if these first bytes are a Tipsy header."""
    for order in "><" if len(head) >= 32 else ():
        time, total, dim, *counts = struct.unpack_from(order + "d5I", head)
        if dim == 3 and total == sum(counts) % 2**32 and (total or any(head[28:32])):
            return order, time, tuple(counts)
    return None


def open_tipsy(file: File, types: Sequence[int] | None) -> Snapshot:
    if file.gzipped:
        raise PespiceError(f"{file.path}: a gzipped Tipsy file cannot be read in parts; gunzip it first")
    with reading(file.path, "a Tipsy snapshot"):
        piece = TipsyPiece(file)
    snapshot = Snapshot(file.path, [piece], types)
    snapshot.metadata = replace(snapshot.metadata, velocity_scale=piece.velocity_scale)
    return snapshot


class TipsyPiece(Piece):
    """The file itself has no box, unit or cosmology. Those are in the run's parameter file, if that lies beside it."""

    def __init__(self, file: File) -> None:
        self.path, self._file = file.path, file
        self._parameter_files, settings = _parameters(file.path)
        head = file.head(32)
        order, time, low_words = parse_header(head) or ("", 0, ())
        counts, offset, self._records = _layout(file.path, head, order, low_words, settings)
        self._offsets = {}
        for kind in FAMILIES:
            self._offsets[kind], offset = offset, offset + counts[kind] * self._records[kind].itemsize
        box, notes = self._box(counts, settings)
        per_type = tuple(counts.get(kind, 0) for kind in range(5))
        kpc = settings.get("dKpcUnit", 0)
        self.header = Header(
            per_type,
            per_type,
            masses=(0,) * 5,
            files=1,
            time=time,
            box=box,
            unit=LengthUnit(kpc / 1e3, per_h=False) if kpc > 0 else None,
            origin=tuple(-side / 2 for side in box) if all(box) else None,
            notes=notes,
        )
        self.velocity_scale = _velocity_scale(time, settings)

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset({"pos", "vel", "mass"})

    def files(self, kind: int) -> tuple[str, ...]:
        return self._parameter_files

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        for records in read_records(self._file, self._offsets[kind], self._records[kind], rows, size):
            yield [records[block] for block in blocks]

    def _box(self, counts: dict[int, int], settings: dict[str, float]) -> tuple[tuple[float, ...], tuple[str, ...]]:
        """The sides, which are 0 if there is no box, and a note on where they come from."""
        if settings:
            period = settings.get("dPeriod", 1.0)
            sides = tuple(settings.get(f"d{axis}Period", period) for axis in "xyz")
            notes = (f"its parameters are taken from {self._parameter_files[0]}",)
            return sides if settings.get("bPeriodic", 0) else (0, 0, 0), notes
        starts = [(kind, count * eighth // 8) for kind, count in counts.items() if count for eighth in range(8)]
        parts = ((kind, range(start, min(start + SAMPLE_ROWS, counts[kind]))) for kind, start in starts)
        if all(
            abs(pos).max() <= 0.5001 for kind, rows in parts for (pos,) in self.read(kind, ["pos"], rows, len(rows))
        ):
            return (1.0, 1.0, 1.0), ("there is no parameter file, so its box is Tipsy's usual one, from -0.5 to 0.5",)
        return (0, 0, 0), ()


def _layout(
    path: str, head: bytes, order: str, low_words: Sequence[int], settings: dict[str, float]
) -> tuple[dict[int, int], int, dict[int, np.dtype]]:
    """The counts, the size of the header and the records. Only the size of the file tells them."""
    size = os.path.getsize(path)
    # PKDGRAV3 keeps bits 32 to 39 of the total and of the three counts in the padding.
    (padding,) = struct.unpack_from(order + "I", head, 28)
    extended = [low | (padding >> 8 * byte & 0xFF) << 32 for byte, low in enumerate(low_words, 1)]
    # Doubling the positions or the velocities alone gives the same size.
    stated = tuple("f8" if settings.get(name, 0) else "f4" for name in ("bDoublePos", "bDoubleVel"))
    for precisions, numbers, start in product(
        [stated, ("f4", "f4"), ("f8", "f8")], [low_words, extended], HEADER_BYTES
    ):
        counts = dict(zip(FAMILIES, numbers, strict=True))
        records = {kind: _record(order, precisions, rest) for kind, rest in FAMILIES.items()}
        if size == start + sum(counts[kind] * records[kind].itemsize for kind in FAMILIES):
            return counts, start, records
    raise PespiceError(
        f"{path}: its {size:,} bytes do not fit the {sum(low_words):,} particles in its Tipsy header; if it is "
        f"truncated, {COPY_AGAIN}, and if it has bDoublePos or bDoubleVel, put its .param file beside it"
    )


def _record(order: str, precisions: Sequence[str], rest: int) -> np.dtype:
    position, velocity = (order + precision for precision in precisions)
    return np.dtype([("mass", order + "f4"), ("pos", position, 3), ("vel", velocity, 3), ("rest", f"V{4 * rest}")])


def _parameters(path: str) -> tuple[tuple[str, ...], dict[str, float]]:
    """The one .param file in the snapshot's folder that is of its run, and its numbers. Both are empty if none is."""
    folder, name = os.path.split(path)
    found = {}
    for candidate in filter(os.path.isfile, glob.glob(os.path.join(glob.escape(folder), "*.param"))):
        with reading(candidate, "a parameter file"):
            content = File(candidate).head(MOST_PARAMETER_BYTES)
            settings = dict(SETTING.findall(content.decode(text_encoding(content) or "utf-8", errors="replace")))
        stems = [os.path.basename(settings[key]) for key in ("achOutName", "achInFile") if key in settings]
        of_run = not stems or any(name == stem or name.startswith(f"{stem}.") for stem in stems)
        if of_run and (wanted := NUMBERS & settings.keys()):
            found[candidate] = {key: _number(candidate, key, settings[key]) for key in wanted}
    if len(found) > 1:
        raise PespiceError(f"{path}: {' and '.join(sorted(found))} could each be its parameter file; move one away")
    return tuple(found), next(iter(found.values()), {})


def _number(path: str, key: str, word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise PespiceError(f"{path}: {key} = {word} is not a number; mend that line") from None


def _velocity_scale(a: float, settings: dict[str, float]) -> FixedScale | None:
    """A comoving run stores dx/dt, so its shift is v / H(a), all in the code's units."""
    hubble, matter, dark_energy = (settings.get(name, 0) for name in ("dHubble0", "dOmega0", "dLambda"))
    if not (settings.get("bComove", 0) and hubble > 0 and matter > 0 and 0 < a < math.inf):
        return None
    rate = expansion_rate(a, matter, dark_energy)
    return FixedScale(1 / (hubble * rate)) if rate > 0 else None
