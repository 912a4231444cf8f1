"""Fields δ = g + ε (g² − 1) on cells of 1, and their bispectrum in closed form.

g is Gaussian, with ξ = exp(−r² / 2s²). So B = 2ε (P₁P₂ + P₂P₃ + P₃P₁), plus a term in ε³ that is a Gaussian too.
"""

import numpy as np
from numpy.polynomial import legendre

WIDTH, EPSILON = 1.5, 0.3
"""s and ε."""


def power(k_squared):
    return (2 * np.pi * WIDTH**2) ** 1.5 * np.exp(-k_squared * WIDTH**2 / 2)


def bispectrum(k1, k2, k3):
    p1, p2, p3 = power(k1**2), power(k2**2), power(k3**2)
    loop = power(0) * power((k1**2 + k2**2 + k3**2) / 3) / 3**1.5
    return 2 * EPSILON * (p1 * p2 + p2 * p3 + p3 * p1) + 8 * EPSILON**3 * loop


def multipoles(k, ells):
    """B_ℓ as [ℓ, k, k]."""
    mu, weight = legendre.leggauss(48)
    k1, k2 = k[:, None, None], k[:, None]
    values = bispectrum(k1, k2, np.sqrt(k1**2 + k2**2 + 2 * k1 * k2 * mu))
    return np.einsum("abm,ml->lab", values * weight, legendre.legvander(mu, ells[-1]) * (ells + 0.5))


def windowed(measured):
    """What a result's `bispectrum` should hold, on average."""
    return measured.window @ multipoles(measured.window_k, measured.ells) @ measured.window.swapaxes(1, 2)


def gaussian(cells, rng):
    k = 2 * np.pi * np.fft.fftfreq(cells)
    spectrum = power(k[:, None, None] ** 2 + k[:, None] ** 2 + k[: cells // 2 + 1] ** 2)
    return np.fft.irfftn(np.fft.rfftn(rng.normal(size=(cells,) * 3)) * np.sqrt(spectrum))


def quadratic(g):
    return g + EPSILON * (g**2 - 1)


def harsh_mask(cells):
    """A tilted ellipsoid, with a slot and a lattice of drilled holes."""
    x, y, z = np.ix_(*[np.linspace(-1, 1, cells)] * 3)
    holes = np.sin(cells / 4 * (y + 0.2 * z)) * np.sin(cells / 5 * x) > 0.5
    return (x**2 + (y + 0.3 * x) ** 2 + 0.8 * z**2 < 1.3) & ~holes & (abs(z - 0.3 * y - 0.2) > 0.08)
