"""Opens the inputs that the options name, and takes in what their headers say."""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import Catalogue
from pespice.options import INPUT_UNIT, Options, flag_of
from pespice.options.geometry import Geometry
from pespice.plan import grids
from pespice.plan.catalogues import describe, make_catalogue, shift_of
from pespice.plan.columns import Choice, Chooser, Given
from pespice.plan.cosmology import cosmology_facts, cosmology_of
from pespice.plan.grids import HeaderBox
from pespice.plan.run_unit import choose_unit
from pespice.plan.sources import Opened, open_sources
from pespice.plan.units import RunUnit
from pespice.read import Grid, Table
from pespice.read.joined import members
from pespice.read.positions import Radial
from pespice.read.units import DEGREES
from pespice.read.views import View
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

OF_CATALOGUES = ("columns", "weight", "where", "types", "drop_nonfinite")
OF_SECOND_CATALOGUE = ("cross_columns", "cross_weight", "cross_where", "cross_types")


@dataclass(frozen=True)
class Input:
    """One tracer: a grid or a catalogue, and what describes its footprint."""

    grid: Grid | None
    data: Catalogue | None
    randoms: Catalogue | None
    mask: Grid | None
    weight_map: Grid | None
    on_sky: bool = False
    unit: RunUnit = field(default_factory=RunUnit)
    """The same for both tracers of a run."""
    box: HeaderBox | None = None
    """What the header of the grid or the catalogue gives."""
    mask_box: HeaderBox | None = None
    """What that of the mask or the weight map gives."""
    radial: tuple[Radial | None, ...] = ()
    """For each catalogue, what its third column on the sky holds."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """Which columns and units are read, in a line for each table."""

    @property
    def grids(self) -> list[Grid]:
        return [grid for grid in (self.grid, self.mask, self.weight_map) if grid]

    @property
    def catalogues(self) -> list[Catalogue]:
        return [catalogue for catalogue in (self.data, self.randoms) if catalogue]


def open_inputs(source: Any, options: Options, comm: Intracomm, local: bool = False) -> list[Input]:
    """Collective. One input, or two for a cross-correlation. Only rank 0 warns."""
    with warnings.catch_warnings(action="ignore" if comm.rank else None):
        opened = open_sources(source, options, options, options, options, comm, local=local)
        with parallel.together(comm):
            choices, unit = choose(opened, options)
            inputs = _inputs(opened, choices, unit, options, local)
            if comm.rank == 0:
                _check_grids(inputs, options)
        _check_same_arrays(inputs, comm)
        if len(inputs) == 2 and inputs[0] == inputs[1]:
            del inputs[1]
        for number, (item, sources) in enumerate(zip(inputs, opened, strict=False)):
            if sources.sky_mask and item.data:
                from pespice.plan.sky_mask import with_randoms

                data, randoms, notes = with_randoms(item.data, sources.sky_mask, options, number, comm)
                inputs[number] = replace(item, data=data, randoms=randoms, notes=(*item.notes, *notes))
    return inputs


def choose(opened: list[Opened], options: Options) -> tuple[list[list[Choice]], RunUnit]:
    """For each tracer, the columns of its data and its randoms, if it has those; and the unit of the run."""
    _check_options_are_used(opened, options)
    chooser = Chooser(options, options, options, options, options, options)
    choices: list[list[Choice]] = []
    for second, sources in enumerate(opened):
        choices.append(own := [])
        if isinstance(table := sources.source, Table):
            data = chooser.data(table, second=bool(second))
            own.append(chooser.with_shear(data, sources.shear, second=bool(second)))
            if sources.randoms:
                own.append(chooser.randoms(sources.randoms, data, second=bool(second)))
            _check_footprint(own, sources, valued=options.values is not None or bool(sources.shear))
    cosmology = cosmology_of(options)
    if options.checkpoint and hasattr(options.cosmology, "h"):
        raise PespiceError("a checkpoint cannot recognise a cosmology of your own; give --omega-m and the like instead")
    hubble = getattr(cosmology, "h", None)
    return choices, choose_unit(opened, choices, options, hubble, options.redshift_space)


def input_facts(inputs: list[Input], options: Options) -> dict[str, Any]:
    """What the result records of how the inputs were read."""
    unit = inputs[0].unit.name or INPUT_UNIT
    return {"length_unit": unit, "read_as": describe_inputs(inputs), **cosmology_facts(options)}


def describe_inputs(inputs: list[Input]) -> list[str]:
    """The lines that a run prints, and its result records, about the columns and units that it uses."""
    unit = inputs[0].unit.name
    lines = [line for item in inputs for line in item.notes] + ([f"lengths are in {unit}"] if unit else [])
    return list(dict.fromkeys(lines))


def _inputs(
    opened: list[Opened], choices: list[list[Choice]], unit: RunUnit, options: Options, local: bool
) -> list[Input]:
    made: dict[Choice, Catalogue] = {}
    inputs = []
    for sources, own in zip(opened, choices, strict=True):
        for choice in (choice for choice in own if choice not in made):
            made[choice] = make_catalogue(choice, unit, drop_nonfinite=options.drop_nonfinite, local=local)
            if options.checkpoint and any(
                isinstance(v, Given) for v in (*choice.weights, choice.density, choice.values)
            ):
                raise PespiceError("a checkpoint recognises its inputs by their files; save the arrays as columns")
        boxes = (grids.box_of_grid(grid, unit) for grid in (sources.mask, sources.weight_map) if grid)
        item = Input(
            None, None, None, sources.mask, sources.weight_map, unit=unit, mask_box=next(filter(None, boxes), None)
        )
        if isinstance(grid := sources.source, Grid):
            notes = tuple(f"{grid.name}: {note}" for note in grid.metadata.notes)
            inputs.append(replace(item, grid=grid, box=grids.box_of_grid(grid, unit), notes=notes))
            continue
        data, *randoms = (made[choice] for choice in own)
        if options.redshift_space:
            data = replace(data, shift=shift_of(own[0], unit, options.los or "z", options.velocity_scale))
        header = data.table.metadata
        inputs.append(
            replace(
                item,
                data=data,
                # Values on points are correlated over the pairs of those points, which are thus their own randoms.
                randoms=randoms[0] if randoms else data if options.values is not None or data.shear else None,
                on_sky=own[0].on_sky,
                radial=(own[0].radial, own[-1].radial),
                box=HeaderBox(own[0].table.name, header.box, header.origin) if header.box else None,
                notes=tuple(line for lines in map(describe, own, (data, *randoms)) for line in lines),
            )
        )
    return inputs


def _check_options_are_used(opened: list[Opened], options: Options) -> None:
    """The options of a catalogue do not go with grids alone."""
    unused = [] if any(isinstance(one.source, Table) for one in opened) else list(OF_CATALOGUES)
    unused += ["types"] if isinstance(opened[0].source, Grid) else []
    unused += OF_SECOND_CATALOGUE if isinstance(opened[-1].source, Grid) else []
    for name in (name for name in unused if getattr(options, name)):
        raise PespiceError(f"--field and {flag_of(name)} do not go together; leave one out")


def _check_footprint(choices: list[Choice], sources: Opened, *, valued: bool) -> None:
    data, name = choices[0], choices[0].table.name
    if data.on_sky and not (sources.randoms or sources.sky_mask or valued):
        raise PespiceError(f"{name} is in RA and Dec; give its footprint with --randoms or --sky-mask")
    if sources.sky_mask and not data.on_sky:
        raise PespiceError(
            f"--sky-mask needs RA and Dec, but {name} has {', '.join(data.positions)}; name them with --columns"
        )
    for randoms in (choice for choice in choices[1:] if choice.where == data.where):
        for table in (table for table in members(data.table) if table in members(randoms.table)):
            raise PespiceError(f"{table.name} is given as its own randoms; give a random catalogue")


def _check_grids(inputs: list[Input], geometry: Geometry) -> None:
    for grid in dict.fromkeys(item.grid for item in inputs if item.grid):
        grids.check_written(grid)
        if len(geometry.box or ()) < 3 and not grid.metadata.box:
            grids.check_not_stack(grid, one_side=bool(geometry.box))
    for item in inputs:
        if item.box and item.data and geometry.box and geometry.periodic:
            grids.check_box(item.box, geometry.box)
        if item.box and item.mask_box and not (geometry.box or geometry.cell):
            grids.check_mask_box(item.mask_box, item.box)
    on_sphere = [grid for item in inputs for grid in item.grids if grid.metadata.distortion is not None]
    if on_sphere and inputs[0].unit.name == DEGREES:
        grids.check_flat(on_sphere[0])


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
            for catalogue in (catalogue for catalogue in item.catalogues if not catalogue.local):
                if isinstance(table := catalogue.table, View):
                    samples += [part for array in table.changes.arrays.values() for part in (len(array), array[:4096])]
                if not table.files:
                    chunk = next(table.chunks(catalogue.positions, part=0, parts=1, rows=4096), None)
                    samples += [table.length or 0, *(chunk.columns if chunk else ())]
    checksums = [zlib.crc32(np.ascontiguousarray(sample).tobytes()) for sample in samples]
    if any(theirs != checksums for theirs in comm.allgather(checksums)):
        raise PespiceError(
            "the ranks passed different arrays; pass the same on all, or local=True if each holds its own rows"
        )
