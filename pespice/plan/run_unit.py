"""Chooses the unit of a run from its options and its inputs."""

from contextlib import suppress

from pespice import read
from pespice.errors import PespiceError, warn
from pespice.options.geometry import Geometry
from pespice.plan.columns import Choice
from pespice.plan.sources import Opened
from pespice.plan.units import MPC_OVER_H, RunUnit, first_stated
from pespice.read import Grid
from pespice.read.columns import unit_of
from pespice.read.units import DEGREES, KM_PER_SECOND, usual_name


def choose_unit(
    opened: list[Opened], choices: list[list[Choice]], geometry: Geometry, hubble: float | None, shifted: bool
) -> RunUnit:
    """Degrees for angles and Mpc/h for redshifts; else --length-unit; else the unit of the first input that has one.

    `choices` has the catalogues of each tracer, and `shifted` says that their velocities are used.
    """
    catalogues = [choice for own in choices for choice in own]
    headers = [one.metadata for item in opened for one in (item.source, item.randoms) if one]
    hubble = hubble or next((header.hubble for header in headers if header.hubble), None)
    asked, speed = geometry.length_unit, _speed(catalogues[0]) if shifted and catalogues else KM_PER_SECOND
    if fixed := _fixed_unit(opened, catalogues, geometry):
        if asked and usual_name(asked) != fixed:
            warn(f"the lengths of this run are in {fixed}, so --length-unit {asked} is not used; leave it out")
        return RunUnit(fixed, hubble)
    stated = []
    for item, own in zip(opened, choices, strict=True):
        stated += [choice.unit_of(name) for choice in own for name in choice.lengths]
        stated += [item.source.metadata.length_unit] if not own and _header_sets_size(geometry, item) else []
    stated += [
        grid.metadata.length_unit for item in opened for grid in _masks(item) if _header_sets_size(geometry, item)
    ]
    stated += [MPC_OVER_H for choice in catalogues if choice.on_sky]
    # A simulation's header can keep a default unit that was not the one in use, so the user has the last word.
    header = headers[0].length_unit
    if asked and header and header == next(iter(stated), None) and usual_name(header) != usual_name(asked):
        warn(
            f"{opened[0].source.name}: the header gives lengths in {header}, but --length-unit {asked} is used instead"
        )
        return RunUnit(asked, hubble, header, speed)
    return RunUnit(asked or first_stated(stated), hubble, speed=speed)


def _fixed_unit(opened: list[Opened], catalogues: list[Choice], geometry: Geometry) -> str | None:
    """The unit that follows from the kind of run."""
    first = opened[0]
    sized = geometry.box or geometry.cell or any(item.source.metadata.box for item in opened)
    has_pixels = isinstance(first.source, Grid) and any(grid.metadata.pixel for grid in (first.source, *_masks(first)))
    if geometry.angular or (has_pixels and not sized):
        return DEGREES
    return MPC_OVER_H if any(choice.radial in ("redshift", "cz") for choice in catalogues) else None


def _header_sets_size(geometry: Geometry, item: Opened) -> bool:
    """A grid's unit is that of its box. Beside a --box or --cell of another size, it says nothing of the run."""
    for grid in (one for one in (item.source, *_masks(item)) if isinstance(one, Grid) and one.metadata.box):
        sides = geometry.box or (geometry.cell and (geometry.cell * grid.shape[0],))
        return not sides or abs(sides[0] / (grid.metadata.box or sides)[0] - 1) < 1e-3
    return False


def _masks(item: Opened) -> list[Grid]:
    return [grid for grid in (item.mask, item.weight_map) if grid]


def _speed(choice: Choice) -> str:
    for axis in 2, 1, 0:
        with suppress(PespiceError):
            return unit_of(choice.table, read.find_velocity(choice.table, axis)) or KM_PER_SECOND
    return KM_PER_SECOND
