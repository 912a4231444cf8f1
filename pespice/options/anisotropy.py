"""The options of the statistics about a line of sight."""

from dataclasses import dataclass

from pespice.options import values as v
from pespice.options.group import Group, choice, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Anisotropy(Group):
    """The line of sight, the orders of the multipoles, and the bins along it."""

    TITLE = "anisotropy"

    multipoles: tuple[int, ...] | None = option(v.even_orders, "0,2,4", "orders of ξ_ℓ and P_ℓ")
    los: str | None = choice("x|y|z", "line of sight (default: z)")
    mu_bins: int | None = option(v.whole(1, 1000), "N", "bins of |μ| for ξ(s, μ) (default: 10)")
    pi_edges: tuple[float, ...] | None = option(
        v.edges, "A,B,…", "edges of |π| for ξ(r_p, π) and w_p (default: up to 40 bins, to r_max)")
# fmt: on
