"""Frozen dataclasses of arrays as HDF5 groups: a field is a dataset, a subgroup or, if None, absent."""

import dataclasses
import os
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import h5py
import numpy as np

from pespice.runtime.atomic import PathLike, replacing

T = TypeVar("T")


@contextmanager
def new_file(path: PathLike, overwrite: bool) -> Iterator[h5py.File]:
    """An HDF5 file that takes its name only once it is whole. A failed write raises PespiceError."""
    # HDF5 crashes at exit if it could not flush a dataset's buffer, as on a full disk, so it is given none.
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0.0)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V18)  # For attributes above 64 KiB.
    access.set_file_locking(False, True)  # Nobody else knows the temporary name, and Lustre may have no locks.
    with replacing(path, overwrite) as temporary:
        try:
            with h5py.File(h5py.h5f.create(os.fsencode(temporary), fapl=access)) as file:
                yield file
        except RuntimeError as error:  # This is how h5py reports a file that it cannot close.
            raise error.__context__ if isinstance(error.__context__, OSError) else OSError(error) from None


def write(group: h5py.Group, name: str, value: Any) -> None:
    if dataclasses.is_dataclass(value):
        write_fields(group.create_group(name), value)
    elif isinstance(value, dict):
        for key, item in value.items():
            write(group, f"{name}/{key}", item)
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            write(group, f"{name}/{index}", item)
    elif isinstance(value, np.ndarray) and value.size:
        group.create_dataset(name, data=value.astype("S") if value.dtype.kind == "U" else value, fletcher32=True)
    elif value is not None:
        group[name] = value


def write_fields(group: h5py.Group, value: Any) -> None:
    for field in dataclasses.fields(value):
        write(group, field.name, getattr(value, field.name))


def read(node: h5py.Group | h5py.Dataset, kind: Any) -> Any:
    """Read what `write` wrote, given its annotated type."""
    if isinstance(node, h5py.Dataset):
        value = node[()]
        return value.astype(str) if value.dtype.kind == "S" else value
    if typing.get_origin(kind) is tuple:
        return tuple(read(node[str(index)], typing.get_args(kind)[0]) for index in range(len(node)))
    return read_fields(node, (typing.get_args(kind) or (kind,))[0])


def read_fields(group: h5py.Group, kind: type[T]) -> T:
    """A missing field is None if its type allows that, or else has its default; failing both, TypeError."""
    hints = typing.get_type_hints(kind)
    optional = {name: None for name, hint in hints.items() if type(None) in typing.get_args(hint)}
    return kind(**optional | {name: read(group[name], hint) for name, hint in hints.items() if name in group})
