"""The counts, sums and bounds that a pass over a catalogue collects."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass
class CatalogueSummary:
    """What a pass over a catalogue saw. The bounds are those before any wrapping."""

    count: int = 0
    dropped: int = 0
    weightless: int = 0
    """How many of `count` have a weight of zero."""
    weight: float = 0.0
    magnitude: float = 0.0
    """Σ|w|."""
    squares: float = 0.0
    """Σw². It may be infinite or zero until the catalogue is `normalised`."""
    low: np.ndarray = field(default_factory=lambda: np.array(np.inf))
    high: np.ndarray = field(default_factory=lambda: np.array(-np.inf))
    nbytes: float = 0.0
    """What it takes to keep the converted rows."""
    wrapped: np.ndarray = field(default_factory=lambda: np.array(0.0))
    """Per axis, how many points lay outside a periodic box."""

    def add_weights(self, weights: np.ndarray, count: int) -> None:
        """Take in `count` rows. A single number stands for equal weights."""
        copies = count // weights.size
        with np.errstate(over="ignore", invalid="ignore"):
            total = copies * weights.sum()
            positive = weights.min() > 0
            self.magnitude += total if positive else copies * abs(weights).sum()
            self.squares += copies * np.square(weights).sum()
            self.weight += total
        self.count += count
        self.weightless += 0 if positive else copies * int((weights == 0).sum())

    def join(self, comm: Intracomm) -> None:
        """Collective. Turn each rank's summary into that of all."""
        counts = self.count, self.dropped, self.weightless
        sums = parallel.total(comm, [*counts, self.weight, self.magnitude, self.squares, self.nbytes, *self.wrapped])
        self.count, self.dropped, self.weightless = (int(n) for n in sums[:3])
        self.weight, self.magnitude, self.squares, self.nbytes = sums[3:7].tolist()
        self.wrapped = sums[7:]
        self.low, self.high = -parallel.largest(comm, -self.low), parallel.largest(comm, self.high)
