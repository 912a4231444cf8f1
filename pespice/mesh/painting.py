"""The kernels of assignment. Points are rows of a position, in cells from the mesh's corner, and a weight."""

import numpy as np

from pespice.jit import kernel

Axis = tuple[int, int, tuple[int, ...]]
"""The cells with their guards, the guard cells at each end, and a tuple as long as the scheme's order.

The length of a tuple is part of its type, so numba compiles each order with its loops unrolled.
"""


@kernel
def _stencil(position: float, axis: Axis) -> tuple[int, tuple[float, float, float]]:
    """The first cell that a point reaches, before wrapping, and its shares from there on."""
    cells, guard, order = axis
    if len(order) == 2:
        first = int(position + 0.5) - 1
        d = position - 0.5 - first
        return first + guard, (1 - d, d, 0.0)
    if len(order) == 3:
        d = position - int(position) - 0.5
        return int(position) - 1 + guard, (0.5 * (0.5 - d) * (0.5 - d), 0.75 - d * d, 0.5 * (0.5 + d) * (0.5 + d))
    return min(int(position), cells - 1), (1.0, 0.0, 0.0)  # A map's one middle cell takes any position.


@kernel
def _wrap(index: int, cells: int) -> int:
    """Guard cells keep every index in range unless the box is periodic, so both cases share this."""
    return index + cells if index < 0 else index - cells if index >= cells else index


@kernel
def _ranks_reached(position: float, x: Axis, owners: np.ndarray) -> tuple[int, int, int]:
    """The owners of the first, the last and the middle plane that a point reaches; −1 for a repeat."""
    plane, order = _stencil(position, x)[0], len(x[2])
    first, last = owners[_wrap(plane, x[0])], owners[_wrap(plane + order - 1, x[0])]
    middle = owners[_wrap(plane + 1, x[0])] if order == 3 else first
    return first, last if last != first else -1, middle if middle != first and middle != last else -1


@kernel
def route(rows: np.ndarray, cell: tuple, x: Axis, owners: np.ndarray, counts: np.ndarray, out: np.ndarray) -> float:
    """Turn lengths into cells, and copy each row to `out` once per rank that it reaches, in order of rank.

    Fills `counts`, and returns the sum of the weights.
    """
    weight = 0.0
    for point in range(len(rows)):
        weight += rows[point, len(cell)]
        for rank in _ranks_reached(rows[point, 0] / cell[0], x, owners):
            if rank >= 0:
                counts[rank] += 1
    ends = np.empty_like(counts)
    for rank in range(len(counts)):
        ends[rank] = ends[rank - 1] + counts[rank - 1] if rank else 0
    for point in range(len(rows)):
        for rank in _ranks_reached(rows[point, 0] / cell[0], x, owners):
            if rank >= 0:
                row = np.uint64(ends[rank])
                ends[rank] += 1
                for axis in range(len(cell)):
                    out[row, axis] = rows[point, axis] / cell[axis]
                out[row, len(cell)] = rows[point, len(cell)]
    return weight


@kernel
def weigh(rows: np.ndarray, weights: np.ndarray, start: int, x: Axis, y: Axis, z: Axis) -> None:
    """Multiply each point's weight by that of the cell which it lies in."""
    for row in rows:
        i = int(row[0]) + x[1] - start + 1
        if not 0 <= i < len(weights):  # The point lies across a periodic face.
            i %= x[0]
        row[-1] *= weights[i, min(int(row[1]), y[0] - 1) + y[1] + 1, int(row[-2]) + z[1] + 1]


@kernel
def paint(rows: np.ndarray, flat: np.ndarray, start: int, scale: float, axes: tuple, sums: np.ndarray) -> None:
    """Add points to the planes of `flat`, with z innermost as in memory, and their Σw and Σw² to `sums`."""
    x, y, z = axes
    weight = squares = 0.0
    last = np.uint64(rows.shape[1] - 1)
    for point in range(len(rows)):
        x0, along_x = _stencil(rows[point, 0], x)
        y0, along_y = _stencil(rows[point, 1], y)
        z0, along_z = _stencil(rows[point, last - np.uint64(1)], z)
        w = rows[point, last]
        for i in range(len(x[2])):
            plane = _wrap(x0 + i, x[0]) - start
            if not 0 <= plane < len(flat):
                continue
            weight += w * along_x[i]
            squares += w * w * along_x[i]
            for j in range(len(y[2])):
                line = _wrap(y0 + j, y[0]) * z[0]
                share = scale * w * along_x[i] * along_y[j]
                for k in range(len(z[2])):
                    flat[np.uint64(plane), np.uint64(line + _wrap(z0 + k, z[0]))] += share * along_z[k]
    sums[0] += weight
    sums[1] += squares


@kernel
def stage(rows: np.ndarray, first: int, start: int, shifts: tuple, queues: np.ndarray, lengths: np.ndarray) -> tuple:
    """Put rows from `first` on in the queues [x tile, y tile, place] until one is full.

    Returns the next row, and the tile of the last.
    """
    for point in range(first, len(rows)):
        i = np.uint64(min(max(int(rows[point, 0]) - start, 0) >> shifts[0], queues.shape[0] - 1))
        j = np.uint64(min(int(rows[point, 1]) >> shifts[1], queues.shape[1] - 1))
        place = lengths[i, j]
        for column in range(rows.shape[1]):
            queues[i, j, np.uint64(place), column] = rows[np.uint64(point), column]
        lengths[i, j] = place + 1
        if place + 1 == queues.shape[2]:
            return point + 1, np.int64(i), np.int64(j)
    return len(rows), 0, 0
