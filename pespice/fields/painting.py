"""The kernels of assignment. Points are rows of a position, in cells from the mesh's corner, and a weight."""

import numpy as np

from pespice.runtime.jit import kernel

Axis = tuple[int, int, tuple[int, ...], tuple[int, ...]]
"""The cells with their guards, the guard cells at each end, a tuple as long as the scheme's order, and one that is
empty unless the grid is shifted by half a cell.

The length of a tuple is part of its type, so numba compiles each case on its own, with its loops unrolled.
"""

LOWEST = -2
"""No point reaches a cell below this, before wrapping."""


@kernel
def _stencil(position: float, axis: Axis) -> tuple[int, tuple[float, float, float, float]]:
    """The first cell that a point reaches, before wrapping, and its shares from there on."""
    cells, corner, order, shifted = axis
    if len(shifted):  # Half a cell down, in two steps: `int` needs a position above zero.
        position, corner = position + 0.5, corner - 1
    if len(order) == 1:  # A map's one middle cell takes any position.
        return min(int(position) + corner, cells - 1), (1.0, 0.0, 0.0, 0.0)
    if len(order) == 3:
        d = position - int(position) - 0.5
        shares = 0.5 * (0.5 - d) * (0.5 - d), 0.75 - d * d, 0.5 * (0.5 + d) * (0.5 + d), 0.0
        return int(position) - 1 + corner, shares
    above = int(position + 0.5)
    d = position + 0.5 - above
    e = 1 - d
    if len(order) == 2:
        return above - 1 + corner, (e, d, 0.0, 0.0)
    low, high = e * e * e * (1 / 6), d * d * d * (1 / 6)
    return above - 2 + corner, (low, 2 / 3 - d * d + 3 * high, 2 / 3 - e * e + 3 * low, high)


@kernel
def _wrap(index: int, cells: int) -> int:
    """Guard cells keep every index in range unless the box is periodic, so both cases share this."""
    wrapped = index + cells if index < 0 else index - cells if index >= cells else index
    return wrapped if cells > 1 else 0


@kernel
def _within(first: int, axis: Axis, cells: int) -> bool:
    """Whether a stencil from `first` on stays among `cells`."""
    return (first >= 0) & (first + len(axis[2]) <= cells)


@kernel
def route(columns: np.ndarray, cell: tuple, x: Axis, routes: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Turn points in lengths, given as columns, into rows of `out`: one for each rank that a point reaches.

    A point's key is the first plane that it reaches, from LOWEST. `routes` are the rows (rank, key) that belong
    together, and `out` follows their order. Fills `counts`.
    """
    keys = np.empty(columns.shape[1], np.uint32)
    found = np.zeros(x[0] + 1 - LOWEST, np.int64)
    for point in range(len(keys)):
        keys[point] = _stencil(columns[0, point] / cell[0], x)[0] - LOWEST
    for key in keys:
        found[key] += 1
    ends, copies, total = np.empty((len(x[2]), len(found)), np.uint64), np.zeros(len(found), np.int64), 0
    for n in range(len(routes)):
        rank, key = routes[n, 0], routes[n, 1]
        ends[copies[key], key] = total
        copies[key] += 1
        counts[rank] += found[key]
        total += found[key]
    for point in range(len(keys)):
        key = keys[point]
        for copy in range(len(x[2])):
            if copy and copy == copies[key]:
                break
            row = ends[copy, key]
            ends[copy, key] += np.uint64(1)
            for axis in range(len(cell)):
                out[row, axis] = columns[axis, point] / cell[axis]
            out[row, len(cell)] = columns[len(cell), point]


@kernel
def weigh(rows: np.ndarray, weights: np.ndarray, start: int, rims: tuple, x: Axis, y: Axis, z: Axis) -> None:
    """Multiply each point's weight by that of the cell which it lies in. `weights` is a slab with `rims` around."""
    for row in rows:
        i = int(row[0]) + x[1] - start + rims[0]
        if not 0 <= i < len(weights):  # The point lies across a periodic face.
            i %= x[0]
        row[-1] *= weights[i, min(int(row[1]), y[0] - 1) + y[1] + rims[1], int(row[-2]) + z[1] + rims[2]]


@kernel
def paint(rows: np.ndarray, flat: np.ndarray, start: int, scale: float, axes: tuple, sums: np.ndarray) -> None:
    """Add points to the planes of `flat`, with z innermost as in memory, and their Σw and Σw² to `sums`."""
    x, y, z = axes
    real = flat.dtype.type
    weight = squares = 0.0
    last, cells, pitch = np.uint64(rows.shape[1] - 1), flat.reshape(flat.size), flat.shape[1]
    for point in range(len(rows)):
        x0, along_x = _stencil(rows[point, 0], x)
        y0, along_y = _stencil(rows[point, 1], y)
        z0, along_z = _stencil(rows[point, last - np.uint64(1)], z)
        w = rows[point, last]
        if _within(x0 - start, x, len(flat)) & _within(y0, y, y[0]) & _within(z0, z, z[0]):  # Twice as fast as below.
            weight += w
            squares += w * w
            for i in range(len(x[2])):
                for j in range(len(y[2])):
                    line = (x0 - start + i) * pitch + (y0 + j) * z[0] + z0
                    share = real(scale * w) * real(along_x[i]) * real(along_y[j])
                    for k in range(len(z[2])):
                        cells[np.uint64(line + k)] += share * real(along_z[k])
            continue
        for i in range(len(x[2])):
            plane = _wrap(x0 + i, x[0]) - start
            if not 0 <= plane < len(flat):
                continue
            weight += w * along_x[i]
            squares += w * w * along_x[i]
            for j in range(len(y[2])):
                line = _wrap(y0 + j, y[0]) * z[0]
                share = real(scale * w) * real(along_x[i]) * real(along_y[j])
                for k in range(len(z[2])):
                    flat[np.uint64(plane), np.uint64(line + _wrap(z0 + k, z[0]))] += share * real(along_z[k])
    sums[0] += weight
    sums[1] += squares


@kernel
def stage(rows: np.ndarray, first: int, start: int, shifts: tuple, queues: np.ndarray, lengths: np.ndarray) -> tuple:
    """Put rows from `first` on in the queues [x tile, y tile, place] until one is full.

    Returns the next row, and the tile of the last.
    """
    tiles_x, tiles_y, places, _ = queues.shape
    for point in range(first, len(rows)):
        row = np.uint64(point)
        i = np.uint64(min(max(int(rows[row, 0]) - start, 0) >> shifts[0], tiles_x - 1))
        j = np.uint64(min(int(rows[row, 1]) >> shifts[1], tiles_y - 1))
        place = lengths[i, j]
        for column in range(4):
            if column < rows.shape[1]:  # A fixed count is unrolled.
                queues[i, j, np.uint64(place), column] = rows[row, column]
        lengths[i, j] = place + 1
        if place + 1 == places:
            return point + 1, np.int64(i), np.int64(j)
    return len(rows), 0, 0
