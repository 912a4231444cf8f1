"""The sums and the estimate of ξ(Δ), and its table."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pespice.statistics.estimate import Columns, Scatter


@dataclass(frozen=True)
class VectorSums:
    """DD and RR as [Δx, Δy(, Δz)], with zero lag in the middle."""

    dd: np.ndarray
    rr: np.ndarray


@dataclass(frozen=True, repr=False)
class VectorCorrelation(Scatter):
    """ξ(Δ) as [Δx, Δy(, Δz)]. Zero lag is in the middle, and a step is one cell."""

    BIN_AXES: ClassVar = ()

    cell: np.ndarray
    xi: np.ndarray
    dd: np.ndarray
    rr: np.ndarray


def vector_columns(result: Any) -> Columns | None:
    if (held := result.vector) is None:
        return None
    steps = np.ix_(*(np.arange(n) - n // 2 for n in held.xi.shape))
    lags = {f"d{axis}": step * side for axis, step, side in zip("xyz", steps, held.cell, strict=False)}
    return Columns("ξ(Δ)", lags | {"xi": held.xi, "error": held.error}, dict.fromkeys(lags, 1))
