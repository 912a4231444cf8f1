"""The counts, sums and bounds that a pass over a catalogue collects."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pespice.runtime import parallel
from pespice.runtime.jit import summing_kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.conversion import Converted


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

    def add(self, chunk: Converted, weights: np.ndarray) -> None:
        """Take in a chunk's rows, with these weights. A single number stands for equal ones."""
        copies, (total, magnitude, squares, zeros) = len(chunk) // weights.size, _sums(np.ravel(weights))
        self.count, self.weightless = self.count + len(chunk), self.weightless + copies * int(zeros)
        self.weight += copies * float(total)
        self.magnitude += copies * float(magnitude)
        self.squares += copies * float(squares)
        low, high = np.transpose(chunk.bounds)
        self.low, self.high = np.minimum(self.low, low), np.maximum(self.high, high)

    def join(self, comm: Intracomm) -> None:
        """Collective. Turn each rank's summary into that of all."""
        counts = self.count, self.dropped, self.weightless
        sums = parallel.total(comm, [*counts, self.weight, self.magnitude, self.squares, self.nbytes, *self.wrapped])
        self.count, self.dropped, self.weightless = (int(n) for n in sums[:3])
        self.weight, self.magnitude, self.squares, self.nbytes = sums[3:7].tolist()
        self.wrapped = sums[7:]
        self.low, self.high = -parallel.largest(comm, -self.low), parallel.largest(comm, self.high)


@summing_kernel
def _sums(weights: np.ndarray) -> tuple[float, float, float, int]:
    """Σw, Σ|w|, Σw², and how many are zero."""
    total = magnitude = squares = 0.0
    zeros = 0
    for row in range(len(weights)):
        w = weights[row]
        total, magnitude, squares, zeros = total + w, magnitude + abs(w), squares + w * w, zeros + (w == 0)
    return total, magnitude, squares, zeros
