"""The options of weak lensing, and of any other field of spin 2."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pespice.options import columns as c
from pespice.options import values as v
from pespice.options.group import Group, Rules, flag, option

NONE = ("none",)


@v.accepts("str | Sequence[str | int]")
def _components(value: Any) -> tuple[str, ...]:
    try:
        names = v.several(v.text)(c.weights(value) if isinstance(value, str) else value)
    except ValueError:
        names = ()
    if len(names) != 2 or names[0] == names[1]:
        raise ValueError("the names of two columns or maps, with a comma between them")
    return names


@v.accepts("str | Sequence[str | int]")
def _components_or_none(value: Any) -> tuple[str, ...]:
    is_none = isinstance(value, str | list | tuple) and list(v.several(str)(value)) == list(NONE)
    return NONE if is_none else _components(value)


@v.accepts("ArrayLike")
def _range(value: Any) -> tuple[float, ...]:
    ends = v.several(v.positive, 2)(value)
    if ends[0] >= ends[1]:
        raise ValueError("two separations that increase")
    return ends


# fmt: off
@dataclass(frozen=True, eq=False)
class Lensing(Group):
    """The two components of a shear, their signs, and the COSEBIs."""

    TITLE = "shear"
    POWERS: ClassVar[Mapping[str, int]] = {"cosebis": 1}
    EXCLUSIVE: ClassVar[Rules] = (
        ("shear", "values mean_density randoms sky_mask fkp j3 pairs_below interlace kmax fold vector"),
        ("shear", "multipoles los mu_bins pi_edges redshift_space omega_m cosmology radial"),
    )
    NEEDS: ClassVar[Rules] = (
        ("cross_shear flip_g1 flip_g2 cosebis", "shear"),
        ("cross_shear", "cross"),
        ("cosebis_modes", "cosebis"),
    )

    shear: tuple[str, ...] | None = option(
        _components, "G1,G2", "measure ξ± and E and B spectra of these two columns, or of these two maps of the input")
    cross_shear: tuple[str, ...] | None = option(
        _components_or_none, "G1,G2",
        "those of --cross (default: --shear); none, as with --cross-randoms or a scalar map, gives γ_t")
    flip_g1: bool = flag("change the sign of g₁ (default: TreeCorr's signs, with x to the west and y to the north)")
    flip_g2: bool = flag("change the sign of g₂")
    cosebis: tuple[float, ...] | None = option(_range, "MIN,MAX", "also give the COSEBIs of this range of θ")
    cosebis_modes: int | None = option(v.whole(1, 20), "N", "how many (default: 5)")
# fmt: on

    @property
    def shear_signs(self) -> tuple[int, int]:
        return -1 if self.flip_g1 else 1, -1 if self.flip_g2 else 1
