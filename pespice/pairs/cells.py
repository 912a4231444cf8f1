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

_SLICES = 16
"""Cells are this much shorter along the last axis, where they cost nothing: a run takes in any number of them."""
GROUP_DEPTH = 3 * _SLICES
"""How many cells of a column the points that share their neighbours may span."""
_MOST_REACH = 10
"""More columns than this to a radius cost more in their runs than they save in pairs."""


@dataclass(frozen=True)
class Cells:
    """`shape` cells across the box, and around them `reach` more on each side for periodic images."""

    box: np.ndarray
    shape: np.ndarray
    reach: np.ndarray
    radius: float
    periodic: bool

    @classmethod
    def covering(cls, box: np.ndarray, extent: np.ndarray, radius: float, width: float, periodic: bool) -> "Cells":
        """Columns about `width` wide, for pairs closer than `radius` and, along each axis, than `extent`."""
        extent = extent * (1 + _MARGIN)
        parts = np.where(extent < width, extent / width, np.minimum(np.round(extent / width), _MOST_REACH))
        parts[-1] *= _SLICES
        shape = np.clip(np.floor(box * parts / extent), 1, 2 ** (_KEY_BITS // len(box)))
        reach = np.minimum(np.ceil(extent * shape / box), shape)
        return cls(box, shape.astype(np.int64), reach.astype(np.int64), radius * (1 + _MARGIN), periodic)

    @property
    def strides(self) -> np.ndarray:
        padded = self.shape + 2 * self.reach
        return np.array([math.prod(padded[axis + 1 :]) for axis in range(len(padded))], dtype=np.int64)

    def runs(self, half: bool) -> np.ndarray:
        """Rows of (first, last + 1) key offsets to the cells within `radius`; with `half`, only from itself on."""
        steps = np.array(list(itertools.product(*(range(-reach, reach + 1) for reach in self.reach[:-1]))))
        cell = self.box / self.shape
        room = self.radius**2 - np.sum((np.maximum(abs(steps) - 1, 0) * cell[:-1]) ** 2, axis=1)
        centres = steps[room > 0] @ self.strides[:-1]
        depths = np.minimum(np.ceil(np.sqrt(room[room > 0]) / cell[-1]), self.reach[-1]).astype(np.int64)
        runs = np.column_stack([centres - depths, centres + depths + 1])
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
        parts = [np.column_stack([points, self.keys(points)])]
        for axis in range(len(self.box)) if images and self.periodic else ():
            cells, reach = self.shape[axis], self.reach[axis]
            for rows in parts.copy():
                index = self._index(rows, axis)
                for near_face, sign in (index < reach, 1), (index >= cells - reach, -1):
                    parts.append(image := rows.compress(near_face, axis=0))
                    image[:, axis] += sign * self.box[axis]
                    image[:, -1] += sign * cells * self.strides[axis]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _index(self, points: np.ndarray, axis: int) -> np.ndarray:
        index = points[:, axis] * (self.shape[axis] / self.box[axis])
        return np.floor(index, out=index).clip(0, self.shape[axis] - 1, out=index)
