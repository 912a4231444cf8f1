"""The lags themselves, up to a chosen length along each axis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.geometry.bins import TIE
from pespice.runtime import parallel
from pespice.statistics.vector.estimates import VectorSums

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.lags.shells import Plane


def vector_reach(layout: Layout, length: float) -> list[int]:
    """The longest lag kept along each axis, in cells."""
    return [min(lag, int(length / cell * (1 + TIE))) for lag, cell in zip(layout.reach, layout.cell, strict=True)]


class VectorReducer(Reducer):
    """Collects planes of a layout that is not folded."""

    def __init__(self, layout: Layout, length: float) -> None:
        self._layout = layout
        self._reach = vector_reach(layout, length)
        self._sums = np.zeros((2, *(2 * lag + 1 for lag in self._reach)))

    def add(self, plane: Plane) -> None:
        if abs(plane.dx) > self._reach[0]:
            return
        pairs = zip(self._layout.reach[1:], self._reach[1:], strict=True)
        window = tuple(slice(middle - lag, middle + lag + 1) for middle, lag in pairs)
        values = np.array([plane.dd[window], plane.rr[window]])
        self._sums[:, self._reach[0] + plane.dx] = values
        if self._layout.mirrored[0]:
            self._sums[:, self._reach[0] - plane.dx] = values[:, ::-1, ::-1]

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        sums = parallel.total(comm, self._sums)
        return {"vector": VectorSums(*(sums if self._layout.mesh.dim == 3 else sums[:, :, 0]))}
