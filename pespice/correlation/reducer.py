"""How a statistic takes its sums from the correlation that all statistics share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm

    from pespice.geometry.sums import Sums
    from pespice.lags.shells import Plane


class Reducer(ABC):
    """Sees this rank's part of one sample's correlation as it passes. Nothing of it is kept otherwise."""

    TAKES_MODES: ClassVar[bool] = False
    """Whether `add_modes` is to be called."""

    def add_modes(self, kz: int, power: np.ndarray) -> None:  # noqa: B027
        """Take one plane of Fourier modes, as `Transform.correlate` describes it. Threads call this at once."""

    def add(self, plane: Plane) -> None:  # noqa: B027
        """Take DD and RR at one Δx. Do not write to them."""

    def add_half(self, plane: Plane) -> None:  # noqa: B027
        """The same for the half lags of interlaced grids, which come after the whole ones."""

    @abstractmethod
    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        """Collective. The sums over all ranks, by name. `earlier` has those of the statistics before this one."""
