"""Tells a snapshot from other files, and hands it to its reader."""

import os
from collections.abc import Sequence

from pespice.read.detect import detect
from pespice.read.files import find_file
from pespice.read.snapshots.gadget import GadgetPiece
from pespice.read.snapshots.pieces import find_piece
from pespice.read.snapshots.snapshot import Snapshot


def open_snapshot(path: str, types: Sequence[int] | None) -> Snapshot | None:
    piece = path if os.path.isfile(path) else find_piece(path)
    if piece is None:
        return None
    kind = detect(find_file(piece))
    if kind == "HDF5":
        from pespice.read.snapshots import gadget_hdf5

        return Snapshot(piece, gadget_hdf5.Hdf5Piece, types) if gadget_hdf5.is_snapshot(piece) else None
    return Snapshot(piece, GadgetPiece, types) if kind == "Gadget" else None
