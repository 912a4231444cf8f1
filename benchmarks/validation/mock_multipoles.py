"""How far the expected multipoles of a mock with distortions about the observer lie from Kaiser's.

    python benchmarks/validation/mock_multipoles.py [TABLE]

No field is drawn. Far from the observer, the mock's Gaussian power is that of one line of sight, and its expectation
follows from 1 + ξ = exp(ξ_G). The errors are the largest over three lines of sight: along an edge of the cells, across
a face and through a corner. Without a table, it takes a linear spectrum from camb.
"""

import argparse

import numpy as np
from scipy import fft, special

from pespice.mock.kaiser import kaiser_amplitude
from pespice.mock.recipe import Power, PowerTable, Recipe

GRID, GROWTH_RATE = 128, 0.8
CASES = [(bias, cell) for bias in (1.0, 2.0) for cell in (4, 8, 16)]
SIGHTS = np.array([[0, 0, 1], [1, 1, 0], [1, 1, 1]]) / np.sqrt([[1], [2], [3]])


def departures(power: Power, bias: float, cell: float) -> np.ndarray:
    """For ℓ = 0, 2 and 4, the largest error in 8 bands below half the Nyquist wavenumber, as a share of P₀."""
    recipe = Recipe((cell * GRID,) * 3, (GRID,) * 3, 0, 1.0, bias, GROWTH_RATE)
    table, steps = PowerTable.checked(power, recipe), fft.fftfreq(GRID, 1 / GRID)
    vectors = np.array(np.meshgrid(*[2 * np.pi * steps / recipe.box[0]] * 3, indexing="ij"))
    k = np.linalg.norm(vectors, axis=0)
    a, b, c = kaiser_amplitude(recipe, table)(k)
    kept, edges = (k > 0) & (k < np.pi / cell / 2), np.linspace(0, np.pi / cell / 2, 9)
    window = np.sinc(vectors[:, kept] * cell / 2 / np.pi).prod(axis=0) ** 2

    def sums(values: np.ndarray) -> np.ndarray:
        return np.histogram(k[kept], edges, weights=values)[0]

    errors = []
    for sight in SIGHTS:
        mu = np.tensordot(sight, vectors, 1) / np.where(k > 0, k, 1)
        expected = fft.fftn(np.exp(fft.ifftn((a + b * mu**2 + c * mu**4) ** 2).real)).real[kept] * cell**3 * window
        mu = mu[kept]
        kaiser = table(k[kept]) * (bias + GROWTH_RATE * mu**2) ** 2
        excess = [(2 * ell + 1) * sums((expected - kaiser) * special.eval_legendre(ell, mu)) for ell in (0, 2, 4)]
        errors.append(abs(np.array(excess) / sums(kaiser)).max(axis=1))
    return np.max(errors, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", nargs="?", metavar="TABLE", help="columns k in h/Mpc and P in (Mpc/h)³")
    if (power := parser.parse_args().table) is None:
        import virgo

        power = virgo.spectra()["linear"]
    print("| b | cell, Mpc/h | up to k, h/Mpc | P₀ | P₂ | P₄ |\n|---|---|---|---|---|---|")
    for bias, cell in CASES:
        errors = " | ".join(f"{error:.2%}" for error in departures(power, bias, cell))
        print(f"| {bias:g} | {cell:g} | {np.pi / cell / 2:.1f} | {errors} |", flush=True)


if __name__ == "__main__":
    main()
