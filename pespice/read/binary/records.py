"""Rows of a fixed size that follow one another in a file, as in .npy files and FITS tables."""

from collections.abc import Iterator

import numpy as np

from pespice.read.arrays import batches
from pespice.read.files import File, read_into

LARGEST_READ = 1 << 26
"""In bytes. Survey tables have rows of kilobytes, of which a few columns are wanted."""


def read_records(file: File, offset: int, record: np.dtype, rows: range, size: int) -> Iterator[np.ndarray]:
    """`rows` of the records that start at `offset`, at most `size` at a time."""
    with file.open() as stream:
        for batch in batches(rows, max(1, min(size, LARGEST_READ // record.itemsize))):
            yield read_into(stream, offset + batch.start * record.itemsize, np.empty(len(batch), record))
