"""The copies and products between the FFTs.

Inner loops run over slices from index 0: numba then knows that no index is negative, and vectorises them.
"""

import numpy as np

from pespice.runtime.jit import add_up, kernel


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
def take_rows(rows: np.ndarray, chosen: np.ndarray, kz: int, length: int, out: np.ndarray) -> None:
    """out[j, :length] = rows[chosen[j], kz, :length], without numpy's temporary array."""
    for j in range(len(chosen)):
        source, target = rows[chosen[j], kz], out[j]
        for y in range(length):
            target[y] = source[y]


@kernel
def split_rows(rows: np.ndarray, count: int, blocks: np.ndarray, start: int) -> None:
    """blocks[b, start + j, k] = rows[j, b × width + k], a block at a time, so that the writes are in order."""
    width = blocks.shape[2]
    for b in range(len(blocks)):
        for j in range(count):
            source, target = rows[j, b * width : (b + 1) * width], blocks[b, start + j]
            for k in range(len(source)):
                target[k] = source[k]


@kernel
def scatter_pairs(paired: np.ndarray, count: int, out: np.ndarray, start: int) -> None:
    """Part the spectra of `count` real rows that were transformed in pairs, into the columns of `out` from `start` on.

    Both arrays are viewed as reals. `out` is far larger than the cache, so it is written in runs.
    """
    length, half = paired.shape[1] // 2, out.dtype.type(0.5)
    for k in range(length // 2 + 1):
        run = out[k, 2 * start : 2 * (start + count)]
        plus, minus, one = np.uint64(2 * k), np.uint64(2 * (-k % length)), np.uint64(1)
        for j in range(count // 2):
            a, b, c, d = paired[j, plus], paired[j, plus + one], paired[j, minus], paired[j, minus + one]
            run[4 * j], run[4 * j + 1] = half * (a + c), half * (b - d)
            run[4 * j + 2], run[4 * j + 3] = half * (b + d), half * (c - a)
        if count % 2:
            run[-2], run[-1] = paired[count // 2, plus], paired[count // 2, plus + one]


@kernel
def gather_columns(plane: np.ndarray, start: int, count: int, length: int, rows: np.ndarray) -> None:
    """rows[j, k] = plane[k, start + j]. Eight rows of `plane` at a time fill whole cache lines of `rows`."""
    whole = length - length % 8
    for k in range(0, whole, 8):
        tile = plane[k : k + 8]
        for j in range(count):
            line = rows[j, k : k + 8]
            column = np.uint64(start + j)
            for i in range(8):
                line[i] = tile[i, column]
    for k in range(whole, length):
        for j in range(count):
            rows[j, k] = plane[k, start + j]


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
        a, b, folded, reverse = first[j], second[j], out[ky], product[::-1]
        for k in range(nx):
            product[k] = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
        product[nx] = product[0]
        for k in range(len(folded)):
            folded[k] += factor * (product[k] + reverse[k])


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


@kernel
def pair_rows(rows: np.ndarray, out: np.ndarray) -> None:
    """Interleave neighbouring rows as real and imaginary parts. An odd last row is paired with zeros."""
    for j in range(0, len(rows), 2):
        real, row = rows[j], out[j // 2]
        imaginary = rows[j + 1] if j + 1 < len(rows) else np.zeros(len(real), real.dtype)
        for k in range(len(real)):
            row[2 * k] = real[k]
            row[2 * k + 1] = imaginary[k]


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
    """Complete even rows from their first halves."""
    length = rows.shape[1]
    for j in range(count):
        row = rows[j]
        for k in range(1, (length + 1) // 2):
            row[np.uint64(length - k)] = row[np.uint64(k)]
