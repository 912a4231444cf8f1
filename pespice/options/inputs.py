"""The options that say what the input is, and how to read it."""

from dataclasses import dataclass
from typing import Any, ClassVar

from pespice.options import values as v
from pespice.options.group import NAMES, Group, Rules, choice, flag, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Source(Group):
    """The first tracer: its kind, its columns and its footprint."""

    TITLE = "input"
    EXCLUSIVE: ClassVar[Rules] = (("field", "columns weight types drop_nonfinite"),)
    NEEDS: ClassVar[Rules] = (("raw_shape", "raw_dtype"), ("raw_dtype", "raw_shape"))

    field: str | None = choice("density|values", "the input is a grid, and holds this")
    mask: Any = option(v.source, "FILE", "grid that is 0 in the cells to leave out, and 1 elsewhere")
    weight_map: Any = option(v.source, "FILE", "grid of weights")
    columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "position columns, by name or number")
    weight: tuple[str, ...] | None = option(
        NAMES, "A[,B…]", "weight columns, which are multiplied (default: unequal masses); or none")
    types: tuple[int, ...] | None = option(
        v.several(v.whole(0)), "1[,…]", "particle types of a snapshot (default: all)")
    drop_nonfinite: bool = flag("leave out, and count, rows with NaN or infinity")
    raw_shape: tuple[int, ...] | None = option(
        v.several(v.whole(1), 2, 3), "N,N[,N]", "shape of a raw binary grid, last axis fastest")
    raw_dtype: str | None = option(v.text, "TYPE", "type of a raw binary grid, such as float32 or '>f8'")


@dataclass(frozen=True, eq=False)
class Survey(Group):
    """A footprint that is given by randoms, positions on the sky, and optimal weights."""

    TITLE = "survey"
    ALTERNATIVES: ClassVar[Rules] = (("fkp", "j3"),)
    EXCLUSIVE: ClassVar[Rules] = (
        ("randoms", "periodic mask weight_map"), ("field", "randoms sky"), ("angular", "omega_m fkp j3"),
    )
    NEEDS: ClassVar[Rules] = (
        ("random_columns random_weight sky fkp j3", "randoms"), ("omega_m", "sky"), ("nz", "fkp j3"),
    )

    randoms: Any = option(v.source, "FILE", "random catalogue of the footprint")
    random_columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "its positions (default: --columns)")
    random_weight: tuple[str, ...] | None = option(
        NAMES, "A[,B…]", "its weights (default: --weight); or none")
    sky: bool = flag("positions are RA and Dec in degrees, and redshift; lengths are in Mpc/h")
    omega_m: float | None = option(v.number(0, 1), "X", "Ω_m of the flat cosmology for --sky")
    fkp: float | None = option(v.positive, "P0", "also weight by 1 / (1 + n P0)")
    j3: float | None = option(v.positive, "J3", "also weight by 1 / (1 + 4π n J3)")
    nz: str | None = option(v.text, "NAME", "column of n in both catalogues (default: from the randoms)")


@dataclass(frozen=True, eq=False)
class RedshiftSpace(Group):
    """The shift of points by their velocities."""

    TITLE = "anisotropy"
    EXCLUSIVE: ClassVar[Rules] = (("sky field", "redshift_space"),)
    NEEDS: ClassVar[Rules] = (("velocity_scale", "redshift_space"),)

    redshift_space: bool = flag("shift points along the line of sight by their velocities")
    velocity_scale: float | None = option(
        v.positive, "F", "that shift per unit of velocity (default: from a snapshot's header)")


@dataclass(frozen=True, eq=False)
class Cross(Group):
    """The second tracer of a cross-correlation."""

    TITLE = "cross"
    EXCLUSIVE: ClassVar[Rules] = (
        ("cross_randoms", "periodic cross_mask cross_weight_map"),
        ("field", "cross_randoms cross_columns cross_weight cross_types"),
    )
    NEEDS: ClassVar[Rules] = (
        ("cross_mask cross_weight_map cross_randoms cross_columns cross_weight cross_types", "cross"),
    )

    cross: Any = option(v.source, "FILE", "second catalogue or grid")
    cross_mask: Any = option(v.source, "FILE", "its mask; or none")
    cross_weight_map: Any = option(v.source, "FILE", "its weight map")
    cross_randoms: Any = option(v.source, "FILE", "its randoms")
    cross_columns: tuple[str, ...] | None = option(NAMES, "A,B[,C]", "its positions (default: --columns)")
    cross_weight: tuple[str, ...] | None = option(
        NAMES, "A[,B…]", "its weights (default: --weight); or none")
    cross_types: tuple[int, ...] | None = option(v.several(v.whole(0)), "1[,…]", "its particle types")
# fmt: on
