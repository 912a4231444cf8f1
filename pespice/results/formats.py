"""The formats that a result is exported in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError

if TYPE_CHECKING:
    from pespice.runtime.atomic import PathLike
    from pespice.statistics import Estimates


def _text(result: Estimates, settings: dict[str, Any], statistic: str | None, path: PathLike, overwrite: bool) -> None:
    from pespice.results.export import export

    export(result, settings, statistic or "xi", path, overwrite)


def _lsstypes(
    result: Estimates, settings: dict[str, Any], statistic: str | None, path: PathLike, overwrite: bool
) -> None:
    from pespice.results.lsstypes import write

    write(result, settings, statistic, path, overwrite)


def _sacc(result: Estimates, settings: dict[str, Any], statistic: str | None, path: PathLike, overwrite: bool) -> None:
    from pespice.results.sacc import write

    write(result, settings, statistic, path, overwrite)


SUFFIXES = {"text": ".txt", "lsstypes": ".lsstypes.h5", "sacc": ".sacc.fits"}
FORMATS = {"text": _text, "lsstypes": _lsstypes, "sacc": _sacc}
"""Each writes one statistic, and has its own default for that. It imports its code only when called."""


def export(
    result: Estimates, settings: dict[str, Any], statistic: str | None, form: str, path: PathLike, overwrite: bool
) -> None:
    if form not in FORMATS:
        raise PespiceError(f"there is no format {form}; choose one of {', '.join(FORMATS)}")
    FORMATS[form](result, settings, statistic, path, overwrite)
