"""Corrfunc's counts of a survey, for compare.py. It runs as a process: pair_peers.py NAME OUTPUT.npy ARGUMENTS."""

import sys

import numpy as np

HUBBLE_DISTANCE = 2997.92458
"""In Mpc/h."""


def read_sky(path: str, omega_m: float) -> list[np.ndarray]:
    """Right ascension, declination, and the comoving distance in a flat universe."""
    from astropy.io import fits

    table = fits.getdata(path, 1)
    ra, dec, z = (table[name].astype(float) for name in ("ra", "dec", "z"))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    expansion = np.sqrt(omega_m * (1 + np.outer(z, nodes + 1) / 2) ** 3 + 1 - omega_m)
    return [ra, dec, HUBBLE_DISTANCE * z / 2 * (weights / expansion).sum(axis=1)]


def corrfunc_smu(galaxies: str, randoms: str, omega_m: str, edges: str, mu_bins: str) -> np.ndarray:
    """1 + ξ(s, μ) about the midpoint, as [s, μ], by Landy and Szalay's estimator with the normalisation N²."""
    from Corrfunc.mocks import DDsmu_mocks

    data, random = (read_sky(path, float(omega_m)) for path in (galaxies, randoms))

    def count(first: list[np.ndarray], second: list[np.ndarray] | None = None) -> np.ndarray:
        other = dict(zip(("RA2", "DEC2", "CZ2"), second, strict=True)) if second else {}
        bins = 1.0, int(mu_bins), np.array(edges.split(","), float)
        counted = DDsmu_mocks(not second, 1, 2, *bins, *first, **other, is_comoving_dist=True)
        return counted["npairs"].reshape(-1, int(mu_bins)) / (len(first[0]) * len((second or first)[0]))

    return (count(data) - 2 * count(data, random)) / count(random) + 2


if __name__ == "__main__":
    name, output, *arguments = sys.argv[1:]
    np.save(output, globals()[name](*arguments))
