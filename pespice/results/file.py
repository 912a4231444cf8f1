"""The result file. docs/results.md describes the format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.sums import Sums
from pespice.read.curves import XiTable
from pespice.runtime import groups
from pespice.runtime.atomic import PathLike
from pespice.samples.sampling import WHOLE
from pespice.statistics import STATISTICS, Estimates

FORMAT = "pespice result"
FORMAT_VERSION = 2

SUMS = {name: kind for statistic in STATISTICS for name, kind in {**statistic.SUMS, **statistic.FOOTPRINT_SUMS}.items()}


@dataclass(frozen=True)
class Raw:
    """What the estimates were made from."""

    whole: Sums | None = None
    pieces: tuple[Sums, ...] = ()
    table: XiTable | None = None
    members: tuple["Member", ...] = ()
    """The results that were combined."""

    @classmethod
    def of(cls, samples: dict[str, Sums]) -> "Raw":
        """From the sums of a run, by the samples' names."""
        return cls(samples.get(WHOLE), tuple(sums for name, sums in samples.items() if name != WHOLE))


@dataclass(frozen=True)
class Member:
    """All that makes one result again."""

    raw: Raw
    recipe: str
    """Its `config` and its `facts`, in JSON."""


def read_sums(group: h5py.Group) -> Sums:
    return {name: groups.read_fields(group[name], SUMS[name]) for name in group}


def _read_raw(group: h5py.Group) -> Raw:
    return Raw(
        read_sums(group["whole"]) if "whole" in group else None,
        tuple(read_sums(group[f"pieces/{index}"]) for index in range(len(group.get("pieces", ())))),
        groups.read_fields(group["table"], XiTable) if "table" in group else None,
        tuple(
            Member(_read_raw(group[f"members/{index}/raw"]), group[f"members/{index}/recipe"].asstr()[()])
            for index in range(len(group.get("members", ())))
        ),
    )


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
        file.attrs.update({name: _storable(value) for name, value in settings.items()})
        groups.write_fields(file, estimates)
        groups.write(file, "raw", raw)


def _storable(value: Any) -> Any:
    """HDF5's strings are UTF-8, which a file's name need not be. `config` keeps the exact name."""
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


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
            if version == 1 and "xi_ell" in file:  # The line of sight was z by default then, also on the sky.
                settings["los"] = config.setdefault("los", "z")
            if version == 1 and settings.get("errors") == "jackknife":
                settings["jackknife_weight"] = config["jackknife_weight"] = "delete-one"
            return groups.read_fields(file, Estimates), _read_raw(file["raw"]), settings, config
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise PespiceError(
            f"{path} is no pespice result, or is damaged ({str(error).splitlines()[0]}); "
            "give a whole file that `pespice measure` wrote"
        ) from None
