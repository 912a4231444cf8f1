"""The FoF and SubFind catalogues of Arepo and Gadget-4: the groups Group and Subhalo, over any number of files."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import h5py
import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.arrays import NUMERIC, ArrayTable, named_fields
from pespice.read.base import Metadata
from pespice.read.files import COPY_AGAIN, find_file
from pespice.read.hdf5.files import open_hdf5
from pespice.read.hdf5.resolve import describe
from pespice.read.hdf5.stored import Stored, require_written
from pespice.read.hdf5.tables import names_positions, read_columns
from pespice.read.snapshots.expansion import simulation_metadata
from pespice.read.snapshots.hdf5_header import Attributes
from pespice.read.snapshots.pieces import PIECE, all_pieces, overlaps

COUNTERS = {"Group": ("Ngroups",), "Subhalo": ("Nsubhalos", "Nsubgroups")}
"""How the header's counts begin. Arepo's subgroups are Gadget-4's subhalos."""
GROUP_VELOCITY = "GroupVel"
"""Both codes store a v_pec here, and v_pec itself in SubhaloVel."""


def is_group_catalogue(file: h5py.File) -> bool:
    if "Header" not in file:
        return False
    counted = any(f"{stem}_ThisFile" in file["Header"].attrs for stems in COUNTERS.values() for stem in stems)
    # EAGLE has such counts too, beside groups of other names.
    return any(f"{group}/{group}Pos" in file for group in COUNTERS) or (counted and "NumFiles" in file["Header"].attrs)


@dataclass(frozen=True)
class GroupPiece:
    """One group of one file."""

    path: str
    count: int
    datasets: dict[str, Stored]
    identity: tuple
    """What all the pieces of one catalogue agree on."""


class GroupCatalogue(ArrayTable):
    """The whole catalogue of which `file` is a piece. `selector` is a group, or one dataset in it."""

    def __init__(self, file: h5py.File, selector: str | None) -> None:
        path, header = file.filename, Attributes(file)
        group, _, only = (selector or "").strip("/").partition("/")
        group = group or _sole_group(file, header)
        name = f"{path}:/{group}" + (f"/{only}" if only else "")
        given = _read_piece(file, group, only)
        # Pieces that were merged by hand often keep the header of the first.
        paths = all_pieces(path, int(header.number("NumFiles"))) if PIECE.fullmatch(path) else [path]
        pieces = [given if at == path else _open_piece(at, group, only) for at in paths]
        self._pieces = [piece for piece in pieces if piece.count]
        total = sum(piece.count for piece in pieces)
        _check_whole(name, given, pieces, _count(header, group, "Total"))
        shapes = _common_shapes(self._pieces)
        super().__init__(name, "HDF5", named_fields(shapes.items()), dict.fromkeys(shapes, total))
        linked = (at for piece in self._pieces for dataset in piece.datasets.values() for at in dataset.files)
        self.files = tuple(dict.fromkeys([*paths, *linked]))
        self.metadata, self._a = _metadata(name, path, header)
        if GROUP_VELOCITY in shapes and self._a != 1:
            note = f"{GROUP_VELOCITY} is divided by a = {self._a:.6g}, which makes it a peculiar velocity"
            self.metadata = replace(self.metadata, notes=(note,))

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for number, own in overlaps((piece.count for piece in self._pieces), rows):
            for arrays in read_columns([self._pieces[number].datasets[key] for key in keys], own, size):
                yield [v / self._a if key == GROUP_VELOCITY else v for key, v in zip(keys, arrays, strict=True)]


