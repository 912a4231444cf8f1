"""How far the expected P(k) of a lognormal mock lies from its table.

    python benchmarks/validation/mock_accuracy.py [TABLE ...]

No field is drawn: a Gaussian field of correlation ξ_G gives 1 + ξ = exp(ξ_G) exactly, so the expectation
follows from the Gaussian power that the mock would use. Without tables, it takes two spectra from camb.
"""

import argparse
import warnings

import numpy as np
import virgo
from scipy import fft

from pespice import PespiceError, PespiceWarning
from pespice.mock.recipe import Power, PowerTable, Recipe
from pespice.mock.spectrum import gaussian_power
from pespice.runtime.parallel import world

GRID = 128
CELLS = (0.3, 0.6, 1.2, 2, 4, 8, 32)


def departures(power: Power, cell: float, catalogue: bool) -> tuple[float, float]:
    """The largest relative error in 16 bands below half the Nyquist wavenumber k_N, and the error at k_N."""
    recipe = Recipe.checked(cell * GRID, GRID, 0, 1.0 if catalogue else None)
    table = PowerTable.checked(power, recipe)
    octant = gaussian_power(world(), recipe, table)
    moments = np.exp(fft.idctn(octant, type=1))
    transformed = fft.dctn(moments, type=1)
    expected = transformed * recipe.box[0] ** 3 / transformed[0, 0, 0]

    # A catalogue is even within cells, which repeats the lattice's modes beyond Nyquist and damps them.
    last = GRID // 2 + 2 * catalogue
    n = np.arange(last + 1)
    folded = np.minimum(n, GRID - n)
    window = np.sinc(n / GRID) ** 2 if catalogue else np.ones(len(n))
    copies = np.where((n == 0) | (n == last), 1.0, 2.0)
    k = np.sqrt(sum(axis**2 for axis in np.ix_(n, n, n))) / (GRID / 2)
    weight = np.einsum("i,j,k", copies, copies, copies) * (k > 0)
    got = weight * expected[np.ix_(folded, folded, folded)] * np.einsum("i,j,k", window, window, window)
    wanted = weight * table(np.maximum(k, 2 / GRID) * np.pi / cell)

    def errors(edges: np.typing.ArrayLike) -> np.ndarray:
        return np.histogram(k, edges, weights=got)[0] / np.histogram(k, edges, weights=wanted)[0] - 1

    return abs(errors(np.linspace(1 / 64, 0.5, 17))).max(), errors([31 / 32, 33 / 32])[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="columns k in h/Mpc and P in (Mpc/h)³")
    tables = parser.parse_args().tables
    if world().size > 1:
        parser.error("run this on one rank")
    warnings.simplefilter("ignore", PespiceWarning)  # They would repeat the table.
    print("| spectrum | cell, Mpc/h | grid, below k_N/2 | catalogue, below k_N/2 | grid, at k_N | catalogue, at k_N |")
    print("|---|---|---|---|---|---|")
    for name, power in ({path: path for path in tables} or virgo.spectra()).items():
        for cell in CELLS:
            try:
                (low, high), (points_low, points_high) = (departures(power, cell, kind) for kind in (False, True))
            except PespiceError as error:
                print(f"| {name} | {cell:g} | refused: {error} | | | |")
            else:
                print(f"| {name} | {cell:g} | {low:.2%} | {points_low:.2%} | {high:+.1%} | {points_high:+.1%} |")


if __name__ == "__main__":
    main()
