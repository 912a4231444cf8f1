"""The kernels that add a box's footprint to a slab, assigned as evenly spread points would be."""

import numpy as np

from pespice.runtime.jit import add_up, kernel


@kernel
def add_product(flat: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    """flat[i, j, k] += x[i] y[j] z[k]. Returns the sum of the old values, taken per k so that the rows vectorise."""
    before = np.zeros(len(z))
    for i in range(len(x)):
        for j in range(len(y)):
            row, factor = flat[i, j * len(z) : (j + 1) * len(z)], x[i] * y[j]
            for k in range(len(z)):
                before[k] += row[k]
                row[k] += factor * z[k]
    return add_up(before)


@kernel
def add_smoothed(flat: np.ndarray, cells: np.ndarray, taps: tuple, scale: float) -> float:
    """Add `cells`, correlated with a tuple of taps per axis: x into a plane, y into a row, z into the slab.

    `cells` has a rim as wide as the taps reach. Returns the sum of the slab's old values.
    """
    x, y, z = taps
    area, pitch = cells.shape[1] * cells.shape[2], cells.shape[2]
    ny, nz = cells.shape[1] + 1 - len(y), pitch + 1 - len(z)
    source, before = cells.reshape(cells.size), np.zeros(nz)
    plane, line, smooth = np.empty(area, flat.dtype), np.empty(pitch, flat.dtype), np.empty(nz, flat.dtype)
    for i in range(len(flat)):
        _blend(source[i * area :], area, x, plane)
        for j in range(ny):
            _blend(plane[j * pitch :], pitch, y, line)
            _blend(line, 1, z, smooth)
            row = flat[i, j * nz : (j + 1) * nz]
            for k in range(nz):
                before[k] += row[k]
                row[k] += scale * smooth[k]
    return add_up(before)


@kernel
def _blend(values: np.ndarray, step: int, taps: tuple, out: np.ndarray) -> None:
    """out[k] = Σ taps[t] values[k + t step]. Unsigned indices need no test for wrapping, so the loop vectorises."""
    for k in range(len(out)):
        total = taps[0] * values[k]
        for t in range(1, len(taps)):
            total += taps[t] * values[np.uint64(k + t * step)]
        out[k] = total
