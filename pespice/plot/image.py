"""The panel of a function of two variables, as an image for each result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pespice.plot import style
from pespice.plot.panel import Contents, Measured, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 3
"""Of the colour scale, on each side of zero."""


@dataclass(frozen=True)
class Plane:
    """`values` as [x bin, y bin]."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, kw_only=True)
class ImagePanel(Panel):
    """All results share one colour scale: white at zero, and logarithmic away from it. Grey has no value."""

    plane: Callable[[Measured], Plane]
    quantity: str
    """The label of the colour bar."""
    mirrored: bool = False
    """Whether both axes are lengths, whose negative halves are filled in by symmetry."""

    one_per_result: ClassVar[bool] = True

    def draw(self, axes: Axes, below: Axes | None, contents: Contents, index: int) -> None:
        from matplotlib.colors import AsinhNorm

        from pespice.plot.ticks import label_logarithmic

        planes = [self.plane(result) for _, result in contents.results]
        top = max(np.nan_to_num(abs(plane.values)).max() for plane in planes) or 1.0
        linear = 10.0 ** (round(math.log10(top)) - _DECADES)
        scale = AsinhNorm(linear / 2, vmin=-top, vmax=top)
        x, y = planes[index].x_edges, planes[index].y_edges
        values = np.ma.masked_invalid(planes[index].values.T)
        axes.set_facecolor("0.7")
        for across in (1, -1) if self.mirrored and x[0] >= 0 else (1,):
            for along in (1, -1) if self.mirrored and y[0] >= 0 else (1,):
                mesh = axes.pcolormesh(across * x, along * y, values, norm=scale, cmap="RdBu_r", rasterized=True)
        if not values.count():
            axes.text(0.5, 0.5, "no values were measured", ha="center", transform=axes.transAxes)
        if self.mirrored and 1 / 3 < x[-1] / y[-1] < 3:
            axes.set_aspect("equal")
        if not self.mirrored and x[0] > 0 and not style.evenly_spaced(x):
            style.log_x(axes)
        bar = axes.figure.colorbar(mesh, ax=axes, pad=0.03, label=self.quantity)
        label_logarithmic(bar.ax.yaxis, linear)
        axes.set_title(contents.results[index][0], fontsize=10)
