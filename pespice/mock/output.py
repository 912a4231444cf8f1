"""Bringing the pieces of a mock together, in a file or an array."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.mock.field import plane_counts, positions
from pespice.mock.planes import by_plane, dealt
from pespice.mock.recipe import Recipe
from pespice.runtime import parallel
from pespice.runtime.atomic import PathLike
from pespice.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Piece = tuple[tuple[int | slice, ...], np.ndarray]
"""An index into the whole mock, and the values there."""


@dataclass(frozen=True)
class Pieces:
    """The shape and type of a whole mock, and this rank's pieces. One from each rank fits in a message."""

    shape: tuple[int, ...]
    dtype: type
    mine: Iterator[Piece]


def grid_pieces(comm: Intracomm, recipe: Recipe, field: list[np.ndarray]) -> Pieces:
    def mine() -> Iterator[Piece]:
        for index, plane in zip(dealt(comm, recipe.grid[0]), field, strict=True):
            rows = plane.reshape(recipe.grid[1:])
            batch = _batch(comm, rows[0].nbytes)
            for start in range(0, len(rows), batch):
                yield (index, slice(start, start + batch)), rows[start : start + batch]

    return Pieces(recipe.grid, np.float32, mine())


def catalogue_pieces(comm: Intracomm, recipe: Recipe, field: list[np.ndarray], density: float) -> Pieces:
    """Collective. Rows are in order of x-plane."""
    counts = plane_counts(comm, recipe, field, density)
    starts = np.cumsum(counts) - counts

    def mine() -> Iterator[Piece]:
        for index, plane in zip(dealt(comm, recipe.grid[0]), field, strict=True):
            start = starts[index]
            for rows in positions(recipe, index, plane, counts[index], _batch(comm, 8 * len(recipe.box))):
                yield (slice(start, start + len(rows)),), rows
                start += len(rows)

    return Pieces((int(counts.sum()), len(recipe.box)), np.float64, mine())


def held_pieces(comm: Intracomm, planes: int, parts: list[np.ndarray]) -> Pieces:
    """Collective. From the rows of each x-plane that this rank has, out of `planes`."""
    counts = by_plane(comm, planes, map(len, parts))[:, 0].astype(np.int64)
    starts, batch = np.cumsum(counts) - counts, _batch(comm, 24)
    mine = (
        ((slice(starts[index] + first, starts[index] + min(first + batch, len(rows))),), rows[first : first + batch])
        for index, rows in zip(dealt(comm, planes), parts, strict=True)
        for first in range(0, len(rows), batch)
    )
    return Pieces((int(counts.sum()), 3), np.float64, mine)


def _batch(comm: Intracomm, row_bytes: int) -> int:
    return max(1, parallel.MESSAGE_BYTES // (comm.size * row_bytes))


def _rounds(comm: Intracomm, pieces: Pieces) -> Iterator[list[Piece]]:
    """Collective. Yield equally often on all ranks: a list of one piece, or of none."""
    return parallel.in_step(comm, ([piece] for piece in pieces.mine), [])


def assemble(comm: Intracomm, pieces: Pieces) -> np.ndarray:
    """Collective. The whole mock, on every rank."""
    whole: np.ndarray = np.empty(pieces.shape, pieces.dtype)
    for mine in _rounds(comm, pieces):
        for sent in comm.allgather(mine):
            for where, values in sent:
                whole[where] = values
    return whole


def write(
    comm: Intracomm,
    pieces: Pieces,
    path: PathLike,
    overwrite: bool,
    attributes: dict[str, Any],
    columns: dict[str, str | None] | None,
) -> None:
    """Collective. Rank 0 writes the file; if it cannot, every rank raises its PespiceError.

    `columns` gives the name and the unit of each of a catalogue's, and is None for a grid.
    """
    arriving = (piece for mine in _rounds(comm, pieces) for sent in comm.gather(mine) or () for piece in sent)
    failure = None
    try:
        if comm.rank == 0:
            _write_file(path, overwrite, arriving, pieces.shape, attributes, columns)
    except PespiceError as error:
        failure = error
    for _ in arriving:  # The other ranks send here, and after a failure rank 0 must go on receiving.
        pass
    with parallel.together(comm):
        if failure:
            raise failure


def _write_file(
    path: PathLike,
    overwrite: bool,
    arriving: Iterator[Piece],
    shape: tuple[int, ...],
    attributes: dict[str, Any],
    columns: dict[str, str | None] | None,
) -> None:
    from pespice.runtime.groups import new_file

    with new_file(path, overwrite) as file:
        file.attrs.update(attributes, mock="lognormal", version=__version__)
        if columns is None:
            grid = file.create_dataset("density", shape, np.float32)
            for where, values in arriving:
                grid[where] = values
            return
        datasets = [file.create_dataset(name, shape[:1], np.float64) for name in columns]
        for dataset, unit in zip(datasets, columns.values(), strict=True):
            dataset.attrs.update({"unit": unit} if unit else {})
        for where, values in arriving:
            for dataset, coordinate in zip(datasets, values.T, strict=True):
                dataset[where] = coordinate
