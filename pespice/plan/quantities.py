"""Options that are given as astropy Quantities, such as box=100 * u.Mpc."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.options import GROUP_OF, TABLE, flag_of, parse
from pespice.plan.inputs import choose
from pespice.plan.sources import open_sources
from pespice.plan.units import RunUnit
from pespice.read import Grid
from pespice.read.memory import unit_name
from pespice.read.units import ANGLE, LENGTH, Unit, parse_unit, usual_name
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

POWERS = {name: power for group in GROUP_OF.values() for name, power in group.POWERS.items()}
"""The power of length in each option."""
PER_DIMENSION = {"mean_density": -1, "shot_noise": 1}
"""The same, for each dimension of space."""


def without_units(source: Any, given: Mapping[str, Any], comm: Intracomm, local: bool = False) -> dict[str, Any]:
    """Collective. The options, with each Quantity as plain numbers in the run's unit.

    If neither the inputs nor `length_unit` name that unit, it is that of the first length that is given.
    """
    plain, quantities = dict(given), _quantities(given)
    if hasattr(plain.get("length_unit"), "physical_type"):
        plain["length_unit"] = usual_name(str(plain["length_unit"]))
    if not quantities:
        return plain
    options = parse(plain | {name: quantity.value for name, quantity in quantities.items()})
    with warnings.catch_warnings(action="ignore"):  # The run itself says what there is to say of its inputs.
        opened = open_sources(source, options, options, options, options, comm, local=local)
        with parallel.together(comm):
            choices, unit = choose(opened, options)
    first = opened[0].source
    dim = len(first.shape) if isinstance(first, Grid) else len(choices[0][0].positions)
    lengths = [str(quantity.unit) for name, quantity in quantities.items() if POWERS.get(name) == 1]
    if unit.name is None and lengths and (own := parse_unit(lengths[0])) and own.kind in (LENGTH, ANGLE):
        unit = replace(unit, name=usual_name(lengths[0]))
    if not options.angular and unit.name:
        plain["length_unit"] = plain.get("length_unit") or unit.name
    return in_unit(plain, unit, dim, options.angular)


def in_unit(given: Mapping[str, Any], unit: RunUnit, dim: int, angular: bool) -> dict[str, Any]:
    """The options, with each Quantity as plain numbers in a unit that is known already, such as a result's."""
    plain = dict(given)
    for name, quantity in _quantities(given).items():
        target = _target(name, unit, dim, angular)
        plain[name] = np.multiply(quantity.value, _factor(name, str(quantity.unit), target, unit)).tolist()
    return plain


def _quantities(given: Mapping[str, Any]) -> dict[str, Any]:
    names = [name for name in (*POWERS, *PER_DIMENSION, "velocity_scale", "beam") if name in TABLE]
    return {name: quantity for name in names if (quantity := _quantity(name, given.get(name))) is not None}


def _quantity(name: str, value: Any) -> Any:
    """One Quantity from a Quantity or a list of them; None for anything else."""
    items = value if isinstance(value, list | tuple) else [value]
    if not any(map(unit_name, items)):
        return None
    from astropy import units

    try:
        return units.Quantity(value)
    except (TypeError, ValueError):
        raise PespiceError(f"{flag_of(name)} mixes units that do not go together; give all its values one") from None


def _target(name: str, unit: RunUnit, dim: int, angular: bool) -> Unit | None:
    """The unit in which an option is taken."""
    length = parse_unit(unit.name or "")
    if name == "beam":
        return parse_unit("arcmin") if angular else length
    if POWERS.get(name) == -1 and angular:  # A multipole is a wavenumber in radians.
        return parse_unit("1/rad")
    if name == "velocity_scale":
        speed = parse_unit(unit.speed)
        return length and speed and length * speed**-1
    return length and length ** (POWERS.get(name) or PER_DIMENSION[name] * dim)


def _factor(name: str, spelled: str, target: Unit | None, unit: RunUnit) -> float:
    own, start = parse_unit(spelled), f"{flag_of(name)} is in {spelled}"
    if target is None:
        raise PespiceError(f"{start}, but the input's unit is not known; give it as --length-unit")
    if own is None or own.kind != target.kind:
        raise PespiceError(f"{start}, which does not suit a run whose lengths are in {unit.name}; check its unit")
    if own.h != target.h and not unit.hubble:
        raise PespiceError(
            f"{start}, but the run's lengths are in {unit.name}, and no input gives h; give a plain number, or a "
            "unit with the same power of astropy.cosmology.units.littleh"
        )
    return own.factor_to(target, unit.hubble or 1.0)
