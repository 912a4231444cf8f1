"""Collects DD and RR at the shortest lags, as the planes pass."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.inner_lags import inner_shape
from pespice.geometry.mesh import in_3d
from pespice.lags.layout import Layout
from pespice.lags.shells import Plane
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def kept_shape(layout: Layout) -> tuple[int, ...]:
    """[lattice, |Δx|, |Δy|, |Δz|]"""
    wanted = in_3d(inner_shape(layout.mesh.cell, layout.rmax), 1)
    return layout.grids, *(min(count, reach + 1) for count, reach in zip(wanted, layout.reach, strict=True))


class InnerCollector:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._sums = np.zeros((3, *kept_shape(layout)))
        """DD, RR and the number of reflections that were added."""

    def wants(self, plane: Plane) -> bool:
        return bool(self._place(plane.dx, plane.half) < self._sums.shape[2])

    def add(self, plane: Plane) -> None:
        """Take a plane that is wanted."""
        sums = self._sums[:, int(plane.half), int(self._place(plane.dx, plane.half))]
        y, z = (self._place(lags, plane.half) for lags in self._layout.lags[1:])
        rows, columns = np.flatnonzero(y < sums.shape[1]), np.flatnonzero(z < sums.shape[2])
        kept = np.ix_(rows, columns)
        dd, rr = plane.dd[kept], plane.rr[kept]
        for total, values in zip(sums, (dd, rr, np.ones_like(dd)), strict=True):
            np.add.at(total, np.ix_(y[rows], z[columns]), values)

    def finish(self, comm: Intracomm) -> tuple[np.ndarray, np.ndarray]:
        """Collective. DD and RR as `InnerLags` holds them."""
        dd, rr, count = parallel.total(comm, self._sums)
        means = np.array([dd, rr]) / count
        return tuple(means if self._layout.mesh.dim == 3 else means[:, :, :, 0])

    @staticmethod
    def _place(lags: np.ndarray | int, half: bool) -> np.ndarray:
        """The index of a lag among those of one sign. The half lag at −1 is −½, the reflection of that at 0."""
        return np.where(np.less(lags, 0), np.negative(lags) - half, lags)
