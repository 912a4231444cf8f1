"""The one table of options, behind the command line, the TOML file and the Python API."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from dataclasses import field as dataclass_field
from typing import Any

from pespice import values as v
from pespice.errors import PespiceError


def _option(group: str, convert: v.Convert, metavar: str, help: str, default: Any = None) -> Any:
    return dataclass_field(
        default=default, metadata={"group": group, "convert": convert, "metavar": metavar, "help": help}
    )


def _choice(group: str, choices: str, help: str, default: str | None = None) -> Any:
    return _option(group, v.choice(*choices.split("|")), choices, help, default)


def _flag(group: str, help: str) -> Any:
    return _option(group, v.flag, "", help, False)


_names, _lengths = v.several(v.text), v.several(v.positive, 1, 2, 3)


# fmt: off
@dataclass(frozen=True, eq=False)
class Options:
    box: tuple[float, ...] | None = _option(
        "geometry", _lengths, "L[,L[,L]]", "sides of the box (default: from a header, or from the randoms)")
    origin: tuple[float, ...] | None = _option(
        "geometry", v.several(v.number(), 1, 2, 3), "X,Y[,Z]", "low corner of the box (default: 0)")
    grid: tuple[int, ...] | None = _option(
        "geometry", v.several(v.whole(1), 1, 2, 3), "N[,N[,N]]",
        "cells across the box, before padding (default: a file's shape, or about 256³ or 1024² cubic cells)")
    cell: float | None = _option("geometry", v.positive, "H", "side of a cell, in place of --grid")
    periodic: bool = _flag("geometry", "wrap around the box instead of correcting for its edges")
    angular: bool = _flag("geometry", "2D, with lengths in degrees: gives w(θ), and C_ℓ in bands of ℓ")
    length_unit: str | None = _option("geometry", v.text, "UNIT", "name of the input's unit, such as Mpc/h")

    rmin: float | None = _option("bins", v.number(0), "R", "first edge (default: two cells; 0 for linear bins)")
    rmax: float | None = _option(
        "bins", v.positive, "R", "last edge (default: half a periodic box, or a third of the longest side)")
    nbins: int | None = _option("bins", v.whole(1, 10**5), "N", "number of bins (default: about ten a decade)")
    spacing: str | None = _choice("bins", "log|linear", "spacing of the bins (default: log)")
    edges: tuple[float, ...] | None = _option("bins", v.edges, "A,B,…", "edges, in place of the four above")

    k_edges: tuple[float, ...] | None = _option(
        "spectrum", v.edges, "A,B,…", "edges of the bands (default: across the range that is supported)")
    taper: str = _choice("spectrum", "cosine|gaussian|none", "how ξ is brought to zero at r_max", "cosine")
    taper_start: float = _option("spectrum", v.number(0, 0.99), "F", "share of r_max where the taper starts", 0.6)
    pixel_window: bool = _flag(
        "spectrum", "grids: divide out the window of a cell, or of the --assignment that made the grid")
    beam: float | None = _option("spectrum", v.positive, "FWHM", "with --angular: divide out a Gaussian beam (arcmin)")

    assignment: str | None = _choice("estimator", "ngp|cic|tsc", "how points are put on the grid (default: cic)")
    average: str = _choice("estimator", "pairs|lags", "ΣDD/ΣRR over a bin, or the mean of DD/RR over its lags", "pairs")
    precision: str = _choice("estimator", "single|double", "of the grids; sums are always double", "single")
    mean_density: float | None = _option(
        "estimator", v.number(), "N", "known mean weight per volume, or mean of a grid, in place of the sample's")
    shot_noise: float | None = _option("estimator", v.positive, "P", "grids: white power to subtract")
    pairs_below: float | None = _option("estimator", v.positive, "R", "count pairs exactly for bins that end by R")
    subvolumes: int | None = _option(
        "estimator", v.whole(2, 100), "N",
        "errors from N^D pieces, each on its own --grid; with a mask or randoms, from a jackknife of N^D regions")
    jackknife: int | None = _option("estimator", v.whole(2, 10**4), "K", "errors from K regions of about equal weight")
    vector: float | None = _option("estimator", v.positive, "R", "also save ξ(Δ) for lags up to R along each axis")

    field: str | None = _choice("input", "density|values", "the input is a grid, and holds this")
    mask: Any = _option("input", v.source, "FILE", "grid that is 0 in the cells to leave out, and 1 elsewhere")
    weight_map: Any = _option("input", v.source, "FILE", "grid of weights")
    columns: tuple[str, ...] | None = _option("input", _names, "A,B[,C]", "position columns, by name or number")
    weight: tuple[str, ...] | None = _option(
        "input", _names, "A[,B…]", "weight columns, which are multiplied (default: unequal masses); or none")
    types: tuple[int, ...] | None = _option(
        "input", v.several(v.whole(0)), "1[,…]", "particle types of a snapshot (default: all)")
    drop_nonfinite: bool = _flag("input", "leave out, and count, rows with NaN or infinity")
    raw_shape: tuple[int, ...] | None = _option(
        "input", v.several(v.whole(1), 2, 3), "N,N[,N]", "shape of a raw binary grid, last axis fastest")
    raw_dtype: str | None = _option("input", v.text, "TYPE", "type of a raw binary grid, such as float32 or '>f8'")

    randoms: Any = _option("survey", v.source, "FILE", "random catalogue of the footprint")
    random_columns: tuple[str, ...] | None = _option("survey", _names, "A,B[,C]", "its positions (default: --columns)")
    random_weight: tuple[str, ...] | None = _option(
        "survey", _names, "A[,B…]", "its weights (default: --weight); or none")
    sky: bool = _flag("survey", "positions are RA and Dec in degrees, and redshift; lengths are in Mpc/h")
    omega_m: float | None = _option("survey", v.number(0, 1), "X", "Ω_m of the flat cosmology for --sky")
    fkp: float | None = _option("survey", v.positive, "P0", "also weight by 1 / (1 + n P0)")
    j3: float | None = _option("survey", v.positive, "J3", "also weight by 1 / (1 + 4π n J3)")
    nz: str | None = _option("survey", v.text, "NAME", "column of n in both catalogues (default: from the randoms)")

    multipoles: tuple[int, ...] | None = _option("anisotropy", v.even_orders, "0,2,4", "orders of ξ_ℓ and P_ℓ")
    los: str | None = _choice("anisotropy", "x|y|z", "line of sight (default: z)")
    mu_bins: int | None = _option("anisotropy", v.whole(1, 1000), "N", "bins of |μ| for ξ(s, μ) (default: 10)")
    pi_edges: tuple[float, ...] | None = _option(
        "anisotropy", v.edges, "A,B,…", "edges of |π| for ξ(r_p, π) and w_p (default: up to 40 bins, to r_max)")
    redshift_space: bool = _flag("anisotropy", "shift points along the line of sight by their velocities")
    velocity_scale: float | None = _option(
        "anisotropy", v.positive, "F", "that shift per unit of velocity (default: from a snapshot's header)")

    cross: Any = _option("cross", v.source, "FILE", "second catalogue or grid")
    cross_mask: Any = _option("cross", v.source, "FILE", "its mask; or none")
    cross_weight_map: Any = _option("cross", v.source, "FILE", "its weight map")
    cross_randoms: Any = _option("cross", v.source, "FILE", "its randoms")
    cross_columns: tuple[str, ...] | None = _option("cross", _names, "A,B[,C]", "its positions (default: --columns)")
    cross_weight: tuple[str, ...] | None = _option(
        "cross", _names, "A[,B…]", "its weights (default: --weight); or none")
    cross_types: tuple[int, ...] | None = _option("cross", v.several(v.whole(0)), "1[,…]", "its particle types")

    save_rr: str | None = _option("run", v.path, "FILE", "save the footprint's RR")
    rr: str | None = _option("run", v.path, "FILE", "use a saved RR")
    checkpoint: str | None = _option("run", v.path, "DIR", "keep finished stages here, and resume from them")
    threads: int | None = _option("run", v.whole(1, 1024), "N", "threads per rank (default: what the launcher gave)")
# fmt: on


TABLE = {option.name: option for option in fields(Options)}
SOURCES = tuple(name for name, option in TABLE.items() if option.metadata["convert"] is v.source)
BINS = ("rmin", "rmax", "nbins", "spacing", "edges")
IN_MEMORY = "<array>"
INPUT_UNIT = "input unit"

_EXCLUSIVE = [
    *(("edges", other) for other in BINS[:-1]),
    ("grid", "cell"), ("subvolumes", "jackknife"), ("fkp", "j3"), ("rr", "save_rr"), ("angular", "length_unit"),
    *((a, b) for a in ("randoms", "cross_randoms") for b in ("periodic", "mean_density")),
    ("randoms", "mask"), ("randoms", "weight_map"), ("cross_randoms", "cross_mask"),
    ("cross_randoms", "cross_weight_map"), ("cross", "mean_density"), ("cross", "shot_noise"),
    ("sky", "redshift_space"), ("angular", "omega_m"), ("angular", "fkp"), ("angular", "j3"),
    *(("field", other) for other in (
        "columns", "weight", "types", "drop_nonfinite", "randoms", "sky", "pairs_below", "redshift_space",
        "cross_randoms", "cross_columns", "cross_weight", "cross_types",
    )),
]  # fmt: skip
_NEEDS = {
    **dict.fromkeys(("random_columns", "random_weight", "sky", "fkp", "j3"), ("randoms",)),
    **{name: ("cross",) for name in TABLE if name.startswith("cross_")},
    "omega_m": ("sky",), "nz": ("fkp", "j3"), "velocity_scale": ("redshift_space",), "beam": ("angular",),
    "shot_noise": ("field",), "pixel_window": ("field",), "raw_shape": ("raw_dtype",), "raw_dtype": ("raw_shape",),
}  # fmt: skip


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_names(given: Mapping[str, Any], known: Mapping[str, Any] | tuple[str, ...]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else "the options are " + ", ".join(known)
            raise PespiceError(f"unknown option {name}; {hint}")


def convert(name: str, value: Any, check: v.Convert | None = None) -> Any:
    try:
        return (check or TABLE[name].metadata["convert"])(value)
    except ValueError as expected:
        raise PespiceError(f"{flag_of(name)} is {value!s:.60}, but takes {expected}") from None


def parse(given: Mapping[str, Any]) -> Options:
    """Check options one by one and against each other. None stands for the default."""
    check_names(given, TABLE)
    converted = {name: convert(name, value) for name, value in given.items() if value is not None}
    used = {name for name, value in converted.items() if value is not False}
    for first, second in _EXCLUSIVE:
        if first in used and second in used:
            raise PespiceError(f"{flag_of(first)} and {flag_of(second)} do not go together; leave one out")
    for name, needs in _NEEDS.items():
        if name in used and not used.intersection(needs):
            raise PespiceError(f"{flag_of(name)} needs {' or '.join(map(flag_of, needs))}; add it, or leave both out")
    return Options(**converted)


def describe(source: Any) -> str:
    """How a result records an input."""
    if not isinstance(source, str | os.PathLike):
        return IN_MEMORY
    return "none" if source == "none" else os.path.join(os.getcwd(), source)


def as_config(options: Options) -> dict[str, Any]:
    """The options that bear on the result, as plain values. How the run was carried out is left out."""
    config = {name: getattr(options, name) for name, option in TABLE.items() if option.metadata["group"] != "run"}
    return {
        name: describe(value) if name in SOURCES else list(value) if isinstance(value, tuple) else value
        for name, value in config.items()
        if value is not None
    }
