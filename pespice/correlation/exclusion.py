"""The lags that a user's function leaves out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError

if TYPE_CHECKING:
    from pespice.lags.layout import Layout

Exclude = Callable[..., np.ndarray]


def excluded_lags(exclude: Exclude, dx: int, layout: Layout) -> np.ndarray:
    """True for the lags [Δy, Δz] at `dx` to leave out. In an autocorrelation, Δ and −Δ are the same pairs."""
    lags = np.broadcast_arrays(dx, layout.lags[1][:, None], layout.lags[2])
    lags = lags if layout.mesh.dim == 3 else lags[::2]
    left_out = np.zeros(lags[0].shape, bool)
    for sign in (1, -1) if layout.fields == 1 else (1,):
        chosen = np.asarray(exclude(*(sign * lag for lag in lags)))
        if chosen.dtype != bool or chosen.shape not in ((), left_out.shape):
            raise PespiceError("exclude must return booleans, in the shape of the lags that it is given")
        left_out |= chosen
    return left_out
