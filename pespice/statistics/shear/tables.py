"""The tables of a shear."""

from typing import Any

import numpy as np

from pespice.statistics.estimate import Columns
from pespice.statistics.monopole.estimates import band_columns, bin_columns, power_lengths
from pespice.statistics.shear.estimates import COSEBIS, IN_BANDS, IN_BINS


def bin_table(result: Any) -> Columns | None:
    if (shear := result.shear) is None:
        return None
    bins, values = bin_columns(result), _with_errors(shear, *IN_BINS)
    title = "γ_t and γ_×" if shear.xi_plus is None else "ξ₊, ξ₋ and the parity test"
    return Columns(title, bins | values, dict.fromkeys(bins, 1), _briefly(bins, values))


def band_table(result: Any) -> Columns | None:
    if (shear := result.shear) is None:
        return None
    bands, lengths = band_columns(result, result.pk)
    values = _with_errors(shear, *IN_BANDS)
    return Columns("E and B spectra", bands | values, lengths | power_lengths(result, values), _briefly(bands, values))


def cosebis_table(result: Any) -> Columns | None:
    if (shear := result.shear) is None or shear.cosebis_e is None:
        return None
    values, (low, high) = _with_errors(shear, *COSEBIS), shear.cosebis_range
    columns = {"n": 1 + np.arange(len(shear.cosebis_e))} | values
    return Columns(f"COSEBIs from {low:g} to {high:g}", columns, power_lengths(result, values), _briefly({}, values))


def _with_errors(shear: Any, *names: str) -> dict[str, Any]:
    return {column: getattr(shear, column) for name in names for column in (name, f"{name}_error")}


def _briefly(places: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A summary has room for neither the edges nor the errors."""
    return dict.fromkeys(name for name in (*places, *values) if name.endswith(("_lo", "_hi", "_error")))
