"""Frozen dataclasses of arrays as HDF5 groups: a field is a dataset, a subgroup or, if None, absent."""

import dataclasses
import io
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import h5py
import numpy as np

from pespice.io.atomic import PathLike, replacing

T = TypeVar("T")


def write_file(path: PathLike, overwrite: bool, fill: Callable[[h5py.File], None]) -> None:
    """Write a small file atomically. It is built in memory, since HDF5 does not recover from a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        fill(file)
    with replacing(path, overwrite) as temporary:
        temporary.write_bytes(image.getbuffer())


def write(group: h5py.Group, name: str, value: Any) -> None:
    if dataclasses.is_dataclass(value):
        write_fields(group.create_group(name), value)
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            write(group, f"{name}/{index}", item)
    elif isinstance(value, np.ndarray) and value.size:
        group.create_dataset(
            name, data=value.astype("S") if value.dtype.kind == "U" else value, fletcher32=True
        )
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
    """A missing field is None if its type allows that, has its default if it has one, and is a TypeError if not."""
    hints = typing.get_type_hints(kind)
    optional = {name: None for name, hint in hints.items() if type(None) in typing.get_args(hint)}
    return kind(**optional | {name: read(group[name], hint) for name, hint in hints.items() if name in group})
