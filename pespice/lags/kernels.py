"""The copies and products between the FFTs.

Inner loops run over slices from index 0: numba then knows that no index is negative, and vectorises them.
"""

import numpy as np

from pespice.runtime.jit import add_up, kernel, summing_kernel
from pespice.runtime.prefetch import prefetch


@kernel
def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """Σ first × second in float64. Separate partial sums keep the additions independent."""
    partial = np.zeros(256)
    for start in range(0, len(first), 256):
        a, b = first[start : start + 256], second[start : start + 256]
        for i in range(len(a)):
            partial[i] += np.float64(a[i]) * np.float64(b[i])
    return add_up(partial)


@kernel
def take_rows(rows: np.ndarray, chosen: np.ndarray, length: int, out: np.ndarray) -> None:
    """out[j, :length] = rows[chosen[j], :length], without numpy's temporary array. Complex rows come as reals.

    The rows lie far apart in main memory, so each is fetched two turns ahead.
    """
    for j in range(min(len(chosen), len(out))):
        source, target = rows[chosen[j]], out[j]
        for y in range(0, length if j + 2 < len(chosen) else 0, 64 // rows.itemsize):
            prefetch(rows, chosen[j + 2] * rows.shape[1] + y)
        for y in range(length):
            target[y] = source[y]


@kernel
def part_pairs(paired: np.ndarray, count: int, out: np.ndarray) -> None:
    """Part the spectra of `count` pairs of real rows, from k = 0 up to Nyquist's. Both arrays are viewed as reals.

    Three short loops vectorise, where one would not.
    """
    length, half = paired.shape[1] // 2, out.dtype.type(0.5)
    modes = length // 2 + 1
    negative = np.empty(2 * modes, out.dtype)
    for j in range(count):
        row, first, second = paired[j], out[2 * j], out[2 * j + 1]
        negative[0], negative[1] = row[0], row[1]
        for k in range(1, modes):
            plus, minus, one = np.uint64(2 * k), np.uint64(2 * (length - k)), np.uint64(1)
            negative[plus], negative[plus + one] = row[minus], row[minus + one]
        for k in range(modes):
            a, b, c, d = row[2 * k], row[2 * k + 1], negative[2 * k], negative[2 * k + 1]
            first[2 * k], first[2 * k + 1] = half * (a + c), half * (b - d)
        for k in range(modes):
            a, b, c, d = row[2 * k], row[2 * k + 1], negative[2 * k], negative[2 * k + 1]
            second[2 * k], second[2 * k + 1] = half * (b + d), half * (c - a)


@kernel
def conjugate_product(first: np.ndarray, second: np.ndarray, count: int, scale: float, out: np.ndarray) -> None:
    """out = scale × first* second, for `count` complex rows that are viewed as reals."""
    factor = out.dtype.type(scale)
    for j in range(count):
        a, b, row = first[j], second[j], out[j]
        for k in range(len(row) // 2):
            real, imaginary = factor * a[2 * k], factor * a[2 * k + 1]
            row[2 * k], row[2 * k + 1] = (
                real * b[2 * k] + imaginary * b[2 * k + 1],
                real * b[2 * k + 1] - imaginary * b[2 * k],
            )


@kernel
def fold_product(
    first: np.ndarray, second: np.ndarray, start: int, count: int, ny: int, scale: float, out: np.ndarray
) -> None:
    """Add Re(first* second), summed over ±k_x and ±k_y, to out[|k_y|, |k_x|].

    The inputs are rows of k_x from k_y = `start` on, viewed as reals. The product is formed for a whole
    row before it is folded, since that keeps both loops simple enough to vectorise.
    """
    nx = first.shape[1] // 2
    product = np.empty(nx + 1, dtype=out.dtype)
    for j in range(count):
        ky = min(start + j, ny - start - j)
        factor = out.dtype.type(2 * scale if 2 * ky % ny == 0 else scale)
        a, b, folded = first[j], second[j], out[ky]
        for k in range(nx):
            product[k] = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
        product[nx] = product[0]
        for k in range(len(folded)):
            folded[k] += factor * (product[k] + product[np.uint64(nx - k)])


@kernel
def part_aliases(first: np.ndarray, second: np.ndarray, along: np.ndarray, across: np.ndarray) -> None:
    """Multiply second[j, k] by the phases along[k] across[j], then make both (first ± second) / 2.

    All arrays are complex, viewed as reals.
    """
    half = first.dtype.type(0.5)
    for j in range(len(across) // 2):
        a, b, c, s = first[j], second[j], half * across[2 * j], half * across[2 * j + 1]
        for k in range(len(along) // 2):
            cosine, sine = along[2 * k] * c - along[2 * k + 1] * s, along[2 * k] * s + along[2 * k + 1] * c
            real, imaginary = b[2 * k] * cosine - b[2 * k + 1] * sine, b[2 * k] * sine + b[2 * k + 1] * cosine
            x, y = half * a[2 * k], half * a[2 * k + 1]
            a[2 * k], a[2 * k + 1] = x + real, y + imaginary
            b[2 * k], b[2 * k + 1] = x - real, y - imaginary


@summing_kernel
def pair_rows(rows: np.ndarray, length: int, out: np.ndarray) -> float:
    """Interleave the first `length` of neighbouring rows as real and imaginary parts. Returns the sum of squares.

    An odd last row is paired with zeros.
    """
    squares = 0.0
    for j in range(0, len(rows), 2):
        real, row = rows[j], out[j // 2]
        imaginary = rows[j + 1] if j + 1 < len(rows) else np.zeros(length, real.dtype)
        for k in range(length):
            a, b = real[k], imaginary[k]
            row[2 * k], row[2 * k + 1] = a, b
            squares += np.float64(a) * np.float64(a) + np.float64(b) * np.float64(b)
    return squares


@kernel
def unpair_rows(paired: np.ndarray, count: int, out: np.ndarray, start: int) -> None:
    """Undo `pair_rows`, as far as `out` is wide."""
    for j in range(count):
        real, imaginary, row = out[start + 2 * j], out[start + 2 * j + 1], paired[j]
        for k in range(len(real)):
            real[k] = row[2 * k]
            imaginary[k] = row[2 * k + 1]


@kernel
def mirror(rows: np.ndarray, count: int) -> None:
    """Complete even rows from their first halves. They are complex, viewed as reals."""
    length = rows.shape[1] // 2
    for j in range(count):
        row = rows[j]
        for k in range(1, (length + 1) // 2):
            plus, minus, one = np.uint64(2 * k), np.uint64(2 * (length - k)), np.uint64(1)
            row[minus], row[minus + one] = row[plus], row[plus + one]
