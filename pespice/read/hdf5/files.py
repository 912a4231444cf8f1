"""Opening HDF5 files, a few at a time."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from pespice.errors import PespiceError
from pespice.read.files import reading

CHUNK_CACHE = 1 << 25
"""Bytes per dataset. A compressed chunk that does not fit is unpacked anew for each read that touches it."""
MOST_OPEN = 8
"""Enough for a file per column, and far below any limit on open files."""


@contextmanager
def open_hdf5(path: str) -> Iterator[h5py.File]:
    """The file, open for reading. Whatever goes wrong while it is open becomes a PespiceError that names it."""
    with reading(path, "HDF5"), _open(path) as file:
        yield file


def _open(path: str) -> h5py.File:
    try:
        return h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE)
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE):
            raise PespiceError(f"{path}: too many files are open to open it; raise `ulimit -n`") from error
        if "lock" not in str(error).replace("block", "") or isinstance(error, BlockingIOError):
            raise
        # Many cluster file systems offer no locks.
        return h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE, locking=False)


class OpenFiles:
    """Keeps the files that were read last open, with their datasets and so with their caches of chunks."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[h5py.File, dict[str, h5py.Dataset]]] = {}

    def __enter__(self) -> "OpenFiles":
        return self

    def __exit__(self, *_: object) -> None:
        while self._files:
            self._close_oldest()

    def dataset(self, path: str, place: str) -> h5py.Dataset:
        if path not in self._files and len(self._files) == MOST_OPEN:
            self._close_oldest()
        file, datasets = self._files[path] = self._files.pop(path) if path in self._files else (_open(path), {})
        if place not in datasets:
            datasets[place] = file[place]
        return datasets[place]

    def _close_oldest(self) -> None:
        file, _ = self._files.pop(next(iter(self._files)))
        file.close()
