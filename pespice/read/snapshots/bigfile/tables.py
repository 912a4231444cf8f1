"""The particles and halos in a bigfile."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import ArrayTable, Field, named_fields
from pespice.read.base import Table
from pespice.read.columns import listing
from pespice.read.files import COPY_AGAIN
from pespice.read.snapshots.bigfile.folder import Attributes, Block, columns_in, is_block, read_rows, subfolders
from pespice.read.snapshots.snapshot import Header, Piece, Snapshot

BLOCKS = {"pos": "Position", "vel": "Velocity", "mass": "Mass"}
CENTRES = ("MassCenter", "CM")
"""What MP-Gadget and nbodykit put before the Position and Velocity of a halo."""
LIGHT_CONE = "Aemit"
"""FastPM's light cones have this block, and the header of the box that they reach beyond."""
TYPES = range(6)


def open_bigfile(path: str, selector: str, types: Sequence[int] | None) -> Table:
    """`selector` is a folder of columns in the bigfile. Without one, it must be a snapshot or hold one catalogue."""
    group = selector.strip("/")
    groups = [name for name in ["", *subfolders(path)] if _has_positions(os.path.join(path, name))]
    if not group and "" not in groups:
        kinds = [name for name in groups if name in map(str, TYPES)]
        # The numbered folders beside MP-Gadget's halos hold only their members.
        if kinds and "FOFGroups" not in groups and not is_block(os.path.join(path, kinds[0], LIGHT_CONE)):
            return _open_snapshot(path, types)
        if len(groups) > 1:
            raise PespiceError(
                f"{path}: it holds several tables ({listing(groups)}); name one, as {path}:/{groups[-1]}"
            )
        group = groups[0] if groups else ""
    if not os.path.isdir(os.path.join(path, group)):
        raise PespiceError(
            f"{path}: there is no {group} in it (it holds {listing(subfolders(path))}); name one of those"
        )
    if types is not None:
        raise PespiceError(f"{path}: --types chooses among a snapshot's particles, and this is one table; drop it")
    return BigfileTable(f"{path}:/{group}" if group else path, os.path.normpath(os.path.join(path, group)))


def _has_positions(path: str) -> bool:
    return any(is_block(os.path.join(path, f"{prefix}Position")) for prefix in ("", *CENTRES))


class BigfileTable(ArrayTable):
    """A folder with a block per column, or per vector of columns."""

    def __init__(self, name: str, path: str) -> None:
        self._blocks = blocks = columns_in(path)
        if any("ndarray.shape" in Attributes(block.path) for block in blocks.values() if len(blocks) == 1):
            raise PespiceError(f"{name}: this is a mesh; say what it holds with --field density or --field values")
        fields = named_fields((key, block.shape[1:]) for key, block in blocks.items())
        centre = next(
            (prefix for prefix in CENTRES if f"{prefix}Position_z" in fields and "Position" not in blocks), ""
        )
        for prefix, key in ("v", f"{centre}Velocity"), ("", f"{centre}Position"):
            if centre and f"{key}_z" in fields:
                fields = {prefix + axis: Field(key, i) for i, axis in enumerate("xyz")} | fields
        super().__init__(name, "a bigfile", fields, {key: block.shape[0] for key, block in blocks.items()})
        attributes = Attributes(path)
        self.files = (*(file for block in blocks.values() for file in block.files), *attributes.files)
        self.metadata = attributes.metadata()
        if LIGHT_CONE in blocks:
            self.metadata = replace(self.metadata, box=None, velocity_scale=None)

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        return read_rows([self._blocks[key] for key in keys], rows, size)


def _open_snapshot(path: str, types: Sequence[int] | None) -> Snapshot:
    attributes = Attributes(path)
    snapshot = Snapshot(path, [BigfilePiece(path, attributes)], types)
    said = attributes.metadata()
    snapshot.metadata = replace(snapshot.metadata, velocity_scale=said.velocity_scale, hubble=said.hubble)
    return snapshot


class BigfilePiece(Piece):
    """A whole snapshot, with a folder per particle type."""

    def __init__(self, path: str, attributes: Attributes) -> None:
        self.path, self._header_files = path, attributes.files
        places = [{block: os.path.join(path, str(kind), name) for block, name in BLOCKS.items()} for kind in TYPES]
        self._blocks = [{block: Block.at(at) for block, at in found.items() if is_block(at)} for found in places]
        totals, masses = ((*attributes.values(name), *[0] * 6)[:6] for name in ("TotNumPart", "MassTable"))
        # A type that the header counts, but whose positions are lost, is refused only if it is chosen.
        counts = tuple(own["pos"].shape[0] if "pos" in own else n for own, n in zip(self._blocks, totals, strict=True))
        for count, own in zip(counts, self._blocks, strict=True):
            for block, stored in own.items():
                if stored.shape != ((count,) if block == "mass" else (count, 3)):
                    raise PespiceError(f"{stored.path}: it does not fit the {count:,} particles there; {COPY_AGAIN}")
        # MP-Gadget's table keeps the masses of the initial conditions, so a block comes first.
        masses = tuple(0 if "mass" in own else mass for own, mass in zip(self._blocks, masses, strict=True))
        self.header = Header(counts, totals, masses, 1, attributes.number("Time"), attributes.box(), attributes.unit())

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset(self._blocks[kind])

    def files(self, kind: int) -> tuple[str, ...]:
        return (*(path for block in self._blocks[kind].values() for path in block.files), *self._header_files)

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        return read_rows([self._blocks[kind][block] for block in blocks], rows, size)
