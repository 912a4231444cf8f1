"""The reduction of lags to shells of equal length."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.geometry.sums import Modes, Shells, Sums
from pespice.lags.shells import Lattice, Plane, add_lag, shell_of
from pespice.runtime import parallel
from pespice.runtime.jit import kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class ShellReducer(Reducer):
    def __init__(self, lattice: Lattice, modes: Modes | None) -> None:
        """`modes` are the footprint's, which are kept beside the shells for the integral constraint."""
        self._lattice, self._modes = lattice, modes
        self._sums = np.zeros((len(lattice.r), 4))
        squares = np.add.outer(*lattice.squares[1:]).ravel()
        order = np.argsort(squares, kind="stable")
        self._outward = order.astype(np.uint64), squares[order], np.outer(*lattice.counts[1:]).ravel()[order]

    def add(self, plane: Plane) -> None:
        x2, _, _, count, _, _ = self._lattice.axes(plane.dx)
        _add_to_shells(plane.dd.ravel(), plane.rr.ravel(), x2, count, self._outward, self._lattice.finder, self._sums)

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        """The shells that hold anything."""
        sums = parallel.total(comm, self._sums).T
        used = sums.any(axis=0) | (self._lattice.r == 0)
        dd, rr, ratios, lags = sums[:, used]
        shells = Shells(dd, rr, ratios, lags, self._lattice.r[used])
        return {"shells": shells} | ({"modes": self._modes} if self._modes else {})


@kernel
def _add_to_shells(
    dd: np.ndarray, rr: np.ndarray, x2: float, x_count: float, outward: tuple, finder: tuple, sums: np.ndarray
) -> None:
    """The plane is swept outward in rings. A ring stays in the cache, and the shells are reached in order."""
    places, squares, counts = outward
    for lag in range(len(places)):
        square = x2 + squares[lag]
        if square >= finder[0]:
            break
        add_lag(sums, shell_of(square, finder), x_count * counts[lag], dd[places[lag]], rr[places[lag]])
