"""Colours, legends, and the scales and limits of axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under every common colour blindness."""

GREY, INK = "0.4", "0.15"
DASHES = ("-", "--", ":", "-.")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dashes(index: int) -> str:
    return DASHES[index % len(DASHES)]


def dress(axes: Axes) -> None:
    axes.tick_params(which="both", direction="in", top=True, right=True)


def legend(axes: Axes, keys: Sequence[Artist], **layout: Any) -> None:
    if keys:
        # matplotlib leaves out a label that starts with an underscore, as a file's name may. These hold the place.
        labels = [str(key.get_label()) for key in keys]
        drawn = axes.legend(keys, [f" {label}" for label in labels], frameon=False, fontsize=8.5, **layout)
        for text, label in zip(drawn.get_texts(), labels, strict=True):
            text.set_text(label)


def evenly_spaced(edges: np.ndarray) -> bool:
    return len(edges) > 2 and bool(np.ptp(np.diff(edges)) < 0.01 * np.diff(edges).mean())


def log_x(axes: Axes) -> None:
    from pespice.plot.ticks import label_logarithmic

    axes.set_xscale("log")
    label_logarithmic(axes.xaxis)


def fit_x(axes: Axes, x: np.ndarray, *, linear: bool = False) -> tuple[float, float] | None:
    """Set the x axis to hold `x`. Return the range, above zero, in which to draw a theory; None if `x` is empty."""
    from pespice.plot.ticks import label_logarithmic

    if not x.size:
        axes.text(0.5, 0.5, "no bands were measured", ha="center", color=GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return None
    least = x[x > 0].min(initial=x.max() or 1)
    most = max(x.max(), least)
    if linear:
        margin = max(0.04, 0.5 / len(np.unique(x))) * (np.ptp(x) or most)
        axes.set_xlim(0 if least < 0.3 * most else max(least - margin, 0), most + margin)
        axes.locator_params(axis="x", nbins=6, steps=(1, 2, 2.5, 5, 10))
        return max(least - margin, least / 2), most + margin
    if x.min() <= 0:  # A bin that holds zero lag alone has no place on a log axis.
        axes.set_xscale("asinh", linear_width=least / 2)
        axes.set_xlim(-0.2 * least, 1.2 * most)
        label_logarithmic(axes.xaxis, least / 2)
    else:
        axes.set_xlim(least / 1.2, 1.2 * most)
        log_x(axes)
    return least / 1.2, 1.2 * most


def signed_log_y(axes: Axes, values: Sequence[np.ndarray], errors: Sequence[np.ndarray | None]) -> None:
    """A log axis that fits the values. If any is not above zero, it is an arsinh axis, which passes through zero.

    Unlike a symmetric log, arsinh has no join, so a smooth curve is drawn smooth.
    """
    from pespice.plot.ticks import label_logarithmic

    y = np.concatenate(values)
    error = np.concatenate([0 * v if e is None else np.nan_to_num(e) for v, e in zip(values, errors, strict=True)])
    y, error = y[np.isfinite(y)], error[np.isfinite(y)]
    if not y.any():
        return
    if y.min() > 0:
        axes.set_yscale("log")
        axes.set_ylim(np.maximum(y - error, y / 3).min() / 1.6, (y + error).max() * 1.6)
        label_logarithmic(axes.yaxis)
        return
    size = np.maximum(abs(y), error)
    linear = 10.0 ** math.ceil(math.log10(max(np.median(size[y <= 0]), 1e-7 * size.max())))
    axes.set_yscale("asinh", linear_width=linear / 2)
    axes.set_ylim(min(1.6 * (y - error).min(), -0.6 * linear), max(1.6 * (y + error).max(), 0.6 * linear))
    label_logarithmic(axes.yaxis, linear)
    axes.axhspan(-linear, linear, color="0.95", linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def linear_y(axes: Axes, rows: int = 1) -> None:
    """Fix a linear axis to what has been drawn so far, and to zero, with room on top for `rows` of a legend."""
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    low, high = min(axes.dataLim.ymin, 0), max(axes.dataLim.ymax, 0)
    margin = 0.08 * (high - low) or 1
    axes.set_ylim(low - margin, high + (1 + rows) * margin)
    axes.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True)
