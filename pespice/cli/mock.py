"""pespice mock"""

import argparse
from typing import Any

from pespice.options import convert, values
from pespice.runtime.printable import printable

CHECKS = {
    "seed": values.whole(0, 2**63 - 1),
    "density": values.positive,
    "count": values.positive,
    "cell": values.positive,
    "bias": values.positive,
    "growth_rate": values.number(0),
}
AS_TYPED = (
    "output",
    "overwrite",
    "los",
    "randoms",
    "random_columns",
    "random_weight",
    "random_where",
    "sky",
    "omega_m",
    "shear",
    "angular",
    "shape_noise",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """All but -o and --overwrite. Every command imports this module, so the engine is imported in `main`."""
    parser.add_argument("input", metavar="TABLE", help="columns k and P(k)")
    parser.add_argument("--seed", required=True, metavar="S", help="one seed gives one mock, on any number of ranks")
    parser.add_argument("--box", metavar="L[,L[,L]]", help="sides of the periodic box; two make it 2D")
    parser.add_argument("--grid", metavar="N[,N[,N]]", help="cells across it")
    parser.add_argument("--density", metavar="N", help="objects per volume (default: write the grid of 1 + δ)")
    parser.add_argument("--count", metavar="N", help="the expected number of objects, in place of --density")
    add = parser.add_argument_group("redshift space", "the mock's power is (b + f μ²)² P(k)").add_argument
    add("--bias", metavar="B", help="(default: 1)")
    add("--growth-rate", metavar="F", help="(default: 0)")
    add("--los", metavar="x|y|z", help="(default: the last axis; with --randoms, away from the origin)")
    add = parser.add_argument_group("footprint", "--box and --grid follow from it, unless they are given").add_argument
    add("--randoms", metavar="FILE", help="random catalogue whose selection and coordinates the mock takes")
    add("--random-columns", metavar="A,B,C", help="its positions, by name or number")
    add("--random-weight", metavar="A[,B…]", help="its weights, if they are part of the selection (default: none)")
    add("--random-where", metavar="CONDITION", help="the rows to use, as in '0.43 < Z < 0.7'")
    add("--sky", action="store_true", help="positions are RA, Dec and redshift; the table is in h/Mpc")
    add("--omega-m", metavar="X", help="Ω_m of the flat cosmology for --sky")
    add("--cell", metavar="L", help="in place of --grid (default: half the objects' spacing)")
    add = parser.add_argument_group("shear", "maps, or galaxies with --density or --count").add_argument
    add("--shear", action="store_true", help="write g1, g2 and kappa of a Gaussian convergence with the table's power")
    add("--angular", action="store_true", help="the table is of ℓ and C_ℓ, and lengths are in degrees")
    add("--shape-noise", metavar="σ", help="scatter of each component, per galaxy or per cell (default: 0)")


def main(given: argparse.Namespace) -> None:
    from pespice.mock import lognormal_mock
    from pespice.runtime import parallel

    comm = parallel.world()
    typed = {name: value for name, value in vars(given).items() if value is not None}
    options: dict[str, Any] = {name: typed[name] for name in AS_TYPED if name in typed}
    options |= {name: convert(name, typed[name], check) for name, check in CHECKS.items() if name in typed}
    options |= {name: convert(name, typed[name]) for name in ("box", "grid") if name in typed}
    lognormal_mock(given.input, comm=comm, **options)
    if comm.rank == 0:
        print(printable(f"wrote {given.output}"))
