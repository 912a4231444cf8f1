"""The compiled loops of the sums over triangles."""

import numpy as np

from pespice.runtime.jit import summing_kernel


@summing_kernel
def filter_planes(
    field: np.ndarray, spectra: np.ndarray, starts: np.ndarray, signs: tuple, planes: np.ndarray, out: np.ndarray
) -> None:
    """out[n, bin, k_z, k_y] = Σ spectra(Δx) × field(planes[n] + Δx) over both signs of Δx.

    `field` is [k_z, x, real or imaginary, k_y], and `out` is complex, viewed as reals. `spectra`, `starts` and the
    `signs` along x and z are those of a `Filter`. k_z is outermost, so that its rows stay in the cache for all planes.
    """
    modes, depth, _, width = field.shape
    real = field.dtype.type
    most, x_sign = 0, real(signs[0])
    for b in range(len(starts) - 1):
        most = max(most, starts[b + 1] - starts[b])
    folded, sums = np.zeros((2, most, width), field.dtype), np.empty((2, width), field.dtype)
    for kz in range(modes):
        mirrored = kz > modes // 2
        rows, sign = spectra[modes - kz if mirrored else kz], real(signs[1] if mirrored else 1)
        for n, x in enumerate(planes):
            for dx in range(min(most, x + 1, depth - x)):  # Beyond that, the spectra are zero.
                for part in range(2):
                    above, below, both = field[kz, x + dx, part], field[kz, x - dx, part], folded[part, dx]
                    for j in range(width):
                        both[j] = above[j] + x_sign * below[j]
            for b in range(len(starts) - 1):
                for part in range(2):
                    _sum_products(rows[starts[b] : starts[b + 1]], folded[part], sums[part])
                target = out[n, b, kz]
                for j in range(width):
                    target[2 * j] = sign * sums[0, j]
                    target[2 * j + 1] = sign * sums[1, j]


@summing_kernel
def _sum_products(k: np.ndarray, f: np.ndarray, sums: np.ndarray) -> None:
    """sums = Σ k[Δx] × f[Δx]. Four lags at a time save loads and stores of the sums."""
    for j in range(len(sums)):
        sums[j] = 0
    for step in range(len(k) // 4):
        k0, k1, k2, k3 = k[4 * step], k[4 * step + 1], k[4 * step + 2], k[4 * step + 3]
        f0, f1, f2, f3 = f[4 * step], f[4 * step + 1], f[4 * step + 2], f[4 * step + 3]
        for j in range(len(sums)):
            sums[j] += k0[j] * f0[j] + k1[j] * f1[j] + k2[j] * f2[j] + k3[j] * f3[j]


@summing_kernel
def add_products(weights: np.ndarray, filtered: np.ndarray, sums: np.ndarray) -> None:
    """sums[a, b] += Σ weights × filtered[a] × filtered[b] for a ≤ b, over the cells [y, z] of `weights`.

    Row by row, so that all bins stay in the cache, and no long sum is taken in single precision.
    """
    weighted = np.empty(weights.shape[1], weights.dtype)
    for y in range(len(weights)):
        for a in range(len(filtered)):
            first = filtered[a, y]
            for j in range(len(weighted)):
                weighted[j] = weights[y, j] * first[j]
            for b in range(a, len(filtered)):
                second, total = filtered[b, y], weights.dtype.type(0)
                for j in range(len(weighted)):
                    total += weighted[j] * second[j]
                sums[a, b] += total
