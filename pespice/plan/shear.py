"""What the inputs of a run with --shear are: catalogues of shapes, pairs of maps, positions or a scalar map."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from pespice.errors import PespiceError
from pespice.fields.spin import ShearMaps
from pespice.options.inputs import Cross, Source
from pespice.options.shear import NONE, Lensing
from pespice.read import Grid, Table
from pespice.read.arrays import shape_text
from pespice.read.detect import detect
from pespice.read.files import find_file

Found = tuple[Grid | Table, tuple[str, ...]]
"""An input, and its columns of shear if it has any."""


def shear_sources(
    source: Any,
    first: Source,
    cross: Cross,
    lensing: Lensing,
    open_grid: Callable[[Any], Grid],
    open_table: Callable[[Any, tuple[int, ...] | None], Table],
) -> list[Found]:
    """The shear, and then --cross. That is a shear too, unless it has randoms, or is one map, or is said to be none."""
    names, signs = lensing.shear or (), lensing.shear_signs
    maps = _open_maps(source, names, signs, open_grid)
    if not maps and first.field and cross.cross is None:
        raise _no_maps(source, names)
    found: list[Found] = [(maps, ()) if maps else (open_table(source, first.types), names)]
    if cross.cross is None:
        return found
    asked = lensing.cross_shear
    if cross.cross_randoms is not None and asked not in (None, NONE):
        raise PespiceError("--cross-shear and --cross-randoms do not go together; leave one out")
    names = () if asked == NONE or cross.cross_randoms is not None else asked or names
    if names and (maps := _open_maps(cross.cross, names, signs, open_grid)):
        return [*found, (maps, ())]
    if first.field and asked in (None, NONE):
        return [*found, (open_grid(cross.cross), ())]
    return [*found, (open_table(cross.cross, cross.cross_types), names)]


def _open_maps(
    source: Any, names: tuple[str, ...], signs: tuple[int, int], open_grid: Callable[[Any], Grid]
) -> ShearMaps | None:
    """`names` are two datasets, HDUs, layers or keys of `source`, or else two files. None if they are not maps."""
    for parts in _readings(source, names):
        try:
            first, second = map(open_grid, parts)
        except PespiceError:
            continue
        if len(first.shape) == len(second.shape) == 2:
            if first.shape != second.shape:
                raise PespiceError(
                    f"{first.name} has {shape_text(first.shape)} cells, but {second.name} has "
                    f"{shape_text(second.shape)}; give --shear two maps of one shape"
                )
            is_fits = bool(first.files) and os.path.isfile(path := first.files[0]) and detect(find_file(path)) == "FITS"
            return ShearMaps((first, second), signs, swapped=is_fits)
    return None


def _no_maps(source: Any, names: tuple[str, ...]) -> PespiceError:
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the input"
    return PespiceError(
        f"{name} holds no two 2D maps {' and '.join(names)}; give --shear two of its datasets or HDUs, two layers "
        "counted from 0, or two files; for a catalogue, leave out --field"
    )


def _readings(source: Any, names: tuple[str, ...]) -> Iterator[list[Any]]:
    if isinstance(source, str | os.PathLike):
        for joint in (":", "::", "/"):
            yield [f"{os.fsdecode(source)}{joint}{name}" for name in names]
        if os.path.realpath(source) in map(os.path.realpath, names):
            yield list(names)
        return
    parts = None
    with suppress(LookupError, TypeError, ValueError):
        parts = [source[name if isinstance(source, Mapping) else int(name)] for name in names]
    if parts and all(getattr(part, "ndim", 0) == 2 for part in parts):
        yield parts
