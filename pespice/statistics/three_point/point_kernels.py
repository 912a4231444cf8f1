"""The compiled loops of the terms in which a point meets itself.

`points` are the rows of `own_points`. A `lattice` is the bin of each lag without signs, a cell's sides, and the cells
along each axis if the box is periodic, or else zeros. `half` is [bin, bin, ℓ]; its transpose is added to it later.
"""

import numpy as np

from pespice.runtime.jit import summing_kernel


@summing_kernel
def _shares(point: np.ndarray, out: np.ndarray) -> None:
    """out[axis, i] = the share of the i-th cell from the lowest, by the recursion of B-splines."""
    for axis in range(3):
        t = point[axis] - int(point[axis])
        out[axis, 0] = 1.0
        for n in range(1, out.shape[1]):
            out[axis, n] = t * out[axis, n - 1] / n
            for i in range(n - 1, 0, -1):
                out[axis, i] = ((t + n - i) * out[axis, i - 1] + (i + 1 - t) * out[axis, i]) / n
            out[axis, 0] *= (1 - t) / n


@summing_kernel
def paint_overlaps(points: np.ndarray, order: int, sides: tuple, out: np.ndarray) -> None:
    """Add w² S(y) S(y + sides) of each point to out[y]."""
    s = np.empty((3, order))
    for point in points:
        _shares(point, s)
        for i in range(order - sides[0]):
            along_x = point[3] ** 2 * s[0, i] * s[0, i + sides[0]]
            for j in range(order - sides[1]):
                along_y = along_x * s[1, j] * s[1, j + sides[1]]
                row = out[int(point[0]) + i, (int(point[1]) + j) % out.shape[1]]
                for k in range(order - sides[2]):
                    row[(int(point[2]) + k) % len(row)] += along_y * s[2, k] * s[2, k + sides[2]]


@summing_kernel
def triple_overlaps(points: np.ndarray, order: int) -> np.ndarray:
    """Σ w³ Σ_y S(y) S(y + m) S(y + h), as [m_x, h_x, m_y, h_y, m_z, h_z], where 0 ≤ m ≤ h."""
    s, along = np.empty((3, order)), np.zeros((3, order**2))
    sums = np.zeros((order**2, order**2, order**2))
    for point in points:
        _shares(point, s)
        for axis in range(3):
            for high in range(order):
                for middle in range(high + 1):
                    total = 0.0
                    for i in range(order - high):
                        total += s[axis, i] * s[axis, i + middle] * s[axis, i + high]
                    along[axis, middle * order + high] = total
        for i in range(order**2):
            for j in range(order**2):
                factor = point[3] ** 3 * along[0, i] * along[1, j]
                if factor:
                    for k in range(order**2):
                        sums[i, j, k] += factor * along[2, k]
    return sums.reshape(order, order, order, order, order, order)


@summing_kernel
def _nearest(lag: int, cells: int) -> int:
    """The shortest image of a lag in a periodic box."""
    if cells and 2 * abs(lag) > cells:
        return (lag + cells // 2) % cells - cells // 2
    return lag


@summing_kernel
def _placed(x: int, y: int, z: int, lattice: tuple, none: int) -> tuple[int, float, float, float]:
    """A lag's bin, or `none`, and its vector."""
    index, cell, cells = lattice
    x, y, z = _nearest(x, cells[0]), _nearest(y, cells[1]), _nearest(z, cells[2])
    within = abs(x) < index.shape[0] and abs(y) < index.shape[1] and abs(z) < index.shape[2]
    return index[abs(x), abs(y), abs(z)] if within else none, x * cell[0], y * cell[1], z * cell[2]


@summing_kernel
def _add(one: tuple, two: tuple, weight: float, half: np.ndarray) -> None:
    """Add `weight` times P_ℓ of the angle between two placed lags. Zero lag counts in order 0 alone."""
    a, b = one[0], two[0]
    if a == len(half) or b == len(half):
        return
    half[a, b, 0] += weight
    squares = (one[1] ** 2 + one[2] ** 2 + one[3] ** 2) * (two[1] ** 2 + two[2] ** 2 + two[3] ** 2)
    if squares == 0:
        return
    mu = (one[1] * two[1] + one[2] * two[2] + one[3] * two[3]) / np.sqrt(squares)
    before, legendre = 1.0, mu
    for ell in range(1, half.shape[2]):
        half[a, b, ell] += weight * legendre
        following = ((2 * ell + 1) * mu * legendre - ell * before) * (1 / (ell + 1))
        before = legendre
        legendre = following


@summing_kernel
def add_pair_terms(correlation: np.ndarray, d: tuple, lattice: tuple, half: np.ndarray) -> None:
    """Add the triangles with one point at p and p + d, and any other at p + Δ.

    `correlation` is that of Q_|d| with F. Its lags count from the lowest corner of the block whose diagonal is d.
    """
    (rx, ry, rz), (nx, ny, nz), none = lattice[0].shape, correlation.shape, len(half)
    step = _placed(d[0], d[1], d[2], lattice, none)
    for x in range(1 - rx, rx):
        for y in range(1 - ry, ry):
            row = correlation[(x - min(d[0], 0)) % nx, (y - min(d[1], 0)) % ny]
            for z in range(1 - rz, rz):
                if lattice[0][abs(x), abs(y), abs(z)] < none:
                    weight, other = row[(z - min(d[2], 0)) % nz], _placed(x, y, z, lattice, none)
                    _add(step, other, weight, half)  # The first corner is at p.
                    _add(other, _placed(x - d[0], y - d[1], z - d[2], lattice, none), weight / 2, half)  # At p + Δ.


@summing_kernel
def add_terms(first: np.ndarray, second: np.ndarray, weights: np.ndarray, lattice: tuple, half: np.ndarray) -> None:
    """Add a weight for each pair of lags."""
    for n in range(len(weights)):
        one = _placed(first[n, 0], first[n, 1], first[n, 2], lattice, len(half))
        _add(one, _placed(second[n, 0], second[n, 1], second[n, 2], lattice, len(half)), weights[n], half)
