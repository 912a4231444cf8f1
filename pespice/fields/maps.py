"""Masks and weight maps, read in blocks and checked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.tracer import power_of_two
from pespice.geometry.mesh import Region
from pespice.read.base import Grid

BLOCK_CELLS = 2**18

PLAIN_MAPS = 2.0**110
"""A map beyond this, or below its inverse, gets a unit of its own, since float32 could not hold it."""


@dataclass(frozen=True)
class WeightMap:
    """w = mask × weight map over a block of cells, which may have a hole. With neither file it is 1."""

    region: Region
    mask: Grid | None = None
    weights: Grid | None = None
    hole: Region | None = None
    unit: float = 1.0
    """w is divided by this, and the result's sums stay in this unit."""
    hole_weight: float = 0.0
    """In the hole, w is multiplied by this."""

    @property
    def uniform(self) -> bool:
        return self.mask is None and self.weights is None and self.hole is None

    @property
    def compact(self) -> bool:
        """Whether one byte per cell holds w exactly."""
        return (self.weights is None and not self.hole_weight) and (
            self.mask is None or self.mask.dtype.kind + str(self.mask.dtype.itemsize) in ("b1", "u1", "i1")
        )

    @property
    def name(self) -> str:
        return " × ".join(grid.name for grid in (self.mask, self.weights) if grid) or "the box"

    def piece(self, region: Region) -> WeightMap:
        return replace(self, region=region)

    def normalised(self) -> WeightMap:
        """The same, with a unit if its largest w calls for one. Reading stops at the first block of ordinary size."""
        peak = 0.0
        if any(grid and grid.dtype.kind == "f" for grid in (self.mask, self.weights)):
            for _, block in self.blocks(0, self.region[0].stop - self.region[0].start):
                peak = max(peak, float(self.read(block).max()))
                if 1 / PLAIN_MAPS < peak < PLAIN_MAPS:
                    return self
        return replace(self, unit=power_of_two(peak))

    def blocks(self, start: int, stop: int) -> Iterator[tuple[slice, Region]]:
        """Split planes of the region into small blocks: their place counted from `start`, and their cells."""
        across = math.prod(cut.stop - cut.start for cut in self.region[1:])
        step = max(1, BLOCK_CELLS // across)
        offset = self.region[0].start
        for first in range(start, stop, step):
            last = min(stop, first + step)
            yield slice(first - start, last - start), (slice(first + offset, last + offset), *self.region[1:])

    def read(self, block: Region) -> np.ndarray:
        """w in the cells `block`. Do not write to it."""
        w: np.ndarray = np.broadcast_to(np.uint8(1), [cut.stop - cut.start for cut in block])
        if self.mask:
            w = _checked_weights(self.mask, self.mask.read(block), block)
        if self.weights:
            values = np.where(w != 0, self.weights.read(block), 0).astype(np.float64)
            w = w * _checked_weights(self.weights, values, block)
        if self.unit != 1:
            w = w.astype(np.float64) / self.unit
        if self.hole:
            w = w.astype(np.float64) if self.hole_weight else w.copy()
            pairs = zip(self.hole, block, strict=True)
            hole = tuple(slice(max(0, a.start - b.start), max(0, a.stop - b.start)) for a, b in pairs)
            w[hole] = w[hole] * self.hole_weight
        return w

    def require_weight(self, total: float) -> None:
        if not total > 0:
            raise PespiceError(f"{self.name} is empty: it is zero in every cell; mark the cells to keep with 1")
        if not total < PLAIN_MAPS**3:
            raise PespiceError(f"{self.name} spans too many powers of ten; check it for values that mark blanks")


def _checked_weights(grid: Grid, values: np.ndarray, block: Region) -> np.ndarray:
    if values.dtype.kind not in "bu" and not (values.min() >= 0 and values.max() < np.inf):
        good = np.isfinite(values) & (values >= 0)
        raise bad_cell(grid, values, good, block, "is negative or not finite; use 0 for cells to leave out")
    return values


def bad_cell(grid: Grid, values: np.ndarray, good: np.ndarray, block: Region, complaint: str) -> PespiceError:
    index = np.unravel_index(good.argmin(), good.shape)
    cell = [int(i + cut.start) for i, cut in zip(index, block, strict=True)]
    return PespiceError(f"{grid.name}, cell {cell}: the value {values[index]} {complaint}")
