"""A dataset, described once so that any rank can read a block of it without looking at the rest."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import batches
from pespice.read.files import COPY_AGAIN, reading, to_native
from pespice.read.hdf5.files import OpenFiles

Block = tuple[range, ...]
"""A range of step 1 per axis."""
MOST_UNWRITTEN_VALUES = 10**9
"""In a dataset of a table. They take no room in the file, so a small file can declare any number of them."""


class Stored(ABC):
    """The dataset at `place` in the file at `path`. It holds no file open, and can be pickled."""

    def __init__(self, path: str, place: str, dataset: h5py.Dataset) -> None:
        self.path, self.place = path, place
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype: np.dtype = dataset.dtype
        self.grain: int = dataset.chunks[0] if dataset.chunks else 1
        self.files: tuple[str, ...] = tuple(dict.fromkeys([path, dataset.file.filename]))
        """Every file that decides its values, those behind external links included."""
        chosen = dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
        self.fill = dataset.fillvalue if chosen else None
        """What the writer chose for the values that it did not write."""

    @property
    def whole(self) -> Block:
        return tuple(map(range, self.shape))

    @property
    def fill_is_blank(self) -> bool:
        return self.fill is not None and self.dtype.kind == "f" and math.isnan(self.fill)

    @abstractmethod
    def read(self, files: OpenFiles, block: Block) -> np.ndarray:
        """The values in `block`, in the stored type."""

    @abstractmethod
    def unwritten(self, block: Block) -> int:
        """How many values in `block` were never written. No file is opened."""

    def holders(self) -> set[tuple[str, str]]:
        """The files and places of the datasets that hold the values themselves."""
        return {(os.path.realpath(self.files[-1]), self.place)}

    def error(self, cause: str) -> PespiceError:
        return PespiceError(f"{self.path}: {self.place} {cause}")


class Plain(Stored):
    """A dataset that is not virtual: contiguous, in chunks, or in raw files beside the HDF5 file."""

    def __init__(self, path: str, place: str, dataset: h5py.Dataset) -> None:
        super().__init__(path, place, dataset)
        self._check_filters(dataset)
        self._raw_sizes = _raw_sizes(dataset)
        self._check_raw_files()
        self.files += tuple(self._raw_sizes)
        self._file_bytes = dataset.file.id.get_filesize()
        self._chunk = dataset.chunks or self.shape
        self._written = None if self._raw_sizes else _written_chunks(dataset)

    def read(self, files: OpenFiles, block: Block) -> np.ndarray:
        with reading(self.path, "HDF5"):
            dataset = files.dataset(self.path, self.place)
            now, then = (dataset.file.id.get_filesize(), *dataset.shape), (self._file_bytes, *self.shape)
            if dataset.is_virtual or any(new < old for new, old in zip(now, then, strict=True)):
                raise self.error("has changed since the run began; run again once the file is complete")
            self._check_raw_files()
            return dataset[tuple(slice(axis.start, axis.stop) for axis in block)]

    def unwritten(self, block: Block) -> int:
        if self._written is None:
            return 0
        low = np.maximum(self._written, [axis.start for axis in block])
        high = np.minimum(self._written + self._chunk, [axis.stop for axis in block])
        return math.prod(map(len, block)) - int((high - low).clip(0).prod(axis=1).sum())

    def _check_filters(self, dataset: h5py.Dataset) -> None:
        layout = dataset.id.get_create_plist()
        for code, _, _, name in map(layout.get_filter, range(layout.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                with suppress(ImportError):
                    import_module("hdf5plugin")  # Importing it registers Blosc, Zstandard and others.
            if not h5py.h5z.filter_avail(code):
                raise self.error(
                    f"is compressed with the filter {name.decode() or code}, which h5py lacks; run "
                    "`pip install hdf5plugin`"
                )

    def _check_raw_files(self) -> None:
        """HDF5 reads zeros beyond the end of a raw file."""
        for path, size in self._raw_sizes.items():
            if not os.path.isfile(path):
                raise self.error(
                    f"is stored in {path}, which is missing; put it there, or name its folder in HDF5_EXTFILE_PREFIX"
                )
            if (found := os.path.getsize(path)) < size:
                raise self.error(f"is stored in {path}, which has {found:,} of its {size:,} bytes; {COPY_AGAIN}")


def read_rows(datasets: Sequence[Stored], rows: range, size: int) -> Iterator[list[np.ndarray]]:
    """`rows` of each dataset in native byte order, at most `size` at a time."""
    with OpenFiles() as files:
        for batch in batches(rows, size):
            arrays = [dataset.read(files, (batch, *dataset.whole[1:])) for dataset in datasets]
            yield [values if values.dtype.names else to_native(values) for values in arrays]


def require_written(dataset: Stored) -> None:
    """Refuse a table's dataset that has gaps, unless its writer marked them as blank."""
    missing = dataset.unwritten(dataset.whole)
    if missing > MOST_UNWRITTEN_VALUES or (missing and not dataset.fill_is_blank):
        limit = f" (the limit is {MOST_UNWRITTEN_VALUES:,})" if missing > MOST_UNWRITTEN_VALUES else ""
        raise dataset.error(
            f"declares {math.prod(dataset.shape):,} values, of which {missing:,} were never written{limit}; "
            f"its writer may have been cut short, so {COPY_AGAIN}"
        )


def _written_chunks(dataset: h5py.Dataset) -> np.ndarray | None:
    """The corners of the chunks that the file holds, as (N, axes). None if it holds them all."""
    corners: list[tuple[int, ...]] = []
    if not dataset.chunks:
        if dataset.id.get_storage_size() or not dataset.shape:
            return None
    else:
        count = dataset.id.get_num_chunks()
        if count >= math.prod(-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True)):
            return None
        if hasattr(dataset.id, "chunk_iter"):  # From HDF5 1.12.3 on. The other way takes a time of count².
            dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
        else:
            corners += [dataset.id.get_chunk_info(i).chunk_offset for i in range(count)]
    return np.array(corners, np.int64).reshape(-1, dataset.ndim)


def _raw_sizes(dataset: h5py.Dataset) -> dict[str, int]:
    """The raw files of a dataset with external storage, and the bytes that each must have."""
    if not dataset.external:
        return {}
    prefix = os.fsdecode(dataset.id.get_access_plist().get_efile_prefix())
    sizes: dict[str, int] = {}
    left = math.prod(dataset.shape or ()) * dataset.id.get_type().get_size()
    for name, offset, room in dataset.external:
        if used := min(left, room):
            path = os.path.join(prefix, name)
            sizes[path], left = max(sizes.get(path, 0), offset + used), left - used
    return sizes
