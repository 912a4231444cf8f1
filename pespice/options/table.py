"""The one table of options, behind the command line, the TOML file and the Python API."""

import difflib
import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from pespice.errors import PespiceError
from pespice.options import values as v
from pespice.options.anisotropy import Anisotropy
from pespice.options.bins import Bins
from pespice.options.covariance import Covariance
from pespice.options.direct import Folds
from pespice.options.execution import Execution
from pespice.options.fluctuation import Fluctuation
from pespice.options.geometry import Geometry
from pespice.options.inputs import Cross, RedshiftSpace, Source, Survey
from pespice.options.pair_counts import PairCounting
from pespice.options.resampling import Resampling
from pespice.options.shear import Lensing
from pespice.options.spectrum import Spectrum
from pespice.options.three_point import ThreePoint
from pespice.options.vector import Vector


@dataclass(frozen=True, eq=False)
class Options(
    Geometry,
    Bins,
    Spectrum,
    Folds,
    Fluctuation,
    PairCounting,
    Vector,
    ThreePoint,
    Resampling,
    Covariance,
    Source,
    Survey,
    Anisotropy,
    RedshiftSpace,
    Cross,
    Lensing,
    Execution,
):
    """Every option of a measurement, checked and converted. `--help` lists the groups in this order."""


GROUP_OF: dict[str, Any] = {option.name: group for group in Options.__bases__ for option in fields(group)}
TABLE = {name: group.__dataclass_fields__[name] for name, group in GROUP_OF.items()}
SOURCES = tuple(name for name, option in TABLE.items() if option.metadata["convert"] is v.source)
BINS = ("rmin", "rmax", "nbins", "spacing", "edges")
IN_MEMORY = "<array>"
INPUT_UNIT = "input unit"


def rules(kind: Literal["EXCLUSIVE", "ALTERNATIVES", "NEEDS"]) -> list[tuple[list[str], list[str]]]:
    """The rules of one kind from every group, with each side as a list of names."""
    return [(left.split(), right.split()) for group in Options.__bases__ for left, right in getattr(group, kind)]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_names(given: Mapping[str, Any], known: Mapping[str, Any] | tuple[str, ...]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else "the options are " + ", ".join(known)
            raise PespiceError(f"unknown option {name}; {hint}")


def convert(name: str, value: Any, check: v.Convert | None = None) -> Any:
    try:
        return (check or TABLE[name].metadata["convert"])(value)
    except ValueError as expected:
        raise PespiceError(f"{flag_of(name)} is {value!s:.60}, but takes {expected}") from None


def parse(given: Mapping[str, Any]) -> Options:
    """Check options one by one and against each other. None stands for the default."""
    check_names(given, TABLE)
    converted = {name: convert(name, value) for name, value in given.items() if value is not None}
    used = {name for name, value in converted.items() if value is not False}
    for left, right in (*rules("ALTERNATIVES"), *rules("EXCLUSIVE")):
        for first, second in itertools.product(left, right):
            if first in used and second in used:
                raise PespiceError(f"{flag_of(first)} and {flag_of(second)} do not go together; leave one out")
    for names, needs in rules("NEEDS"):
        for name in names:
            if name in used and not used.intersection(needs):
                remedy = "add it, or leave both out"
                raise PespiceError(f"{flag_of(name)} needs {' or '.join(map(flag_of, needs))}; {remedy}")
    return Options(**converted)


def describe(source: Any) -> Any:
    """How a result records an input: a path, a list of paths, or IN_MEMORY."""
    if v.is_path_list(source):
        return [describe(path) for path in source]
    if not isinstance(source, str | os.PathLike):
        return IN_MEMORY
    return "none" if source == "none" else os.path.join(os.getcwd(), source)


def as_config(options: Options) -> dict[str, Any]:
    """The options that bear on the result, as plain values. How the run was carried out is left out."""
    config = {name: getattr(options, name) for name in TABLE if GROUP_OF[name] is not Execution}
    return {
        name: (describe if name in SOURCES else _plain)(value) for name, value in config.items() if value is not None
    }


def _plain(value: Any) -> Any:
    """IN_MEMORY stands for what no TOML file can hold, such as an array of weights."""
    if isinstance(value, tuple):
        return [*value] if all(isinstance(item, str | int | float) for item in value) else IN_MEMORY
    return value if isinstance(value, str | int | float) else IN_MEMORY
