"""The result file. docs/results.md describes the format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.curves import XiTable
from pespice.results import groups
from pespice.runtime.atomic import PathLike
from pespice.statistics.estimates import Estimates
from pespice.sums import Sums

FORMAT = "pespice result"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Raw:
    """What the estimates were made from."""

    whole: Sums | None = None
    pieces: tuple[Sums, ...] = ()
    table: XiTable | None = None


def write_result(
    path: PathLike,
    overwrite: bool,
    estimates: Estimates,
    raw: Raw,
    settings: dict[str, Any],
    config: dict[str, Any],
) -> None:
    with groups.new_file(path, overwrite) as file:
        file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION, "config": json.dumps(config)})
        file.attrs.update(settings)
        groups.write_fields(file, estimates)
        groups.write(file, "raw", raw)


def is_result(path: PathLike) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return str(file.attrs.get("format")) == FORMAT
    except OSError:
        return False


def read_result(path: PathLike) -> tuple[Estimates, Raw, dict[str, Any], dict[str, Any]]:
    """The estimates, the raw sums, the settings and the configuration."""
    if not Path(path).is_file():
        raise PespiceError(f"{path}: there is no such file; check the path")
    try:
        with h5py.File(path, locking=False) as file:
            settings = {
                name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
                for name, value in file.attrs.items()
            }
            if settings.pop("format", None) != FORMAT:
                raise PespiceError(f"{path} is no pespice result; give a file that `pespice measure` wrote")
            if (version := settings.pop("format_version")) > FORMAT_VERSION:
                raise PespiceError(
                    f"{path} has format version {version}, and this pespice reads up to {FORMAT_VERSION}; upgrade it"
                )
            config = json.loads(settings.pop("config"))
            return groups.read_fields(file, Estimates), groups.read_fields(file["raw"], Raw), settings, config
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise PespiceError(
            f"{path} is no pespice result, or is damaged ({str(error).splitlines()[0]}); "
            "give a whole file that `pespice measure` wrote"
        ) from None
