"""Opens the files and arrays that the options name. Headers are read on rank 0 alone, and sent to the others."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from pespice import read
from pespice.errors import PespiceError
from pespice.options.inputs import Cross, Source, Survey
from pespice.options.shear import Lensing
from pespice.plan.shear import shear_sources
from pespice.read import Grid, Table
from pespice.read.sources import is_paths, open_files, open_table_file
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.read.fits.healpix import SkyMask

T = TypeVar("T")

WIDEST_ROWS = 8
"""Beside a grid of another shape, a 2D array that is no wider than this is a catalogue."""


@dataclass(frozen=True)
class Opened:
    """One tracer's grid or table, and its footprint. Two tracers that name one source hold the same object."""

    source: Grid | Table
    mask: Grid | None
    weight_map: Grid | None
    randoms: Table | None
    sky_mask: SkyMask | None
    shear: tuple[str, ...] = ()
    """The columns of a table that hold a shear."""


def open_sources(
    source: Any, first: Source, survey: Survey, cross: Cross, lensing: Lensing, comm: Intracomm, *, local: bool
) -> list[Opened]:
    """Collective. One tracer, or two for a cross-correlation. The second has the first's footprint unless told."""
    opener = Opener(first, local)

    def open_files_only() -> dict[Hashable, Any]:
        opener.tracers(source, survey, cross, lensing)
        return opener.files

    opener.files = parallel.on_root(comm, open_files_only)
    with parallel.together(comm):
        tracers = opener.tracers(source, survey, cross, lensing)
    return tracers


class Opener:
    """Opens each source once."""

    def __init__(self, first: Source, local: bool) -> None:
        self._first, self._local = first, local
        self.files: dict[Hashable, Any] = {}
        """What came of each path: what it holds, or the error."""
        self._arrays: dict[Hashable, Any] = {}

    def tracers(self, source: Any, survey: Survey, cross: Cross, lensing: Lensing) -> list[Opened]:
        first = self._first
        footprint = first.mask, first.weight_map, survey.randoms, survey.sky_mask
        own = cross.cross_mask, cross.cross_weight_map, cross.cross_randoms, None
        footprints = footprint, own if any(part is not None for part in own) else footprint
        if lensing.shear:
            found = zip(shear_sources(source, first, cross, lensing, self._grid, self._table), footprints, strict=False)
            return [replace(self._tracer(one, *parts), shear=names) for (one, names), parts in found]
        if cross.cross is None:
            return [self._tracer(self._grid(source) if first.field else self._table(source, first.types), *footprint)]
        if first.field:
            one, two = self._grid_and_other(source, cross)
        else:
            one, two = self._table(source, first.types), self._table(cross.cross, cross.cross_types)
        return [self._tracer(one, *footprints[0]), self._tracer(two, *footprints[1])]

    def _tracer(self, source: Grid | Table, mask: Any, weight_map: Any, randoms: Any, sky_mask: Any) -> Opened:
        absent = [part is None or (isinstance(part, str) and part == "none") for part in (mask, weight_map)]
        return Opened(
            source,
            None if absent[0] else self._grid(mask),
            None if absent[1] else self._grid(weight_map),
            None if randoms is None else self._table(randoms, None),
            None if sky_mask is None else self._once("sky mask", sky_mask, lambda: _open_sky_mask(sky_mask)),
        )

    def _grid_and_other(self, source: Any, cross: Cross) -> tuple[Grid | Table, Grid | Table]:
        """With --field, either input may be a catalogue, as long as the other is a grid."""
        sides = (
            (source, self._first.types, self._first.columns),
            (cross.cross, cross.cross_types, cross.cross_columns or self._first.columns),
        )
        grids: list[Grid | PespiceError] = []
        for one, _, _ in sides:
            try:
                grids.append(self._grid(one))
            except PespiceError as error:
                grids.append(error)
        shapes = {grid.shape if isinstance(grid, Grid) else None for grid in grids}
        found: list[Grid | Table] = []
        for grid, (one, types, columns) in zip(grids, sides, strict=True):
            is_rows = isinstance(grid, Grid) and len(grid.shape) == 2 and len(shapes) > 1
            if isinstance(grid, Grid) and not (is_rows and (columns or grid.shape[1] <= WIDEST_ROWS)):
                found.append(grid)
                continue
            try:
                found.append(self._table(one, types))
            except PespiceError:
                found.append(self._grid(one))
        if not any(isinstance(one, Grid) for one in found):
            # One of them must be the grid, so a narrow array is a map after all, unless it could be bare positions.
            maps = {side: grid for side, grid in enumerate(grids) if isinstance(grid, Grid) and grid.shape[1] > 3}
            if len(maps) != 1:
                raise PespiceError(
                    f"{found[0].name} and {found[1].name} are both catalogues; leave out --field or, if one is a "
                    "narrow map, give the other as a table with named columns"
                )
            found = [maps.get(side, table) for side, table in enumerate(found)]
        return found[0], found[1]

    def _table(self, source: Any, types: tuple[int, ...] | None) -> Table:
        def open_file(path: str) -> Table:
            return self._once(("file", types), os.path.realpath(path), lambda: open_table_file(path, types))

        if not is_paths(source):
            return self._once(("table", types), source, lambda: read.open_table(source, types=types))
        if self._local:
            raise PespiceError(f"local=True is for arrays, and {source} is a file; leave it out")
        return self._once(("table", types), source, lambda: open_files(source, open_file, types))

    def _grid(self, source: Any) -> Grid:
        def open_grid() -> Grid:
            return read.open_grid(source, shape=self._first.raw_shape, dtype=self._first.raw_dtype)

        if isinstance(source, str | os.PathLike):
            return self._once("grid", source, lambda: self._once("real grid", os.path.realpath(source), open_grid))
        return self._once("grid", source, open_grid)

    def _once(self, kind: Hashable, source: Any, open_it: Callable[[], T]) -> T:
        opened, key = (self.files, (kind, repr(source))) if is_paths(source) else (self._arrays, (kind, id(source)))
        if key not in opened:
            try:
                opened[key] = open_it()
            except PespiceError as error:
                opened[key] = PespiceError(str(error))
        if isinstance(opened[key], PespiceError):
            raise opened[key]
        return opened[key]


def _open_sky_mask(source: Any) -> SkyMask:
    from pespice.read.fits.healpix import open_sky_mask

    return open_sky_mask(source)
