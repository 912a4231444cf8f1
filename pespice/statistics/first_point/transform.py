"""The slab transform for (F₁ Y) ⋆ F₂, one harmonic Y after another.

F₂ is transformed once, and its spectrum kept. F₁ stays where it was assigned. Each harmonic then costs one transform
out and a pruned one back, and needs no memory of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.mesh import Mesh
from pespice.lags.layout import Layout
from pespice.lags.planes import Workspace
from pespice.lags.slab import Slab
from pespice.lags.transform import Transform
from pespice.lags.wisdom import remembered_plans
from pespice.runtime.progress import Progress
from pespice.statistics.first_point.harmonics import filled_spans, weigh_plane
from pespice.statistics.first_point.planes import LOW_MODES, Product, ProductSpace, low_modes
from pespice.statistics.first_point.size import lag_slots

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class HarmonicTransform(Transform):
    """Correlates two fields that lie on other slabs, and leaves those as they are. Every method is collective.

    The layout is that of an autocorrelation that is not folded. A field has one slab for each interlaced grid.
    """

    _spaces: list[ProductSpace]  # type: ignore[assignment]

    def __init__(self, layout: Layout, first: Sequence[Slab], second: Sequence[Slab], comm: Intracomm) -> None:
        shifts = (0.0, 0.5)[: len(first)]
        self.layout, self._comm, self._progress = layout, comm, Progress()  # The caller reports each harmonic.
        self._centres = [_centres(layout.mesh, shift) for shift in shifts]
        self.slabs = [Slab(layout, comm.rank) for _ in shifts]
        with remembered_plans(layout, comm):
            self._spaces = [ProductSpace(layout, shifts) for _ in range(layout.threads)]
        self._modes = range(layout.modes)[comm.rank * layout.modes_per_rank :][: layout.modes_per_rank]
        self._first = [slab.planes for slab in first]
        self._spans = [[filled_spans(plane) for plane in slab.field] for slab in first]
        self._second = np.empty((len(self._modes), layout.padded[1], layout.padded[0]), layout.complex)
        self._lags = np.zeros(lag_slots(layout), layout.complex)
        for own, slab in zip(self.slabs, second, strict=True):
            own.planes[:] = slab.planes
        self._each_mode(lambda space, grids, kz: space.keep(grids, kz, self._modes[kz], self._second[kz]))

    def multiply(self, harmonic: np.ndarray, product: Product) -> np.ndarray:
        """Correlate the first field, times `harmonic` in the direction of each cell, with the second.

        Returns this rank's share of the product's lowest modes, as [k_z, k_y, k_x].
        """
        self._weigh(harmonic)
        px, py, pz = self.layout.padded
        low = np.zeros((min(LOW_MODES, (pz + 1) // 2), len(low_modes(py)), len(low_modes(px))))
        lags = self._lags.reshape(-1, self.layout.modes_per_rank, 2, len(self.layout.lags[1]))

        def work(space: ProductSpace, grids: list[np.ndarray], kz: int) -> None:
            space.multiply(grids, kz, self._modes[kz], self._second[kz], product, lags[:, kz])
            low[self._modes[kz] : self._modes[kz] + 1] = space.low

        self._each_mode(work)
        return low

    def planes(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """This rank's lags of the last product: Δx, and [Δy, Δz] with the assignment's window in, and without it."""
        layout, comm = self.layout, self._comm
        dx, width = range(len(layout.lags[0])), len(layout.lags[1])

        def invert(space: ProductSpace, lag: int) -> tuple[int, np.ndarray, np.ndarray]:
            both = space.to_lags(incoming[:, lag % layout.batch].reshape(-1, 2 * width), 2 * width)
            return lag, both[:width], both[width:]

        with self._threads() as each:
            for index, slot in enumerate(self._lags):
                incoming = self._exchanged(slot.reshape(comm.size, layout.batch, -1))
                start = (index * comm.size + comm.rank) * layout.batch
                yield from each(invert, dx[start : start + layout.batch])  # type: ignore[arg-type]

    def _weigh(self, harmonic: np.ndarray) -> None:
        """Fill the slabs with the first field times `harmonic`."""

        def weigh(_: Workspace, plane: int) -> None:
            for (x, y, z), cells, spans, slab in zip(self._centres, self._first, self._spans, self.slabs, strict=True):
                weigh_plane(harmonic, x[slab.start + plane], y, z, spans[plane], cells[plane], slab.planes[plane])

        with self._threads() as each:
            each(weigh, range(len(self._first[0])))

    def _each_mode(self, work: Callable[[ProductSpace, list[np.ndarray], int], None]) -> None:
        """Transform the slabs along z, and do `work` on each of this rank's k_z planes."""
        for slab in self.slabs:
            self._to_kz_planes(slab, "")
        grids = [slab.rows for slab in self.slabs]
        with self._threads() as each:
            each(lambda space, kz: work(space, grids, kz), range(len(self._modes)))  # type: ignore[arg-type]


def _centres(mesh: Mesh, shift: float) -> list[np.ndarray]:
    """The cells' centres along each axis, seen from the observer."""
    return [
        origin + (np.arange(count) - mesh.guard + 0.5 + shift) * cell
        for origin, count, cell in zip(mesh.origin, mesh.shape, mesh.cell, strict=True)
    ]
