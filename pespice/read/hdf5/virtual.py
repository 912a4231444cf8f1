"""Virtual datasets, read source by source.

HDF5 itself reads the fill value for any source that it cannot open, without a word, and keeps all the others open.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.files import COPY_AGAIN
from pespice.read.hdf5.files import OpenFiles
from pespice.read.hdf5.selections import Selection, hull, index, size, within
from pespice.read.hdf5.stored import Block, Stored

LARGEST_HULL = 1 << 24
"""The most values that are read at once to pick a few of them."""


@dataclass(frozen=True)
class Mapping:
    """The values at `taken` in `source` stand, in row-major order, at `target` in the virtual dataset."""

    source: Stored
    taken: Selection
    target: Selection

    def needed(self, part: Block) -> Selection:
        """What to take from the source for the `part` of the target, which counts among the target's indices."""
        if self._same_shape():
            long = iter(places for places, axis in zip(part, self.target, strict=True) if len(axis) > 1)
            return tuple(_cut(axis, next(long)) if len(axis) > 1 else axis for axis in self.taken)
        return _cut(self.taken[0], self._leading_rows(part)), *self.taken[1:]

    def read(self, files: OpenFiles, part: Block) -> np.ndarray:
        values = _gather(self.source, files, self.needed(part))
        if self._same_shape():
            return values.reshape([len(places) for places in part])
        order = np.ravel_multi_index(np.ix_(*part), [len(axis) for axis in self.target])
        return values.ravel()[order - self._leading_rows(part).start * size(self.taken[1:])]

    def _same_shape(self) -> bool:
        return [len(axis) for axis in self.taken if len(axis) > 1] == [len(a) for a in self.target if len(a) > 1]

    def _leading_rows(self, part: Block) -> range:
        """Those along the first axis of `taken` that hold the values of `part`, when the shapes differ."""
        ends = np.ravel_multi_index([(places[0], places[-1]) for places in part], [len(a) for a in self.target])
        first, last = (int(end) // size(self.taken[1:]) for end in ends)
        return range(first, last + 1)


class Virtual(Stored):
    def __init__(self, path: str, place: str, dataset: h5py.Dataset, mappings: Sequence[Mapping]) -> None:
        super().__init__(path, place, dataset)
        self._mappings = [mapping for mapping in mappings if size(mapping.target)]
        self._spans = np.array([(m.target[0][0], m.target[0][-1]) for m in self._mappings]).reshape(-1, 2)
        self.files = tuple(dict.fromkeys([*self.files, *(file for m in mappings for file in m.source.files)]))
        self.grain = max((mapping.source.grain for mapping in mappings), default=1)
        # What a source never wrote takes that source's fill value. Only NaN throughout marks the gaps as blank.
        sources = ((m.source, hull(m.taken)) for m in self._mappings)
        if not self.fill_is_blank or any(not s.fill_is_blank and s.unwritten(block) for s, block in sources):
            self.fill = None

    def read(self, files: OpenFiles, block: Block) -> np.ndarray:
        values = np.empty([len(axis) for axis in block], self.dtype)
        mapped = np.zeros(values.shape, bool)
        for mapping, part in self._overlaps(block):
            where = index([_cut(axis, places) for axis, places in zip(mapping.target, part, strict=True)], block)
            found = mapping.read(files, part)
            # numpy pairs the fields of records by their order, and HDF5 by their names.
            values[where], mapped[where] = found[list(self.dtype.names)] if self.dtype.names else found, True
        if not mapped.all():
            if not self.fill_is_blank:
                raise self._unmapped()
            values[~mapped] = np.nan
        return values

    def unwritten(self, block: Block) -> int:
        """Parts without a source count as never written if they are marked as blank, and are refused if not."""
        overlaps = list(self._overlaps(block))
        unmapped = max(0, math.prod(map(len, block)) - sum(size(part) for _, part in overlaps))
        if unmapped and not self.fill_is_blank:
            raise self._unmapped()
        return unmapped + sum(
            min(size(part), mapping.source.unwritten(hull(mapping.needed(part)))) for mapping, part in overlaps
        )

    def holders(self) -> set[tuple[str, str]]:
        return {holder for mapping in self._mappings for holder in mapping.source.holders()}

    def _overlaps(self, block: Block) -> Iterator[tuple[Mapping, Block]]:
        """The mappings that reach into `block`, each with the part of its target that does."""
        first, last = self._spans.T
        for number in np.flatnonzero((first < block[0].stop) & (last >= block[0].start)):
            mapping = self._mappings[number]
            part = tuple(within(axis, bounds) for axis, bounds in zip(mapping.target, block, strict=True))
            if all(part):
                yield mapping, part

    def _unmapped(self) -> PespiceError:
        return self.error(f"is virtual, and a part of it has no source, so it was never written; {COPY_AGAIN}")


def _cut(indices: range | np.ndarray, places: range) -> range | np.ndarray:
    return indices[places.start : places.stop]


def _gather(source: Stored, files: OpenFiles, wanted: Selection) -> np.ndarray:
    block, rows = hull(wanted), wanted[0]
    if len(rows) > 1 and size(block) > max(LARGEST_HULL, size(wanted)):
        halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        return np.concatenate([_gather(source, files, (half, *wanted[1:])) for half in halves])
    return source.read(files, block)[index(wanted, block)]
