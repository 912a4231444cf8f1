"""ξ(r_p, π) as an image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

    from pespice.statistics.estimates import Correlation2D

_DECADES = 3


def shared_scale(planes: Sequence[Correlation2D]) -> Normalize:
    """White at zero, and logarithmic away from it for both signs."""
    from matplotlib.colors import SymLogNorm

    top = max(np.nan_to_num(abs(plane.xi)).max() for plane in planes) or 1.0
    return SymLogNorm(10.0 ** (round(math.log10(top)) - _DECADES), linscale=0.7, vmin=-top, vmax=top)


def draw_image(axes: Axes, plane: Correlation2D, scale: Normalize) -> None:
    """The measured quadrant and its mirror images. Grey has no value: no pairs, or outside the bins."""
    from matplotlib import ticker

    axes.set_facecolor("0.7")
    values = np.ma.masked_invalid(plane.xi.T)
    for across in (1, -1):
        for along in (1, -1):
            mesh = axes.pcolormesh(
                across * plane.edges, along * plane.los_edges, values, norm=scale, cmap="RdBu_r", rasterized=True
            )
    if 1 / 3 < plane.edges[-1] / plane.los_edges[-1] < 3:
        axes.set_aspect("equal")
    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.85, pad=0.03, label=r"$\xi(r_p, \pi)$")
    bar.formatter = ticker.FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))
