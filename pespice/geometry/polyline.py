"""Linear interpolation for many points in no order, where `np.interp` spends its time in a binary search."""

import numpy as np

from pespice.runtime.jit import kernel

MOST_STEPS = 2**17


class Polyline:
    """The function `np.interp(·, x, y)`, for increasing `x`. A table of even steps leads to each point's segment."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        widths = np.diff(x)
        self._nodes = np.column_stack([x, y, np.append(np.diff(y) / widths, 0), np.append(x[1:], np.inf)])
        self._scale = float(min(1 / widths.min(), MOST_STEPS / (x[-1] - x[0]))) if len(widths) else 0.0
        steps = ((x - x[0]) * self._scale).astype(np.int64)
        in_step = np.bincount(steps)
        self._guide = (np.cumsum(in_step) - in_step - 1).clip(0).astype(np.uint32)
        """For each step, the last node that lies in an earlier one."""

    def __call__(self, points: np.typing.ArrayLike) -> np.ndarray:
        values = np.array(points, np.float64, order="C")
        _interpolate(values.reshape(-1), self._nodes, self._guide, self._scale)
        return values


@kernel
def _interpolate(values: np.ndarray, nodes: np.ndarray, guide: np.ndarray, scale: float) -> None:
    """In place. Each row of `nodes` has a segment's x, y and slope, and the x at which it ends."""
    first, last, one = nodes[0, 0], nodes[-1, 0], np.uint64(1)
    for point in range(len(values)):
        x = values[point]
        x = first if x < first else last if x > last else x
        if x >= first:  # NaN stays.
            n = np.uint64(guide[np.uint32((x - first) * scale)])
            n += np.uint64(x >= nodes[n, 3])  # The usual case needs no branch.
            while x >= nodes[n, 3]:
                n += one
            values[point] = nodes[n, 2] * (x - nodes[n, 0]) + nodes[n, 1]
