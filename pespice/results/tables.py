"""A result's estimates as tables: named columns, and an astropy Table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.statistics import STATISTICS, Estimates
from pespice.statistics.estimate import Columns

if TYPE_CHECKING:
    from astropy.table import Table

TABLES = {name: tabulate for statistic in STATISTICS for name, tabulate in statistic.TABLES.items()}


def held_tables(result: Estimates) -> dict[str, Columns]:
    return {name: table for name, tabulate in TABLES.items() if (table := tabulate(result))}


def table_of(result: Estimates, statistic: str) -> Columns:
    if table := statistic in TABLES and TABLES[statistic](result):
        return table
    raise PespiceError(f"this result has no table {statistic}; choose one of {', '.join(held_tables(result))}")


def columns_of(result: Estimates, statistic: str) -> dict[str, np.ndarray]:
    """One statistic as named columns of numbers."""
    return table_of(result, statistic).flat()


def as_astropy(result: Estimates, settings: dict[str, Any], statistic: str) -> Table:
    """The columns, with units where astropy knows the unit of length. `meta` names it in any case."""
    from astropy.table import Table

    table = table_of(result, statistic)
    meta = {name: settings[name] for name in ("dim", "angular", "length_unit", "pespice_version")}
    made = Table(table.flat(), meta={"statistic": statistic, **meta})
    if (length := _length_unit(settings["length_unit"])) is not None:
        for name, power in table.lengths.items():
            if name in made.colnames:
                made[name].unit = length**power
    return made


def _length_unit(name: str) -> Any:
    from astropy import units

    stem = name.replace(" ", "").removesuffix("/h")
    unit = units.Unit(stem, parse_strict="silent") if name != INPUT_UNIT and stem else None
    if not isinstance(unit, units.UnitBase) or not unit.is_equivalent((units.m, units.deg)):
        return None
    if stem == name.replace(" ", ""):
        return unit
    from astropy.cosmology.units import littleh

    return unit / littleh
