"""Opens the inputs that the options name, and checks their headers. No rows or cells are read."""

from __future__ import annotations

import os
import warnings
import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice import read
from pespice.errors import PespiceError, warn
from pespice.fields.catalogue import Catalogue
from pespice.options import INPUT_UNIT, Options
from pespice.read import Grid, Table
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Input:
    """One tracer: a grid or a catalogue, and what describes its footprint."""

    grid: Grid | None
    data: Catalogue | None
    randoms: Catalogue | None
    mask: Grid | None
    weight_map: Grid | None
    on_sky: bool = False

    @property
    def grids(self) -> list[Grid]:
        return [grid for grid in (self.grid, self.mask, self.weight_map) if grid]

    @property
    def catalogues(self) -> list[Catalogue]:
        return [catalogue for catalogue in (self.data, self.randoms) if catalogue]


def open_inputs(source: Any, options: Options, comm: Intracomm, local: bool = False) -> list[Input]:
    """Collective. Every rank opens the same files, so all but one keep quiet about them."""
    with parallel.together(comm), warnings.catch_warnings(action="ignore" if comm.rank else None):
        inputs = Opener(options, local).inputs(source)
    _check_same_arrays(inputs, comm)
    return inputs


def input_facts(inputs: list[Input], options: Options) -> dict[str, Any]:
    """What the result records of how the inputs were read."""
    first = inputs[0]
    unit = options.length_unit or (first.data and first.data.table.metadata.length_unit) or INPUT_UNIT
    from_pixels = first.grid and first.grid.metadata.pixel and not (options.box or options.cell)
    return {"length_unit": "deg" if options.angular or from_pixels else "Mpc/h" if options.sky else unit}


def describe_inputs(inputs: list[Input]) -> list[str]:
    """The lines that a run prints about how its inputs are read."""
    return [f"{c.table.name}: positions {', '.join(c.positions)}" for item in inputs for c in item.catalogues]


