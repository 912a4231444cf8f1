"""Turns a choice of columns into a catalogue whose angles are in degrees, and whose lengths are in the run's unit."""

from dataclasses import replace

import numpy as np

from pespice import read
from pespice.errors import PespiceError, warn
from pespice.fields.catalogue import Catalogue
from pespice.fields.spin import ShearColumns
from pespice.geometry.sky import SPEED_OF_LIGHT
from pespice.plan.columns import Choice, Given, Value
from pespice.plan.units import MPC_OVER_H, RunUnit
from pespice.read import Metadata
from pespice.read.columns import first_rows, unit_of
from pespice.read.expressions import Expression
from pespice.read.positions import cartesian
from pespice.read.units import ANGLE, DEGREES, KM_PER_SECOND, SPEED, parse_unit, unit_in_name
from pespice.read.views import Changes, Formula, Scaled, View

USUAL_SHIFTS = 1e-3, 3e-2
"""The range of (1 + z) / H(z) up to z = 100 or so, in Mpc/h per km/s."""


def make_catalogue(choice: Choice, unit: RunUnit, *, drop_nonfinite: bool, local: bool) -> Catalogue:
    """The table is wrapped only if something about it must change."""
    table, values = choice.table, [*choice.weights, choice.density, choice.values, *choice.shear]
    arrays = {value.name: value.values for value in values if isinstance(value, Given)}
    formulas: dict[str, Formula] = {value.text: value for value in values if isinstance(value, Expression)}
    formulas |= {name: Scaled(name, factor) for name, factor in _factors(choice, unit).items() if factor != 1}
    metadata = _header(choice, unit)
    if arrays or formulas or choice.where or metadata != table.metadata:
        name = f"{table.name} where {choice.where.text}" if choice.where else table.name
        table = View(table, Changes(arrays, formulas, (choice.where,) if choice.where else ()), metadata, name)
    return Catalogue(
        table,
        choice.positions,
        tuple(map(column_name, choice.weights)),
        drop_nonfinite=drop_nonfinite,
        local=local,
        density=None if choice.density is None else column_name(choice.density),
        values=None if choice.values is None else column_name(choice.values),
        shear=ShearColumns(tuple(map(column_name, choice.shear)), choice.shear_signs) if choice.shear else None,
    )


def column_name(value: Value) -> str:
    return value if isinstance(value, str) else value.text if isinstance(value, Expression) else value.name


def shift_of(choice: Choice, unit: RunUnit, los: str, asked: float | None) -> tuple[str, int, float]:
    """For redshift space: the column of velocities, the axis, and the shift in the run's unit per stored velocity."""
    table = choice.table
    if len(choice.positions) != 3:
        raise PespiceError(f"{table.name} is 2D, and --redshift-space needs 3D; leave it out")
    if los not in ("x", "y", "z"):
        raise PespiceError(f"--redshift-space shifts along an axis, not along --los {los}; leave one of them out")
    axis = "xyz".index(los)
    velocity = read.find_velocity(table, axis)
    if asked:
        _check_velocity_scale(f"{table.name}: {velocity}", asked, unit)
        return velocity, axis, asked * _speed_factor(unit_of(table, velocity), unit.speed)
    stated, from_header = table.metadata.length_unit, table.metadata.velocity_scale
    scale = from_header and from_header(velocity, unit.name if stated in (None, unit.overridden) else None)
    if not scale:
        raise PespiceError(
            f"{table.name} does not say how far a velocity shifts a point; give --velocity-scale, "
            "which is (1 + z) / H(z) for peculiar velocities: 0.01 at z = 0, for km/s and Mpc/h"
        )
    return velocity, axis, scale * unit.factor(unit.of_header(stated), table.name)


