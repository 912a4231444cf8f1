"""Tells the output of a simulation from other files, and hands it to its reader."""

import glob
import os
from collections.abc import Sequence

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.detect import detect
from pespice.read.files import find_file
from pespice.read.snapshots.gadget import open_gadget
from pespice.read.snapshots.pieces import PIECE, find_piece


def open_snapshot(source: str, types: Sequence[int] | None) -> Table | None:
    """The whole snapshot or group catalogue that `source` names, or None if it names something else.

    `source` is any piece, the pieces' base name, a pattern for them or their folder, and may end in :/GROUP.
    """
    colons = [i for i, letter in enumerate(source) if letter == ":" and not os.path.exists(source)]
    for path, selector in [(source, ""), *((source[:i], source[i + 1 :]) for i in reversed(colons))]:
        if os.path.isfile(path):
            return _open(path, selector, types)
        if piece := find_piece(path):
            return _open(piece, selector, types)
        if matches := _pieces_matching(path):
            return _open_pattern(matches, selector, types)
    return None


def _pieces_matching(pattern: str) -> list[str]:
    """The files that match a pattern, if they are all numbered pieces of one name."""
    matches = sorted(filter(os.path.isfile, glob.glob(pattern)))
    names = {match and (match["base"], match["ending"]) for match in map(PIECE.fullmatch, matches)}
    return matches if len(names) == 1 and None not in names else []


def _open_pattern(matches: list[str], selector: str, types: Sequence[int] | None) -> Table | None:
    table = _open(matches[0], selector, types)
    # Files that are each whole are joined as any others are.
    return table if table and set(matches) <= set(table.files) else None


def _open(path: str, selector: str, types: Sequence[int] | None) -> Table | None:
    kind = detect(find_file(path))
    if kind == "HDF5":
        return _open_hdf5(path, selector, types)
    return open_gadget(path, types) if kind == "Gadget" and not selector else None


def _open_hdf5(path: str, selector: str, types: Sequence[int] | None) -> Table | None:
    from pespice.read.hdf5.files import open_hdf5
    from pespice.read.snapshots import gadget_hdf5, subfind

    with open_hdf5(path) as file:
        if not selector and gadget_hdf5.is_snapshot(file):
            return gadget_hdf5.open_hdf5_snapshot(file, types)
        if selector.strip("/").partition("/")[0] in ("", *subfind.COUNTERS) and subfind.is_group_catalogue(file):
            if types is not None:
                raise PespiceError(f"{path}: --types chooses among particles, and this is a group catalogue; drop it")
            return subfind.GroupCatalogue(file, selector)
    return None
