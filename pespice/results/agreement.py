"""Whether results measure the same thing, so that they can be combined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.options import BINS, GROUP_OF, TABLE, flag_of
from pespice.options.resampling import Resampling
from pespice.options.spectrum import Spectrum
from pespice.statistics import Estimates

OF_ERRORS = {name for name, group in GROUP_OF.items() if group.TITLE == Resampling.TITLE} - {"subvolumes"}

FREE = {"input", "cross", "randoms", "cross_randoms", "random_seed", "grid", "cell", "k_edges", *BINS, *OF_ERRORS}
"""Options that may differ: the data themselves, and those that are judged by their outcome."""

FREE_IN_SUMS = {
    "box", "origin", "mask", "weight_map", "cross_mask", "cross_weight_map", "sky_mask", "random_factor", "where",
    "random_where", "cross_where", "columns", "random_columns", "cross_columns", "mean_density", "shot_noise",
}  # fmt: skip
"""Those that describe a footprint, too."""

OUTCOMES = (
    "dim", "angular", "length_unit", "cell", "assignment", "interlace", "los", "rmin", "rmax", "taper_rmax",
    "weight_unit", "excluded_lags", "omega_m", "omega_k", "w0", "wa",
)  # fmt: skip

AXES = ("edges", "los_edges", "mu_edges", "ell_edges", "ells", "window_k")
"""The fields of a group that say what its values are of."""


def check_results(results: Sequence[Any], names: Sequence[str], how: str) -> None:
    """Refuse the first difference from the first result, by the name of its setting."""
    free = FREE | FREE_IN_SUMS if how == "sum" else FREE
    first = results[0]
    seen: dict[bytes, str] = {}
    for result, name in zip(results, names, strict=True):
        _check_kind(result, name, how)
        outcomes = [*OUTCOMES, *(["box"] if how == "mean" and not {"randoms", "sky_mask"} & set(first.config) else [])]
        options = sorted({*first.config, *result.config} - free - set(outcomes))
        pairs = {key: (first.settings.get(key), result.settings.get(key)) for key in outcomes}
        pairs |= {key: (first.config.get(key), result.config.get(key)) for key in options}
        pairs |= {key: (key in first.config, key in result.config) for key in ("cross", "randoms")}
        for key, (one, other) in pairs.items():
            if not alike(one or None, other or None):
                raise PespiceError(
                    f"{names[0]} and {name} differ in {flag_of(key) if key in TABLE else key}: {_shown(one)} against "
                    f"{_shown(other)}; {_remedy(key, how)}"
                )
        for item in fields(Estimates):
            check_axes(getattr(first, item.name), getattr(result, item.name), item.name, f"{names[0]} and {name}")
        if (values := result.xi.xi.tobytes()) in seen:
            raise PespiceError(f"{seen[values]} and {name} hold the same ξ; give each measurement once")
        seen[values] = name


def check_axes(one: Any, other: Any, group: str, both: str) -> None:
    """Refuse two results' groups if they have other bins or orders."""
    for name in AXES if one is not None and other is not None else ():
        if not alike(getattr(one, name, None), getattr(other, name, None)):
            raise PespiceError(
                f"{both} differ in the {name} of {group}; give them the same --edges, --k-edges and --multipoles"
            )


def alike(one: Any, other: Any) -> bool:
    """Equal, but for rounding."""
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "fi" and other.dtype.kind in "fi":
        return bool(np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True))
    return bool(one.tolist() == other.tolist())


def _check_kind(result: Any, name: str, how: str) -> None:
    if result.xi is None or "cell" not in result.settings:
        raise PespiceError(f"{name} holds no ξ that `pespice measure` made; only those are combined")
    if how == "sum" and result.settings.get("periodic"):
        raise PespiceError(f"{name} is of a periodic box, which is no part of a footprint; leave out --sum")
    if how == "mean" and result.settings["errors"] == "mocks":
        raise PespiceError(f"{name} is a mean of mocks already; give the mocks themselves")


def _remedy(key: str, how: str) -> str:
    if key in (*BINS, *Spectrum.__dataclass_fields__):
        return "measure them alike, or rebin them with `pespice power`"
    return "measure them alike" + ", or add separate footprints with --sum" * (how == "mean" and key in FREE_IN_SUMS)


def _shown(value: Any) -> str:
    return "none" if value is None else f"{value!s:.80}"
