"""Real spherical harmonics, as homogeneous polynomials of a unit vector.

They are scaled so that Σ_m Y_ℓm(a) Y_ℓm(b) = L_ℓ(a · b). A polynomial of degree ℓ is an array [ℓ + 1, ℓ + 1] whose
entry [j, k] multiplies x^(ℓ − j − k) y^j z^k. Any sum of harmonics of one order is again such an array.
"""

from functools import cache
from math import comb, factorial, sqrt

import numpy as np
from numpy.polynomial import legendre

from pespice.runtime.jit import kernel


@cache
def harmonics(ell: int) -> np.ndarray:
    """The 2ℓ + 1 harmonics of order ℓ, as [m, j, k].

    Each is the real or imaginary part of (x + iy)^m, times the m-th derivative of L_ℓ(z), made homogeneous by
    powers of x² + y² + z².
    """
    polynomials = np.zeros((2 * ell + 1, ell + 1, ell + 1))
    for m in range(ell + 1):
        norm = sqrt((2 if m else 1) * factorial(ell - m) / factorial(ell + m))
        along_z = norm * legendre.leg2poly(legendre.legder([0] * ell + [1], m))
        for n in range((ell - m) // 2 + 1):
            power = ell - m - 2 * n
            for y2 in range(n + 1):
                for z2 in range(n - y2 + 1):
                    factor = along_z[power] * comb(n, y2) * comb(n - y2, z2)
                    for y in range(m + 1):
                        row = ell - m if y % 2 else ell + m
                        polynomials[row, 2 * y2 + y, 2 * z2 + power] += factor * comb(m, y) * (-1) ** (y // 2)
    polynomials.flags.writeable = False
    return polynomials


def monomial_sums(ell: int, vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weight × each monomial of degree ℓ in the directions of `vectors` [3, point], laid out as a polynomial.

    The weighted sum of any polynomial is then its product with this, summed over both axes.
    """
    length = np.linalg.norm(vectors, axis=0)
    x, y, z = (np.vander(part, ell + 1, increasing=True).T for part in vectors / np.where(length, length, 1))
    sums = np.zeros((ell + 1, ell + 1))
    for j in range(ell + 1):
        sums[j, : ell + 1 - j] = (x[ell - j :: -1] * z[: ell + 1 - j]) @ (y[j] * weights)
    return sums


@kernel
def along_row(polynomial: np.ndarray, x: float, y: float, z: np.ndarray, out: np.ndarray, work: np.ndarray) -> None:
    """out[i] = the polynomial in the direction of (x, y, z[i]). At the origin, only order 0 is not zero.

    In a row it is a polynomial in z over r^ℓ. Each step of Horner's rule sweeps the whole row, and so vectorises.
    """
    ell, count = len(polynomial) - 1, len(z)
    for i in range(count):
        work[i] = 1 / np.sqrt(x * x + y * y + z[i] * z[i] + 1e-300)
        out[i] = polynomial[0, ell]
    for k in range(ell - 1, -1, -1):
        factor, y_power = 0.0, 1.0
        for j in range(ell - k + 1):
            factor = factor * x + polynomial[j, k] * y_power
            y_power *= y
        for i in range(count):
            out[i] = out[i] * z[i] + factor
    for _ in range(ell):
        for i in range(count):
            out[i] *= work[i]


def filled_spans(plane: np.ndarray) -> np.ndarray:
    """[row, start or stop] of the cells from each row's first value to its last. A survey leaves most others empty."""
    filled = plane != 0
    stops = (plane.shape[1] - filled[:, ::-1].argmax(axis=1)) * filled.any(axis=1)
    return np.column_stack([filled.argmax(axis=1), stops])


@kernel
def weigh_plane(
    polynomial: np.ndarray,
    x: float,
    y: np.ndarray,
    z: np.ndarray,
    spans: np.ndarray,
    field: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = field × the polynomial in the direction of each cell, for one plane at `x`, flattened from [y, z].

    `spans` are its `filled_spans`.
    """
    values, work, length = np.empty(len(z)), np.empty(len(z)), len(z)
    for i in range(len(out)):
        out[i] = 0
    for j in range(len(y)):
        start, stop = spans[j, 0], spans[j, 1]
        if start < stop:
            along_row(polynomial, x, y[j], z[start:stop], values, work)
            first = np.uint64(j * length + start)
            for i in range(stop - start):
                out[first + np.uint64(i)] = field[first + np.uint64(i)] * values[i]