class Opener:
    """Opens each source once, so that two tracers which share one can be told."""

    def __init__(self, options: Options, local: bool) -> None:
        self._options, self._local = options, local
        self._opened: dict[tuple, Any] = {}

    def inputs(self, source: Any) -> list[Input]:
        """One input, or two for a cross-correlation. The second has the first's footprint unless told."""
        o = self._options
        footprint = o.mask, o.weight_map, o.randoms
        inputs = [self._input(source, o.columns, o.weight, o.types, *footprint)]
        if o.cross is not None:
            own = o.cross_mask, o.cross_weight_map, o.cross_randoms
            footprint = own if any(part is not None for part in own) else footprint
            columns, weight = o.cross_columns or o.columns, o.cross_weight or o.weight
            second = self._input(o.cross, columns, weight, o.cross_types, *footprint)
            inputs += [second] if second != inputs[0] else []
        return inputs

    def _input(
        self, source: Any, columns: Any, weight: Any, types: Any, mask: Any, weights: Any, randoms: Any
    ) -> Input:
        o = self._options
        maps = self._grid(mask), self._grid(weights)
        if o.field:
            return Input(self._grid(source), None, None, *maps)
        data, on_sky = self._catalogue(source, columns, weight, types, is_data=True)
        if randoms is None:
            if on_sky:
                raise PespiceError(f"{data.table.name} is in RA and Dec; give its footprint with --randoms")
            return Input(None, data, None, *maps)
        random_weight = o.random_weight
        if random_weight is None and weight and weight != ("none",):
            random_weight = self._weights_of_randoms(self._table(randoms, None), weight)
        random, randoms_on_sky = self._catalogue(
            randoms, o.random_columns or columns, random_weight, None, is_data=False
        )
        if (on_sky, len(data.positions)) != (randoms_on_sky, len(random.positions)):
            raise PespiceError(
                f"{data.table.name} has positions {', '.join(data.positions)}, but {random.table.name} has "
                f"{', '.join(random.positions)}; choose like columns with --columns and --random-columns"
            )
        if data.table is random.table:
            raise PespiceError(f"{data.table.name} is given as its own randoms; give a random catalogue")
        return Input(None, data, random, *maps, on_sky)

    def _weights_of_randoms(self, table: Table, names: tuple[str, ...]) -> tuple[str, ...]:
        """Those of the data's weight columns that the randoms have too."""
        shared = []
        for name in names:
            try:
                shared.append(read.find_column(table, name))
            except PespiceError:
                warn(
                    f"{table.name} has no column {name}, so that weight is on the data alone; "
                    "--random-weight names the randoms' own, or none"
                )
        return tuple(shared)

    def _catalogue(
        self, source: Any, columns: Any, weight: Any, types: Any, *, is_data: bool
    ) -> tuple[Catalogue, bool]:
        o = self._options
        table = self._table(source, types)
        dim = max(len(o.box or ()), len(o.grid or ()), len(o.origin or ()))
        positions, on_sky = read.find_positions(
            table, requested=columns, sky=o.sky, angular=o.angular, dim=dim if dim > 1 else None
        )
        if weight is None:
            weight = (table.metadata.default_weight,) if table.metadata.default_weight else ()
        catalogue = Catalogue(
            table,
            positions,
            tuple(read.find_column(table, name) for name in weight if weight != ("none",)),
            drop_nonfinite=o.drop_nonfinite,
            local=self._local,
            shift=self._shift(table, len(positions)) if o.redshift_space and is_data else None,
        )
        if o.nz:
            read.find_column(table, o.nz)
        return catalogue, on_sky

    def _shift(self, table: Table, dim: int) -> tuple[str, int, float]:
        o = self._options
        if dim != 3:
            raise PespiceError(f"{table.name} is 2D, and --redshift-space needs 3D; leave it out")
        axis = "xyz".index(o.los or "z")
        velocity = read.find_velocity(table, axis)
        from_header = table.metadata.velocity_scale
        scale = o.velocity_scale or (from_header(velocity, o.length_unit) if from_header else None)
        if scale is None:
            raise PespiceError(
                f"{table.name} does not say how far a velocity shifts a point; give --velocity-scale, "
                "which is (1 + z) / H(z) for peculiar velocities: 0.01 at z = 0, for km/s and Mpc/h"
            )
        return velocity, axis, scale

    def _table(self, source: Any, types: Any) -> Table:
        key = "table", _identity(source), types
        if key not in self._opened:
            self._opened[key] = read.open_table(source, types=types)
        if self._local and self._opened[key].files:
            raise PespiceError(f"local=True is for arrays, and {source} is a file; leave it out")
        return self._opened[key]

    def _grid(self, source: Any) -> Grid | None:
        if source is None or (isinstance(source, str) and source == "none"):
            return None
        key = "grid", _identity(source)
        if key not in self._opened:
            self._opened[key] = read.open_grid(source, shape=self._options.raw_shape, dtype=self._options.raw_dtype)
        return self._opened[key]


def _identity(source: Any) -> str | int:
    return os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)


def _check_same_arrays(inputs: list[Input], comm: Intracomm) -> None:
    """Each rank reads its share of an array. If the ranks brought different ones, rows would be lost unnoticed."""
    if comm.size == 1:
        return
    samples: list[Any] = []
    with parallel.together(comm):
        for item in inputs:
            for grid in (grid for grid in item.grids if not grid.files):
                middle = slice(grid.shape[0] // 2, grid.shape[0] // 2 + 1)
                samples += [grid.shape, grid.read((middle, *(slice(0, n) for n in grid.shape[1:])))]
            for catalogue in (c for c in item.catalogues if not (c.table.files or c.local)):
                chunk = next(catalogue.table.chunks(catalogue.positions, part=0, parts=1, rows=4096), None)
                samples += [catalogue.table.length or 0, *(chunk.columns if chunk else ())]
    checksums = [zlib.crc32(np.ascontiguousarray(sample).tobytes()) for sample in samples]
    if any(theirs != checksums for theirs in comm.allgather(checksums)):
        raise PespiceError(
            "the ranks passed different arrays; pass the same on all, or local=True if each holds its own rows"
        )
