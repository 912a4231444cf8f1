"""Snapshots in HDF5, from Gadget-2 to Gadget-4, Arepo and SWIFT: a Header group and one group per type."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.files import COPY_AGAIN, find_file
from pespice.read.hdf5.datasets import open_table
from pespice.read.hdf5.files import open_hdf5
from pespice.read.hdf5.resolve import describe
from pespice.read.hdf5.stored import Stored, read_rows, require_written
from pespice.read.joined import Joined
from pespice.read.snapshots.expansion import simulation_metadata
from pespice.read.snapshots.hdf5_header import Attributes
from pespice.read.snapshots.integers import INTEGER_NOTE, from_integers
from pespice.read.snapshots.pieces import PIECE, all_pieces
from pespice.read.snapshots.snapshot import Header, Piece, Snapshot

INTEGER_POSITIONS = "IntCoordinates"
DATASETS = {
    "pos": ("Coordinates", INTEGER_POSITIONS),
    "vel": ("Velocities", "Velocity"),
    "mass": ("Masses", "Mass", "DynamicalMasses"),
}


def is_snapshot(file: h5py.File) -> bool:
    return "Header" in file and "NumPart_ThisFile" in file["Header"].attrs


def open_hdf5_snapshot(file: h5py.File, types: Sequence[int] | None) -> Snapshot:
    """The snapshot of which `file` is a piece. Each other piece is opened once."""
    given = Hdf5Piece(file, types)
    pieces = [
        given if at == given.path else _open_piece(at, types) for at in all_pieces(given.path, given.header.files)
    ]
    return Snapshot(given.path, pieces, types)


def open_particle_group(file: h5py.File, selector: str) -> Table | None:
    """A group such as /PartType0 with all its datasets as they are stored, over every piece of the snapshot."""
    path, attributes = file.filename, Attributes(file)
    paths = all_pieces(path, _count_files(attributes)) if PIECE.fullmatch(path) else [path]
    holders = []
    for at in paths:
        with open_hdf5(find_file(at).path) as piece:
            holders += [at] if len(piece.get(selector.strip("/").partition("/")[0], ())) else []
    if not holders:
        return None
    tables = [open_table(at, selector) for at in holders]
    table = Joined(tables) if len(tables) > 1 else tables[0]
    table.files = tuple(dict.fromkeys([*table.files, *paths]))
    if not any(column.startswith(INTEGER_POSITIONS) for column in table.columns):
        said = simulation_metadata(path, attributes.box(), attributes.units()[0], None)
        table.metadata = replace(table.metadata, box=said.box, length_unit=said.length_unit)
    return table


def _count_files(attributes: Attributes) -> int:
    return 1 if attributes.number("Virtual") else int(attributes.number("NumFilesPerSnapshot"))


def _open_piece(path: str, types: Sequence[int] | None) -> "Hdf5Piece":
    with open_hdf5(find_file(path).path) as file:
        if not is_snapshot(file):
            raise PespiceError(f"{path}: this piece of the snapshot has no Header; {COPY_AGAIN}")
        return Hdf5Piece(file, types)


class Hdf5Piece(Piece):
    """Only the datasets of `types` are looked into, or all if that is None."""

    def __init__(self, file: h5py.File, types: Sequence[int] | None) -> None:
        self.path, attributes = file.filename, Attributes(file)
        listed = attributes.counts("NumPart_ThisFile")
        places = {kind: _places(file, kind) for kind, count in enumerate(listed) if count}
        # Arepo's tracers have a group, but no positions of their own.
        tracers = [kind for kind in places if "pos" not in places[kind] and len(file.get(f"PartType{kind}", ()))]
        counts = tuple(0 if kind in tracers else count for kind, count in enumerate(listed))
        chosen = {kind: places[kind] for kind in places if counts[kind] and (types is None or kind in types)}
        stored = describe(file, [place for blocks in chosen.values() for place in blocks.values()])
        self._datasets = {kind: {block: stored[at] for block, at in chosen[kind].items()} for kind in chosen}
        self._side = attributes.number("BoxSize")
        for kind, datasets in self._datasets.items():
            for block, dataset in datasets.items():
                self._check(dataset, block, kind, counts[kind])
        self.header = _read_header(self.path, attributes, counts, any(map(_holds_integers, stored.values())))

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset(self._datasets[kind])

    def files(self, kind: int) -> tuple[str, ...]:
        return tuple(path for dataset in self._datasets[kind].values() for path in dataset.files)

    def holders(self, kind: int) -> set[Hashable]:
        return set(self._datasets[kind]["pos"].holders())

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        datasets = [self._datasets[kind][block] for block in blocks]
        for dataset in datasets:
            if dataset.fill is None:
                require_written(dataset)
        for arrays in read_rows(datasets, rows, size):
            pairs = zip(datasets, arrays, strict=True)
            yield [from_integers(values, self._side) if _holds_integers(at) else values for at, values in pairs]

    def _check(self, dataset: Stored, block: str, kind: int, count: int) -> None:
        if dataset.shape != ((count,) if block == "mass" else (count, 3)):
            raise dataset.error(
                f"has the shape {dataset.shape}, but the header counts {count:,} particles; mend the header, or read "
                f"the group as {self.path}:/PartType{kind}"
            )
        if block == "pos":
            require_written(dataset)
        if _holds_integers(dataset) and (dataset.dtype.kind not in "iu" or dataset.dtype.itemsize not in (4, 8)):
            raise dataset.error("holds no integers of 32 or 64 bits; write the snapshot with those, or with floats")
        if _holds_integers(dataset) and not 0 < self._side < np.inf:
            raise dataset.error("holds integer coordinates, but the header has no BoxSize to scale them; add it")


def _holds_integers(dataset: Stored) -> bool:
    return dataset.place.endswith(INTEGER_POSITIONS)


def _places(file: h5py.File, kind: int) -> dict[str, str]:
    """The path of each block that is stored for a type."""
    present = set(file.get(f"PartType{kind}", ()))
    found = {block: next((name for name in names if name in present), None) for block, names in DATASETS.items()}
    return {block: f"/PartType{kind}/{name}" for block, name in found.items() if name}


def _read_header(path: str, attributes: Attributes, counts: tuple[int, ...], integers: bool) -> Header:
    def per_type(values: list, default: float = 0) -> tuple:
        return tuple(values + [default] * len(counts))[: len(counts)]

    low, high = (per_type(attributes.counts(name)) for name in ("NumPart_Total", "NumPart_Total_HighWord"))
    # SWIFT leaves the masses of the particles that it keeps as they are.
    fractions = per_type(attributes.values("SubSampleFractions"), 1)
    if not all(0 < fraction <= 1 for fraction, count in zip(fractions, counts, strict=True) if count):
        raise PespiceError(f"{path}: its SubSampleFractions are not all above 0 and at most 1; mend the header")
    unit, expansion = attributes.units()
    return Header(
        counts=counts,
        totals=tuple(total | word << 32 for total, word in zip(low, high, strict=True)),
        masses=per_type(attributes.values("MassTable")),
        files=_count_files(attributes),
        time=attributes.number("Time"),
        box=attributes.box(),
        unit=unit,
        expansion=expansion,
        fractions=fractions,
        notes=(INTEGER_NOTE,) * integers,
    )