def _metadata(name: str, path: str, header: Attributes) -> tuple[Metadata, float]:
    """The header's word for peculiar velocities, and the factor by which GroupVel differs from those."""
    unit, expansion = header.units()
    # Groups on Gadget-4's light cone lie outside the box, each at its own time, and have peculiar velocities.
    if os.path.basename(path).startswith("lc_fof"):
        return simulation_metadata(name, (0,), unit, None), 1
    if expansion:
        expansion = replace(expansion, peculiar=expansion.peculiar / math.sqrt(expansion.a))
    if not header.number("ComovingIntegrationOn", 1):
        a = 1.0
    elif "Redshift" in header:
        a = 1 / (1 + header.number("Redshift"))
    else:
        a = header.number("Time", 1)
    if not 0 < a < math.inf:
        raise PespiceError(f"{path}: its Redshift or Time gives the scale factor {a:g}; mend the header")
    return simulation_metadata(name, header.box(), unit, expansion), a


def _count(header: Attributes, group: str, ending: str) -> int | None:
    return next((counts[0] for stem in COUNTERS[group] if (counts := header.counts(f"{stem}_{ending}"))), None)


def _sole_group(file: h5py.File, header: Attributes) -> str:
    present = [group for group in COUNTERS if _count(header, group, "Total") or len(file.get(group, ()))]
    if len(present) > 1:
        path = file.filename
        raise PespiceError(f"{path}: it holds several tables (/Group, /Subhalo); name one, as {path}:/Subhalo")
    return present[0] if present else "Group"


def _open_piece(path: str, group: str, only: str) -> GroupPiece:
    with open_hdf5(find_file(path).path) as file:
        if "Header" not in file:
            raise PespiceError(f"{path}: this piece of the catalogue has no Header; {COPY_AGAIN}")
        return _read_piece(file, group, only)


def _read_piece(file: h5py.File, group: str, only: str) -> GroupPiece:
    path, header = file.filename, Attributes(file)
    items = {key: file[group][key] for key in file.get(group, ()) if only in ("", key)}
    keys = [key for key, item in items.items() if getattr(item, "shape", None) and item.dtype.kind in NUMERIC]
    count = len(file.get(f"{group}/{group}Pos", ())) or _count(header, group, "ThisFile") or 0
    # A dataset of another length, which someone has added, is no column.
    stored = describe(file, [f"/{group}/{key}" for key in keys if len(items[key]) == count])
    datasets = {place.rpartition("/")[2]: dataset for place, dataset in stored.items()}
    if count and not datasets:
        raise PespiceError(
            f"{path}: its header counts {count:,} rows of /{group}, but it has no {only or 'dataset of that length'} "
            f"there; check the name or, if the file is incomplete, {COPY_AGAIN}"
        )
    for key in filter(names_positions, datasets):
        require_written(datasets[key])
    return GroupPiece(path, count, datasets, (header.number("NumFiles"), header.number("Time"), header.box()))


def _check_whole(name: str, given: GroupPiece, pieces: Sequence[GroupPiece], expected: int | None) -> None:
    for piece in pieces:
        if piece is not given and piece.identity != given.identity:
            raise PespiceError(
                f"{piece.path}: its time, box or number of files differs from that of {given.path}; "
                "keep the pieces of different catalogues apart"
            )
    total = sum(piece.count for piece in pieces)
    if expected and (expected - total) % 2**32:
        cause = f"{name}: it has {total:,} rows, but the header says {expected:,}"
        if len(pieces) > 1:
            raise PespiceError(f"{cause}; check that all {len(pieces)} pieces are of one catalogue")
        warn(f"{cause}; this may be only a part of the catalogue")


def _common_shapes(pieces: Sequence[GroupPiece]) -> dict[str, tuple[int, ...]]:
    """The shape of a row of each dataset that every piece has. Positions must be in all or in none."""
    shapes = {key: dataset.shape[1:] for piece in pieces for key, dataset in piece.datasets.items()}
    for piece in pieces:
        for key in [key for key in shapes if key not in piece.datasets or piece.datasets[key].shape[1:] != shapes[key]]:
            if names_positions(key):
                raise PespiceError(f"{piece.path}: it lacks the {key} that other pieces have; {COPY_AGAIN}")
            del shapes[key]
    return shapes
