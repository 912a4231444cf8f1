"""The one large array of a field."""

import numpy as np

from pespice.lags.layout import Layout


class Slab:
    """A rank's share of a field. The same memory holds it before, during and after the transform.

    Each batch of x planes is overwritten by the k_z planes that the exchange returns for it, and those in
    turn by their lags. So no second array of this size exists.
    """

    def __init__(self, layout: Layout, rank: int) -> None:
        _, ny, nz = layout.mesh.shape
        self.rank_of_x = layout.rank_of_x
        self.start, self.stop = (int(x) for x in layout.bounds[rank : rank + 2])
        self.slots = np.zeros(
            (layout.slots, layout.ranks * layout.batch, layout.modes_per_rank, layout.pitch), layout.complex
        )
        """After the exchange: [batch, plane of any rank in that batch, own k_z, y]."""
        self.rows = self.slots.reshape(-1, layout.modes_per_rank, layout.pitch)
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
