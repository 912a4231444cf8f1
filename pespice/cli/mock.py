"""pespice mock"""

import argparse

from pespice.mock import lognormal_mock
from pespice.options import convert, values
from pespice.runtime import parallel


def main(given: argparse.Namespace) -> None:
    comm = parallel.world()
    box, grid = convert("box", given.box), convert("grid", given.grid)
    lognormal_mock(
        given.input,
        box=box if len(box) > 1 else box[0],
        grid=grid if len(grid) > 1 else grid[0],
        seed=convert("seed", given.seed, values.whole(0, 2**63 - 1)),
        density=given.density and convert("density", given.density, values.positive),
        output=given.output,
        overwrite=given.overwrite,
        comm=comm,
    )
    if comm.rank == 0:
        print(f"wrote {given.output}")
