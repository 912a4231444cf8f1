"""What the attributes of an HDF5 file say of its datasets: their units, and the box of a mock."""

from collections.abc import Mapping

import h5py
import numpy as np

from pespice.read.arrays import Field
from pespice.read.base import Metadata
from pespice.read.binary import astropy_meta

ASTROPY_COLUMNS = "__table_column_meta__"


def text(value: object) -> str:
    """An attribute that holds one string, in any of the ways to store it. Empty for any other."""
    values = np.ravel(value).tolist()  # type: ignore[call-overload]
    if len(values) != 1 or not isinstance(values[0], str | bytes):
        return ""
    return (values[0].decode(errors="replace") if isinstance(values[0], bytes) else values[0]).strip()


def mock_metadata(file: h5py.File, dim: int | None = None) -> Metadata:
    """The box of a file that `pespice mock` wrote, if it has `dim` axes. Other codes' names are not guessed at."""
    if "mock" not in file.attrs or "box" not in file.attrs:
        return Metadata()
    box = tuple(np.ravel(file.attrs["box"]).astype(float).tolist())
    if dim not in (None, len(box)) or not all(0 < side < np.inf for side in box):
        return Metadata()
    return Metadata(box=box, length_unit=text(file.attrs.get("length_unit", "")) or None)


def column_units(fields: Mapping[str, Field], units: Mapping[str, str]) -> dict[str, str]:
    """The units of columns, from those of the arrays that hold them."""
    return {column: units[field.key] for column, field in fields.items() if units.get(field.key)}


def dataset_unit(dataset: h5py.Dataset) -> str:
    return next((text(dataset.attrs[name]) for name in dataset.attrs if name.lower() in ("unit", "units")), "")


def record_units(dataset: h5py.Dataset) -> dict[str, str]:
    """The units of the fields of a compound dataset, which astropy keeps as YAML beside it or in an attribute."""
    beside = dataset.file.get(f"{dataset.name}.{ASTROPY_COLUMNS}")
    lines = dataset.attrs.get(ASTROPY_COLUMNS) if beside is None else beside[()]
    return {} if lines is None else astropy_meta.column_units(line.decode(errors="replace") for line in lines)
