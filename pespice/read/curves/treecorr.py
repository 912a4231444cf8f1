"""What TreeCorr records beside a correlation, in the first line of a text, a FITS header or HDF5 attributes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pespice.read.base import Metadata

_SEPARATIONS = ("r_nom", "meanr", "R_nom", "meanR")
_TRANSVERSE_METRICS = ("Rperp", "OldRperp", "FisherRperp", "Rlens")


def with_treecorr(metadata: Metadata, settings: Mapping[str, Any]) -> Metadata:
    """Add the dimension and the separations' unit, if `settings` are TreeCorr's. Angles default to radians."""
    coords, metric, unit = (str(settings.get(key, "")) for key in ("coords", "metric", "sep_units"))
    if not (unit or (coords and metric) or coords == "spherical"):
        return metadata
    on_sky = coords == "spherical" or metric == "Arc"
    unit = unit or ("rad" if on_sky else "")
    dim = 2 if on_sky or coords == "flat" or metric in _TRANSVERSE_METRICS else 3 if coords == "3d" else None
    return replace(metadata, units={**dict.fromkeys(_SEPARATIONS if unit else (), unit), **metadata.units}, dim=dim)
