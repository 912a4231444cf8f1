"""Reading a grid plane by plane, from a file in which one plane costs as much as many."""

import math

import numpy as np

from pespice.read.base import Grid

LARGEST_SLAB = 1 << 26
"""In bytes."""


class ReadAhead(Grid):
    """Keeps the planes that follow a block, up to the end of the grid's grain or a bound on memory."""

    def __init__(self, grid: Grid) -> None:
        self.name, self.shape, self.dtype = grid.name, grid.shape, grid.dtype
        self.metadata, self.files = grid.metadata, grid.files
        self._grid = grid
        self._planes, self._across, self._slab = range(0), [range(0)], np.empty(0)

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        planes, *across = (range(length)[part] for length, part in zip(self.shape, block, strict=True))
        if not planes or not all(across):
            return self._grid.read(block)
        if across != self._across or planes[0] not in self._planes or planes[-1] not in self._planes:
            affordable = LARGEST_SLAB // (math.prod(map(len, across)) * self.dtype.itemsize)
            grain_end = planes.stop + -planes.stop % self._grid.grain
            stop = min(grain_end, planes.start + affordable, self.shape[0])
            if stop <= planes.stop:
                return self._grid.read(block)
            self._slab = self._grid.read((slice(planes.start, stop), *block[1:]))
            self._planes, self._across = range(planes.start, stop), across
        first = planes.start - self._planes.start
        return self._slab[first : first + len(planes)]
