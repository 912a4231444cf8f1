"""Options of `rebin` and `invert` that are given as astropy Quantities."""

from collections.abc import Mapping
from typing import Any

from pespice.read.curves.space import Space


def plain_numbers(given: Mapping[str, Any], space: Space) -> dict[str, Any]:
    """The options, with each Quantity as numbers in the unit of `space`."""
    items = (item for value in given.values() for item in (value if isinstance(value, list | tuple) else [value]))
    if not any(hasattr(item, "unit") for item in items):
        return dict(given)
    from pespice.plan.quantities import in_unit
    from pespice.plan.units import RunUnit

    return in_unit(given, RunUnit(space.unit), space.dim or 3, space.angular)
