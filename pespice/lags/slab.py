"""The one large array of a field."""

import numpy as np

from pespice.lags.layout import Layout
from pespice.lags.rows import aligned


def row_places(layout: Layout, places: np.ndarray) -> np.ndarray:
    """The indices into `Slab.rows`, for the first k_z, of planes that are counted by batch, by rank, and in a batch."""
    return places // layout.batch * layout.batch * layout.modes_per_rank + places % layout.batch


class Slab:
    """A rank's share of a field. The same memory holds it before, during and after the transform.

    Each batch of x planes is overwritten by the k_z planes that the exchange returns for it, and those in
    turn by their lags. So no second array of this size exists.
    """

    def __init__(self, layout: Layout, rank: int) -> None:
        _, ny, nz = layout.mesh.shape
        self.rank_of_x = layout.rank_of_x
        self.start, self.stop = (int(x) for x in layout.bounds[rank : rank + 2])
        shape = layout.slots, layout.ranks, layout.modes_per_rank, layout.batch, layout.pitch
        self.slots = aligned(shape, layout.complex)
        """After the exchange: [batch, rank that sent it, own k_z, plane in the batch, y]. Each message is one run."""
        self.rows = self.slots.reshape(-1, layout.pitch)
        """The same as rows of y. Those of a k_z plane start at k_z × batch, and `row_places` finds them."""
        own = self.stop - self.start
        self.flat = self.slots.view(layout.real).reshape(layout.slots * layout.batch, -1)[:own]
        """Before the exchange: [own x, y × nz + z], with room to spare. It is contiguous, for the kernels."""
        self.planes = self.flat[:, : ny * nz]
        self.field = self.planes.reshape(own, ny, nz)
        """The same as [own x, y, z]."""
        self._fresh = True

    def clear(self) -> None:
        """Make `field` zero. New memory is zero already, and is left untouched."""
        if not self._fresh:
            self.planes[:] = 0
        self._fresh = False
