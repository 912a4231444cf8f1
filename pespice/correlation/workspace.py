"""What outlives a sample: the ranks, the report of progress, and the slabs with their FFT plans."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pespice.lags.transform import Transform

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Footprint
    from pespice.lags.layout import Layout
    from pespice.runtime.progress import Progress


class Workspace:
    """Serves one run or, if `reused`, several in a row, which then share plans and the RR of a common footprint."""

    def __init__(self, comm: Intracomm, progress: Progress, *, reused: bool = False) -> None:
        self.comm, self.progress, self.reused = comm, progress, reused
        self.last_footprint: tuple[Any, Footprint] | None = None
        """If `reused`: what the last whole footprint depended on, and that footprint."""
        self._transform: Transform | None = None

    def transform(self, layout: Layout) -> Transform:
        """Collective. The slabs and plans of `layout`. Those of any other layout are given up first."""
        if self._transform is None or self._transform.layout != layout:
            self._transform = None
            self._transform = Transform(layout, self.comm, self.progress)
        return self._transform

    def release(self) -> None:
        """Free the slabs at the end of a run, unless another is to follow."""
        if not self.reused:
            self._transform = None
