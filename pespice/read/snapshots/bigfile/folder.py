"""A bigfile: a tree of folders, in which each block is a folder with a header, attributes and numbered files."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from pespice.read.arrays import NUMERIC, batches
from pespice.read.base import Metadata
from pespice.read.files import reading, to_native
from pespice.read.snapshots.expansion import CM_PER_MPC, FixedScale, LengthUnit
from pespice.read.snapshots.libraries import optional_library

HEADERS = ("Header", "header", ".")
"""The blocks in which the codes have kept their attributes."""
ATTRIBUTE_FILES = ("attr-v2", "attr")


def is_block(path: str) -> bool:
    header = os.path.join(path, "header")
    if not os.path.isfile(header):
        return False
    with reading(header, "a bigfile"), open(header, "rb") as stream:
        return stream.read(6) == b"DTYPE:"


def subfolders(path: str) -> list[str]:
    with reading(path, "a folder"), os.scandir(path) as entries:
        return sorted(entry.name for entry in entries if entry.is_dir())


def _open(path: str, *, values: bool = True) -> Any:
    """The library's own block. Under the name "." it has only attributes, and needs no header."""
    folder, name = os.path.split(os.path.abspath(path)) if values else (path, ".")
    return optional_library("bigfile", extra="bigfile", path=path).File(folder).open(name)


@dataclass(frozen=True)
class Block:
    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    files: tuple[str, ...]

    @classmethod
    def at(cls, path: str) -> "Block":
        with reading(path, "a bigfile"), _open(path) as block:
            dtype = block.dtype or np.dtype("V0")  # A block of attributes has no values.
            names = ["header", *(f"{number:06X}" for number in range(block.Nfile))]
            return cls(path, (block.size, *dtype.shape), dtype.base, tuple(os.path.join(path, name) for name in names))


def columns_in(path: str) -> dict[str, Block]:
    """The blocks of numbers in a folder."""
    names = [name for name in subfolders(path) if name not in HEADERS and is_block(os.path.join(path, name))]
    blocks = {name: Block.at(os.path.join(path, name)) for name in names}
    return {name: block for name, block in blocks.items() if block.dtype.kind in NUMERIC}


def read_rows(blocks: Sequence[Block], rows: range, size: int) -> Iterator[list[np.ndarray]]:
    """`rows` of each block in native byte order, at most `size` at a time."""
    with ExitStack() as stack:
        opened = [stack.enter_context(_open(block.path)) for block in blocks]
        for batch in batches(rows, size):
            yield [to_native(block.read(batch.start, len(batch))) for block in opened]


class Attributes:
    """The numbers that describe the blocks in a folder. Its own come before those of the folder above."""

    def __init__(self, path: str) -> None:
        self._values: dict[str, list] = {}
        self.files: tuple[str, ...] = ()
        for folder in path, os.path.dirname(os.path.abspath(path)):
            for place in (os.path.normpath(os.path.join(folder, name)) for name in HEADERS):
                if files := [at for name in ATTRIBUTE_FILES if os.path.isfile(at := os.path.join(place, name))]:
                    self._values, self.files = _numbers(place) | self._values, (*self.files, *files)
            if "BoxSize" in self._values:
                break

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def values(self, name: str) -> list:
        return self._values.get(name, [])

    def number(self, name: str) -> float:
        return float(next(iter(self.values(name)), 0))

    def box(self, dim: int = 3) -> tuple[float, ...]:
        """Sides of 0 if there is no box."""
        return tuple(np.resize(self.values("BoxSize") or 0, dim).astype(float).tolist())

    def unit(self) -> LengthUnit | None:
        cm = self.number("UnitLength_in_cm")
        return LengthUnit(cm / CM_PER_MPC, per_h=True) if cm > 0 else None

    def metadata(self, dim: int = 3) -> Metadata:
        box, centre = self.box(dim), self.values("BoxCenter")
        boxed = all(0 < side < np.inf for side in box)
        return Metadata(
            box=box if boxed else None,
            origin=tuple((np.resize(centre, dim) - np.divide(box, 2)).tolist()) if boxed and centre else None,
            length_unit=str(self.unit()) if self.unit() else None,
            # Each code gives this for its velocities as it stores them, whether they are peculiar or not.
            velocity_scale=FixedScale(self.number("RSDFactor")) if self.number("RSDFactor") > 0 else None,
            hubble=self.number("HubbleParam") or None,
        )


def _numbers(path: str) -> dict[str, list]:
    # The library gives the type of strings a name that numpy has deprecated.
    with reading(path, "a bigfile"), _open(path, values=False) as block, warnings.catch_warnings(action="ignore"):
        values = {name: np.ravel(block.attrs[name]) for name in block.attrs}
    return {name: value.tolist() for name, value in values.items() if value.dtype.kind in NUMERIC}
