"""Tells the output of a simulation from other files, and hands it to its reader."""

import glob
import os
from collections.abc import Iterator, Sequence

from pespice.errors import PespiceError
from pespice.read.base import Grid, Table
from pespice.read.detect import detect
from pespice.read.files import find_file, reading
from pespice.read.snapshots import tipsy
from pespice.read.snapshots.bigfile import folder as bigfile
from pespice.read.snapshots.gadget import open_gadget
from pespice.read.snapshots.pieces import PIECE, find_piece

ASDF_SIGNATURE = b"#ASDF "


def open_snapshot(source: str, types: Sequence[int] | None) -> Table | None:
    """The particles or halos of a simulation that `source` names, or None if it names something else.

    `source` is any piece, the pieces' base name, a pattern for them or their folder, and may end in :/GROUP.
    """
    for path, selector in _readings(source):
        if os.path.isfile(path):
            return _open_file(path, selector, types)
        if os.path.isdir(path) and (table := _open_folder(path, selector, types)):
            return table
        if piece := find_piece(path):
            return _open_file(piece, selector, types)
        if matches := sorted(filter(os.path.isfile, glob.glob(path))):
            return _open_matches(path, matches, selector, types)
    return None


def open_slabs(paths: Sequence[str], types: Sequence[int] | None, name: str = "") -> Table | None:
    """The ASDF files of Abacus at `paths` as one table, or None if they are not all such files."""
    if not all(os.path.isfile(path) and _head(path).startswith(ASDF_SIGNATURE) for path in paths):
        return None
    from pespice.read.snapshots.abacus.table import open_abacus

    name = name or paths[0] + (f" and {len(paths) - 1} more" if paths[1:] else "")
    _refuse_types(name, types, "an output of Abacus")
    return open_abacus(name, paths, whole_folder=os.path.isdir(name))


def open_mesh(source: str) -> Grid | None:
    """The mesh in a bigfile that `source` names, as FOLDER or FOLDER:/BLOCK, or None if it names no bigfile."""
    for path, selector in _readings(source):
        if os.path.isdir(path) and _is_bigfile(path):
            from pespice.read.snapshots.bigfile import meshes

            return meshes.open_mesh(path, selector)
    return None


def _readings(source: str) -> Iterator[tuple[str, str]]:
    """The ways to split PATH:PART. A colon that belongs to the name of an existing file or folder stays in it."""
    yield source, ""
    if not os.path.exists(source):
        yield from ((source[:i], source[i + 1 :]) for i in reversed(range(1, len(source))) if source[i] == ":")


def _head(path: str) -> bytes:
    with reading(path, "a file"):
        return find_file(path).head(32)


def _is_bigfile(path: str) -> bool:
    """Whether a folder is a block, or has the blocks that a table or a snapshot has."""
    inside = ["", *bigfile.subfolders(path), *(f"{kind}/Position" for kind in range(6))]
    return any(bigfile.is_block(os.path.join(path, name)) for name in inside)


def _open_folder(path: str, selector: str, types: Sequence[int] | None) -> Table | None:
    if _is_bigfile(path):
        from pespice.read.snapshots.bigfile.tables import open_bigfile

        return open_bigfile(path, selector, types)
    # To Abacus's own tools, the folder of a redshift stands for its halos.
    for pattern in () if selector else ("*.asdf", "halo_info/*.asdf"):
        if slabs := sorted(glob.glob(os.path.join(glob.escape(path), pattern))):
            return open_slabs(slabs, types, path)
    return None


def _open_matches(pattern: str, matches: list[str], selector: str, types: Sequence[int] | None) -> Table | None:
    if not selector and (slabs := open_slabs(matches, types, pattern)):
        return slabs
    names = {match and (match["base"], match["ending"]) for match in map(PIECE.fullmatch, matches)}
    table = _open_file(matches[0], selector, types) if len(names) == 1 and None not in names else None
    # Files that are each whole are joined as any others are.
    return table if table and set(matches) <= set(table.files) else None


def _open_file(path: str, selector: str, types: Sequence[int] | None) -> Table | None:
    file, head = find_file(path), _head(path)
    if not selector and head.startswith(ASDF_SIGNATURE) and not file.gzipped:
        return open_slabs([path], types)
    if not selector and tipsy.parse_header(head):
        return tipsy.open_tipsy(file, types)
    kind = detect(file)
    if kind == "HDF5":
        return _open_hdf5(path, selector, types)
    return open_gadget(path, types) if kind == "Gadget" and not selector else None


def _open_hdf5(path: str, selector: str, types: Sequence[int] | None) -> Table | None:
    from pespice.read.hdf5.files import open_hdf5
    from pespice.read.snapshots import gadget_hdf5, subfind

    with open_hdf5(path) as file:
        if not selector and gadget_hdf5.is_snapshot(file):
            return gadget_hdf5.open_hdf5_snapshot(file, types)
        group = selector.strip("/").partition("/")[0]
        if group.startswith("PartType") and types is None and gadget_hdf5.is_snapshot(file):
            return gadget_hdf5.open_particle_group(file, selector)
        if group in ("", *subfind.COUNTERS) and subfind.is_group_catalogue(file):
            _refuse_types(path, types, "a group catalogue")
            return subfind.GroupCatalogue(file, selector)
    return None


def _refuse_types(name: str, types: Sequence[int] | None, what: str) -> None:
    if types is not None:
        raise PespiceError(f"{name}: --types chooses among a snapshot's types of particle, and this is {what}; drop it")
