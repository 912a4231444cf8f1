"""The options of the statistics about a line of sight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pespice.options import values as v
from pespice.options.group import Group, choice, option

AXES = ("x", "y", "z")


@v.accepts("Sequence[int]")
def _orders(value: Any) -> tuple[int, ...]:
    return tuple(sorted(set(v.several(v.whole(0, 8))(value))))


# fmt: off
@dataclass(frozen=True, eq=False)
class Anisotropy(Group):
    """The line of sight, the orders of the multipoles, and the bins along it."""

    TITLE = "anisotropy"
    POWERS: ClassVar[Mapping[str, int]] = {"pi_edges": 1}

    multipoles: tuple[int, ...] | None = option(
        _orders, "0,2,4", "orders of ξ_ℓ and P_ℓ, up to 8; odd ones need --los firstpoint")
    los: str | None = choice(
        "x|y|z|firstpoint|midpoint", "line of sight: an axis, or from the origin to a pair's first point or midpoint "
        "(default: firstpoint with --sky, else z)")
    mu_bins: int | None = option(v.whole(1, 1000), "N", "bins of |μ| for ξ(s, μ) (default: 10)")
    pi_edges: tuple[float, ...] | None = option(
        v.edges, "A,B,…", "edges of |π| for ξ(r_p, π) and w_p (default: up to 40 bins, to r_max)")
# fmt: on

    @property
    def ells(self) -> tuple[int, ...]:
        return self.multipoles or (0, 2, 4)

    def sight_line(self, on_sky: bool) -> str | None:
        """The line of sight that a new measurement takes. Any option of this group asks for one."""
        if not (self.multipoles or self.los or self.mu_bins or self.pi_edges):
            return None
        return self.los or ("firstpoint" if on_sky else "z")
