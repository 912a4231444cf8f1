"""Compare ζ₀ to ζ₄ of a quarter of the SDSS mock with the triplet counts of ENCORE (Philcox et al. 2022).

    python benchmarks/validation/zeta_encore.py FOLDER

The folder holds galaxies.fits, randoms.fits and zeta_encore.txt, whose header says how it was made.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from astropy.table import Table

import pespice

LIMIT = 0.03
"""Of the ζ₀ of the same bins."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cell", type=float, default=1.5, help="in Mpc/h (default: %(default)s)")
    parser.add_argument("--assignment", default="cic", help="(default: %(default)s)")
    given = parser.parse_args()
    counted = np.loadtxt(given.folder / "zeta_encore.txt").reshape(-1, 6, 8)
    edges = np.unique(counted[..., :4])
    galaxies, randoms = (Table.read(given.folder / f"{name}.fits", hdu=1)[::4] for name in ("galaxies", "randoms"))
    result = pespice.measure(
        galaxies, randoms=randoms, sky=True, omega_m=0.25, cell=given.cell, assignment=given.assignment, edges=edges,
        three_point=4,
    )  # fmt: skip
    first, second = (np.searchsorted(edges, counted[:, 0, column]) for column in (0, 2))
    offsets = (result.zeta.zeta[:, first, second].T - counted[:, :5, 7]) / counted[:, :1, 7]
    print("r₁ from, r₂ from, ENCORE's ζ₀, and pespice less ENCORE for ℓ = 0 to 4, in % of that")
    for row, offset in zip(counted[:, 0], offsets, strict=True):
        print(f"{row[0]:6.2f} {row[2]:6.2f} {row[7]:8.4f}", *(f"{100 * value:+6.2f}" for value in offset))
    worst = abs(offsets).max()
    print(f"at worst {worst:.2%}, where {LIMIT:.0%} is allowed")
    sys.exit(not worst < LIMIT)


if __name__ == "__main__":
    main()