def describe(choice: Choice, catalogue: Catalogue) -> list[str]:
    """A line that says which columns are used, with the units that they declare, and the reader's notes."""

    def shown(column: str) -> str:
        unit = choice.unit_of(column) if column in choice.lengths else unit_of(choice.table, column)
        return f"{column} [{unit}]" if unit and not unit_in_name(column) else column

    uses = {
        "positions": ", ".join(map(shown, choice.positions)),
        "read as RA, Dec and": choice.radial in ("cz", "distance") and choice.radial,
        "weight": " × ".join(catalogue.weights),
        "values": catalogue.values,
        "shear": catalogue.shear and ", ".join(catalogue.shear.names),
        "n(z)": isinstance(catalogue.density, str) and shown(catalogue.density),
        "velocity": catalogue.shift and shown(catalogue.shift[0]),
        "where": choice.where and choice.where.text,
    }
    columns = "; ".join(f"{use} {text}" for use, text in uses.items() if text)
    return [f"{choice.table.name}: {line}" for line in (columns, *choice.table.metadata.notes)]


def _factors(choice: Choice, unit: RunUnit) -> dict[str, float]:
    """What multiplies each column of positions, and that of n."""
    table = choice.table
    stated = {name: unit.of_header(choice.unit_of(name)) for name in choice.lengths}
    by_unit = {spelled: unit.factor(spelled, table.name) for spelled in dict.fromkeys(stated.values())}
    factors = {name: by_unit[spelled] for name, spelled in stated.items()}
    if choice.on_sky:
        factors |= _degrees(choice)
    if choice.radial == "cz":
        cz = choice.positions[2]
        factors[cz] = _speed_factor(unit_of(table, cz), KM_PER_SECOND) / SPEED_OF_LIGHT
    if isinstance(density := choice.density, str | Given):
        spelled = unit_of(table, density) if isinstance(density, str) else density.unit or None
        name = column_name(density)
        factors[name] = unit.factor(spelled, f"{table.name}, {name}", -len(choice.positions))
    return factors


def _degrees(choice: Choice) -> dict[str, float]:
    """What turns RA and Dec into degrees."""
    table, factors = choice.table, {}
    for name in choice.positions[:2]:
        unit = parse_unit(spelled := unit_of(table, name) or DEGREES)
        if unit is None or unit.kind != ANGLE:
            warn(f"{table.name}: {name} is in {spelled}, which is no known angle, so it is taken to be in degrees")
        else:
            factors[name] = unit.size
    large = {name: factor for name, factor in factors.items() if factor > 1}
    for name, values in zip(large, first_rows(table, list(large)) if large else (), strict=True):
        most = 90 if name == choice.positions[1] else 720
        if len(values) and np.median(abs(values)) * large[name] > most:
            spelled = unit_of(table, name) or ""
            warn(f"{table.name}: {name} is said to be in {spelled}, but its values are too large; taken as degrees")
            return {other: factor for other, factor in factors.items() if unit_of(table, other) != spelled}
    return factors


def _header(choice: Choice, unit: RunUnit) -> Metadata:
    """The table's metadata, with its box in the run's unit, and along the axes that are used."""
    table, stated = choice.table, choice.table.metadata
    if stated.box is None or choice.on_sky:
        return stated
    spelled = unit.of_header(stated.length_unit) or unit_of(table, choice.positions[0])
    factor, axes = unit.factor(spelled, table.name), list(range(len(stated.box)))
    if len(usual := cartesian(table)) == len(axes) and set(choice.positions) <= set(usual):
        axes = [usual.index(name) for name in choice.positions]
    box, origin = (values and tuple(factor * values[axis] for axis in axes) for values in (stated.box, stated.origin))
    return replace(stated, box=box, origin=origin)


def _speed_factor(spelled: str | None, wanted: str) -> float:
    own, target = parse_unit(spelled or wanted), parse_unit(wanted)
    return own.factor_to(target) if own and target and own.kind == target.kind == SPEED else 1.0


def _check_velocity_scale(what: str, scale: float, unit: RunUnit) -> None:
    """The scale is per unit of the stored velocity. Warn if that is not km/s, unless the scale allows for it."""
    per_km_s = _speed_factor(KM_PER_SECOND, unit.speed)
    length, target = parse_unit(unit.name or MPC_OVER_H), parse_unit(MPC_OVER_H)
    in_mpc = length.factor_to(target) if length and target else 1.0
    if per_km_s != 1 and not USUAL_SHIFTS[0] < scale * per_km_s * in_mpc < USUAL_SHIFTS[1]:
        warn(
            f"{what} is in {unit.speed}, and the shift of {scale:g} is taken per {unit.speed}; if it is per km/s, "
            f"give --velocity-scale {scale / per_km_s:g}"
        )
