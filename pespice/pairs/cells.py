"""Cells that are numbered but never stored. Knows no MPI.

A point's key is the row-major number of its cell. Once points are sorted by key, the neighbours of any cell
are a few runs of keys at fixed offsets from its own, so memory does not depend on the number of cells.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

# Cells are wider than need be by this share, so that rounding cannot put a close pair out of reach.
_MARGIN = 1e-6
# Keys travel in float64 rows beside the positions, and must be exact there.
_KEY_BITS = 51


@dataclass(frozen=True)
class Cells:
    """`shape` cells across the box, and around them `reach` more on each side for periodic images."""

    box: np.ndarray
    shape: np.ndarray
    reach: np.ndarray
    periodic: bool

    @classmethod
    def covering(cls, box: np.ndarray, radius: float | np.ndarray, count: int, periodic: bool) -> "Cells":
        """Cells in which two of `count` points closer than `radius`, which may differ by axis, lie within `reach`."""
        # Narrow cells fit the sphere better, but make short runs; those pay only where points are dense.
        crowded = count * np.prod(np.minimum(radius / box, 1)) > 50
        reach = np.array([2 if crowded else 1] * (len(box) - 1) + [4])
        shape = np.clip(np.floor(box * reach / (radius * (1 + _MARGIN))), 1, 2 ** (_KEY_BITS // len(box)))
        return cls(box, shape.astype(np.int64), reach, periodic)

    @property
    def strides(self) -> np.ndarray:
        padded = self.shape + 2 * self.reach
        return np.array([math.prod(padded[axis + 1 :]) for axis in range(len(padded))], dtype=np.int64)

    def runs(self, half: bool) -> np.ndarray:
        """Rows of (first, last + 1) key offsets to a cell's neighbours; with `half`, only from itself on."""
        steps = itertools.product(*(range(-reach, reach + 1) for reach in self.reach[:-1]))
        centres = np.array(list(steps)) @ self.strides[:-1]
        runs = centres[:, None] + [-self.reach[-1], self.reach[-1] + 1]
        return np.maximum(runs[centres >= 0], 0) if half else runs

    def keys(self, points: np.ndarray) -> np.ndarray:
        keys = np.full(len(points), self.reach @ self.strides, dtype=np.float64)
        for axis, stride in enumerate(self.strides):
            keys += self._index(points, axis) * stride
        return keys

    def keyed(self, points: np.ndarray, images: bool) -> np.ndarray:
        """Rows of (position, weight, key). With `images`, also the periodic images within reach of the box.

        An image's key is shifted by whole cells, never found from its position, so that both points of a
        pair agree on which comes first.
        """
        rows = np.column_stack([points, self.keys(points)])
        for axis in range(len(self.box)) if images and self.periodic else ():
            cells, reach = self.shape[axis], self.reach[axis]
            index = self._index(rows, axis)
            above, below = rows[index < reach], rows[index >= cells - reach]
            for image, sign in (above, 1), (below, -1):
                image[:, axis] += sign * self.box[axis]
                image[:, -1] += sign * cells * self.strides[axis]
            rows = np.concatenate([rows, above, below])
        return rows

    def _index(self, points: np.ndarray, axis: int) -> np.ndarray:
        return np.clip(np.floor(points[:, axis] * (self.shape[axis] / self.box[axis])), 0, self.shape[axis] - 1)
