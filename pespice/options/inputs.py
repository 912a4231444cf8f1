"""The options that say what the input is, and how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pespice.options import columns as c
from pespice.options import values as v
from pespice.options.group import NAMES, Group, Rules, choice, flag, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Source(Group):
    """The first tracer: its kind, its columns and its footprint."""

    TITLE = "input"
    NEEDS: ClassVar[Rules] = (("raw_shape", "raw_dtype"), ("raw_dtype", "raw_shape"))

    field: str | None = choice("density|values", "the input (or --cross) is a grid, and holds this")
    mask: Any = option(v.source, "FILE", "grid that is 0 in the cells to leave out, and 1 elsewhere")
    weight_map: Any = option(v.source, "FILE", "grid of weights")
    columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "position columns, by name or number")
    weight: tuple[Any, ...] | None = option(
        c.weights, "A[,B…]", "weight columns or expressions, which are multiplied (default: unequal masses); or none")
    where: str | None = option(c.condition, "CONDITION", 'use only the rows for which this holds: "0.43 < Z < 0.7"')
    types: tuple[int, ...] | None = option(
        v.several(v.whole(0)), "1[,…]", "particle types of a snapshot (default: all)")
    drop_nonfinite: bool = flag("leave out, and count, rows with NaN or infinity")
    raw_shape: tuple[int, ...] | None = option(
        v.several(v.whole(1), 2, 3, 4), "N,N[,N]", "shape of a raw binary grid, last axis fastest")
    raw_dtype: str | None = option(v.text, "TYPE", "type of a raw binary grid, such as float32 or '>f8'")


@dataclass(frozen=True, eq=False)
class Survey(Group):
    """A footprint that is given by randoms, positions on the sky, and optimal weights."""

    TITLE = "survey"
    POWERS: ClassVar[Mapping[str, int]] = {"fkp": 3, "j3": 3}
    ALTERNATIVES: ClassVar[Rules] = (("fkp", "j3"), ("randoms", "sky_mask"), ("cosmology", "omega_m omega_k w0 wa"))
    EXCLUSIVE: ClassVar[Rules] = (
        ("randoms sky_mask", "periodic mask weight_map"),
        ("sky_mask", "mean_density values"),
        ("field", "randoms sky_mask sky"),
        ("angular", "omega_m cosmology radial fkp j3"),
    )
    NEEDS: ClassVar[Rules] = (
        ("random_columns random_weight random_where random_nz", "randoms"),
        ("random_factor random_seed", "sky_mask"),
        ("sky_mask", "sky angular"),
        ("sky", "randoms sky_mask values shear"),
        ("fkp j3", "randoms sky_mask"),
        ("omega_m cosmology radial", "sky"),
        ("omega_k w0 wa", "omega_m"),
        ("nz", "fkp j3"),
        ("random_nz", "nz"),
    )

    randoms: Any = option(v.source, "FILE", "random catalogue of the footprint; a quoted pattern takes many files")
    random_columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "its positions (default: --columns)")
    random_weight: tuple[Any, ...] | None = option(c.weights, "A[,B…]", "its weights (default: --weight); or none")
    random_where: str | None = option(c.condition, "CONDITION", "its rows (default: --where); or none, for all")
    sky_mask: Any = option(v.source, "FILE", "HEALPix map of completeness, from which randoms are drawn")
    random_factor: float | None = option(v.positive, "F", "randoms to draw for each object (default: 50)")
    random_seed: int | None = option(v.whole(0), "S", "seed of that draw (default: 0)")
    sky: bool = flag("positions are RA and Dec in degrees, and redshift; lengths are in Mpc/h")
    radial: Literal["redshift", "cz", "distance"] | None = choice(
        "redshift|cz|distance", "what the third column holds (default: by its unit or name, else redshift)")
    omega_m: float | None = option(v.number(0, 1), "X", "Ω_m of the cosmology for --sky")
    omega_k: float | None = option(v.number(-1, 1), "X", "its curvature Ω_k (default: 0)")
    w0: float | None = option(v.number(-10, 10), "X", "its dark energy, with w = w0 + wa (1 − a) (default: -1)")
    wa: float | None = option(v.number(-10, 10), "X", "see --w0 (default: 0)")
    cosmology: Any = option(c.cosmology, "NAME", "one of astropy's, such as Planck18, in place of the four above")
    fkp: float | None = option(v.positive, "P0", "also weight by 1 / (1 + n P0)")
    j3: float | None = option(v.positive, "J3", "also weight by 1 / (1 + 4π n J3)")
    nz: Any = option(c.column, "NAME", "column of n (default: estimated from the randoms)")
    random_nz: Any = option(c.column, "NAME", "the randoms' column of n (default: --nz)")


@dataclass(frozen=True, eq=False)
class RedshiftSpace(Group):
    """The shift of points by their velocities."""

    TITLE = "anisotropy"
    EXCLUSIVE: ClassVar[Rules] = (("sky field", "redshift_space"),)
    NEEDS: ClassVar[Rules] = (("velocity_scale", "redshift_space"),)

    redshift_space: bool = flag("shift points along the line of sight by their velocities")
    velocity_scale: float | None = option(
        v.positive, "F", "that shift per unit of the stored velocity (default: from a snapshot's header)")


@dataclass(frozen=True, eq=False)
class Cross(Group):
    """The second tracer of a cross-correlation."""

    TITLE = "cross"
    EXCLUSIVE: ClassVar[Rules] = (
        ("cross_randoms", "periodic cross_mask cross_weight_map"),
        ("field", "cross_randoms"),
    )
    NEEDS: ClassVar[Rules] = (
        ("cross_mask cross_weight_map cross_randoms cross_columns cross_weight cross_where cross_types", "cross"),
    )

    cross: Any = option(v.source, "FILE", "second catalogue or grid")
    cross_mask: Any = option(v.source, "FILE", "its mask; or none")
    cross_weight_map: Any = option(v.source, "FILE", "its weight map")
    cross_randoms: Any = option(v.source, "FILE", "its randoms")
    cross_columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "its positions (default: --columns)")
    cross_weight: tuple[Any, ...] | None = option(c.weights, "A[,B…]", "its weights (default: --weight); or none")
    cross_where: str | None = option(c.condition, "CONDITION", "its rows (default: --where); or none, for all")
    cross_types: tuple[int, ...] | None = option(v.several(v.whole(0)), "1[,…]", "its particle types")
# fmt: on
