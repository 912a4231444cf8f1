"""HDF5's selections as lists of indices, one list per axis."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import h5py
import numpy as np

Indices = range | np.ndarray
"""Ascending indices along one axis."""
Selection = tuple[Indices, ...]
"""Every combination of its indices. HDF5 counts them in row-major order."""
MOST_LISTED = 10**8


def endless_axis(space: h5py.h5s.SpaceID) -> int | None:
    """The axis along which a selection grows with its dataset, if it has one."""
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    _, _, counts, blocks = space.get_regular_hyperslab()
    return next(
        (axis for axis, pair in enumerate(zip(counts, blocks, strict=True)) if h5py.h5s.UNLIMITED in pair), None
    )


def selection(space: h5py.h5s.SpaceID, shape: Sequence[int]) -> Selection:
    """What `space` selects from an array of `shape`. A ValueError says why it cannot be put that way."""
    kind = space.get_select_type()
    if kind == h5py.h5s.SEL_ALL:
        return tuple(map(range, shape))
    if kind == h5py.h5s.SEL_NONE:
        return (range(0),) * len(shape)
    if space.get_simple_extent_ndims() != len(shape):
        raise ValueError("it has another number of axes")
    if space.is_regular_hyperslab():
        return tuple(_regular(*axis) for axis in zip(*space.get_regular_hyperslab(), shape, strict=True))
    corners = space.get_select_hyper_blocklist().astype(np.int64)
    axes = tuple(_union(corners[:, :, axis]) for axis in range(len(shape)))
    if size(axes) != space.get_select_npoints():
        raise ValueError("the part to be taken is not rectangular")
    return axes


def size(axes: Sequence[Indices]) -> int:
    return math.prod(map(len, axes))


def within(indices: Indices, bounds: range) -> range:
    """The places in `indices` of those that lie in `bounds`."""
    return range(bisect_left(indices, bounds.start), bisect_left(indices, bounds.stop))


def hull(axes: Sequence[Indices]) -> tuple[range, ...]:
    """The smallest block around a selection that is not empty."""
    return tuple(range(int(axis[0]), int(axis[-1]) + 1) for axis in axes)


def index(axes: Sequence[Indices], block: Sequence[range]) -> tuple:
    """The numpy index that picks a selection out of an array that holds `block`."""
    pairs = list(zip(axes, (bounds.start for bounds in block), strict=True))
    slices = [slice(axis.start - low, axis.stop - low, axis.step) for axis, low in pairs if isinstance(axis, range)]
    return tuple(slices) if len(slices) == len(pairs) else np.ix_(*(np.asarray(axis) - low for axis, low in pairs))


def _regular(start: int, stride: int, count: int, block: int, length: int) -> Indices:
    """`count` runs of `block` indices, `stride` apart. Endless ones stop at `length`."""
    endless = h5py.h5s.UNLIMITED in (count, block)
    stop = length if endless else start + (count - 1) * stride + block
    if count == 1 or stride == block:
        return range(start, stop)
    if block == 1:
        return range(start, stop, stride)
    _check_listable(len(range(start, stop, stride)) * block)
    indices = (np.arange(start, stop, stride)[:, None] + np.arange(block)).ravel()
    return indices[indices < stop]


def _union(runs: np.ndarray) -> np.ndarray:
    """The indices in any of the runs, each given by its first and its last."""
    runs = np.unique(runs, axis=0)
    _check_listable(int(np.diff(runs).sum()))
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in runs]))


def _check_listable(count: int) -> None:
    if count > MOST_LISTED:
        raise ValueError(f"the part to be taken is scattered over more than {MOST_LISTED:,} rows")
