"""Linear interpolation for many points in no order, where `np.interp` spends its time in a binary search."""

import numpy as np

from pespice.runtime.jit import kernel

MOST_STEPS = 2**17


class Polyline:
    """The function `np.interp(·, x, y)`, for increasing `x`. A table of even steps leads to each point's segment."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        widths = np.diff(x)
        segments = np.column_stack([x, y, np.append(np.diff(y) / widths, 0), np.append(x[1:], np.inf)])
        scale = float(min(1 / widths.min(), MOST_STEPS / (x[-1] - x[0]))) if len(widths) else 0.0
        in_step = np.bincount(((x - x[0]) * scale).astype(np.int64))
        self.table = segments, (np.cumsum(in_step) - in_step - 1).clip(0).astype(np.uint32), scale
        """Each segment's x, y, slope and end; for each step, the last node in an earlier one; the steps per unit."""

    def __call__(self, points: np.typing.ArrayLike) -> np.ndarray:
        values = np.array(points, np.float64, order="C")
        interpolate(values.reshape(-1), self.table, values.reshape(-1))
        return values


@kernel
def interpolate(points: np.ndarray, table: tuple, out: np.ndarray) -> None:
    """A Polyline's values, for kernels. NaN gives NaN."""
    segments, guide, scale = table
    first, last, one = segments[0, 0], segments[-1, 0], np.uint64(1)
    for point in range(len(points)):
        x = points[point]
        x = first if x < first else last if x > last else x
        n = np.uint64(guide[np.uint32((x - first) * scale if x > first else 0.0)])
        n += np.uint64(x >= segments[n, 3])  # The usual case needs no branch.
        while x >= segments[n, 3]:
            n += one
        out[point] = segments[n, 2] * (x - segments[n, 0]) + segments[n, 1]
