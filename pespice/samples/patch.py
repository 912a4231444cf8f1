"""The patch of a jackknife region: the region with a rim of r_max, on a small periodic grid of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pespice.lags.cost import transform_work
from pespice.lags.layout import Layout, fast_length


@dataclass(frozen=True, kw_only=True)
class PatchLayout(Layout):
    """It has the lags of the `whole` layout."""

    whole: Layout

    @classmethod
    def around(cls, whole: Layout, sides: Sequence[int]) -> PatchLayout:
        """For a region of so many cells along x, y and z. None of its pairs wraps, unless the whole's do too."""
        lengths = []
        for side, rim, cells in zip(sides, _rims(whole), whole.mesh.shape, strict=True):
            length = fast_length(min(side + 2 * rim, cells + rim))
            lengths.append(min(length, cells) if whole.mesh.periodic else length)
        grid = tuple(lengths if whole.mesh.dim == 3 else lengths[::2])
        box = tuple(length * cell for length, cell in zip(grid, whole.mesh.cell, strict=True))
        settings = {name: getattr(whole, name) for name in Layout.__dataclass_fields__}
        return replace(cls(**settings, whole=whole), mesh=replace(whole.mesh, box=box, grid=grid, periodic=True))

    @classmethod
    def typical(cls, whole: Layout, regions: int) -> PatchLayout:
        """For one of so many equal regions that fill the mesh, and are as near to cubes as it allows."""
        lengths = np.multiply(whole.mesh.shape, whole.cell)
        side = max((math.prod(sorted(lengths)[-n:]) / regions) ** (1 / n) for n in range(1, whole.mesh.dim + 1))
        return cls.around(whole, np.ceil(np.minimum(lengths, side) / whole.cell).astype(int).tolist())

    @cached_property
    def cell(self) -> tuple[float, float, float]:
        return self.whole.cell

    @cached_property
    def reach(self) -> tuple[int, ...]:
        return self.whole.reach

    def places(self, region: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray]]:
        """Along each axis: the whole's cells in the patch, their places there, and the places of the `region`'s.

        The region is given by the whole's cells, which may run over a periodic face.
        """
        taken, put, inner = [], [], []
        for cells, rim, count, length in zip(
            region, _rims(self.whole), self.whole.mesh.shape, self.mesh.shape, strict=True
        ):
            low, high = cells[0] - rim, cells[-1] + 1 + rim
            low, high = (low, min(high, low + count)) if self.whole.mesh.periodic else (max(low, 0), min(high, count))
            taken.append(np.arange(low, high) % count)
            put.append(np.arange(high - low))
            inner.append((cells - low) % length)
        return taken, put, inner


def patches_pay(whole: Layout, regions: int) -> bool:
    """Whether patches are faster. Each takes twice the transforms of a sample, which costs as much again to fill."""
    return regions > 4 and transform_work(PatchLayout.typical(whole, regions)) < (1 - 4 / regions) * transform_work(
        whole
    )


def _rims(whole: Layout) -> list[int]:
    """The longest half lag reaches into one more cell."""
    pairs = zip(whole.reach, whole.mesh.shape, strict=True)
    return [lag + (whole.mesh.interlaced and (cells > 1 or whole.mesh.dim == 3)) for lag, cells in pairs]
