"""The files of one output, named BASE.0, BASE.1, … or BASE.0.hdf5, BASE.1.hdf5, …, and the rows in each."""

import os
import re
from collections.abc import Iterable, Iterator

from pespice.errors import PespiceError

PIECE = re.compile(r"(?P<base>.*)\.(?P<number>\d+)(?P<ending>\.hdf5|\.h5|\.hdf|)")
ENDINGS = (".hdf5", ".h5", ".hdf")


def overlaps(counts: Iterable[int], rows: range) -> Iterator[tuple[int, range]]:
    """For pieces of `counts` rows laid end to end, the number of each that holds some of `rows`, and its own rows."""
    start = 0
    for number, count in enumerate(counts):
        if own := range(max(rows.start - start, 0), min(rows.stop - start, count)):
            yield number, own
        start += count


def find_piece(path: str) -> str | None:
    """A file of the snapshot that `path` may stand for, as its base name or as the folder that holds it."""
    whole_folder = os.path.isdir(path)
    folder, base = (path, "") if whole_folder else os.path.split(path)
    try:
        names = sorted(os.listdir(folder or "."))
    except OSError:
        return None
    stem, ending = os.path.splitext(base)
    pieces = {
        (match["base"], match["ending"]): match[0]
        for match in map(PIECE.fullmatch, reversed(names))
        if match and (whole_folder or match["base"] == base or (match["base"], match["ending"]) == (stem, ending))
    }
    found = list(pieces.values()) or [base + ending for ending in ENDINGS if base + ending in names]
    return os.path.join(folder, found[0]) if len(found) == 1 else None


def all_pieces(path: str, count: int) -> list[str]:
    """Every file of the snapshot of `count` files of which `path` is one."""
    if count <= 1:
        return [path]
    match = PIECE.fullmatch(path)
    if match is None or int(match["number"]) >= count:
        raise PespiceError(
            f"{path}: its header makes it one of {count} files, but its name has no piece number below "
            "that; name the files BASE.0, BASE.1, … (or BASE.0.hdf5, …)"
        )
    paths: list[str] = []
    for number in range(count):
        paths.append(f"{match['base']}.{number}{match['ending']}")
        if not os.path.exists(paths[-1]):
            raise PespiceError(
                f"{paths[-1]}: this piece of an output of {count} files is missing; put all in one folder"
            )
    return paths
