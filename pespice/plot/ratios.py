"""The strip of ratios below a panel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pespice.plot.points import Points
from pespice.plot.style import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit_ratios(axes: Axes, ratios: Sequence[Points], reference: str) -> None:
    """Set a range that holds 1, and most values of each series."""
    spans = [span for points in ratios if (span := _span(points))] or [(0.95, 1.05)]
    low, high = np.min(spans), np.max(spans)
    margin = max(0.1 * (high - low), 0.002)
    axes.set_ylim(low - margin, high + margin)
    axes.axhline(1, color=INK, linewidth=0.8)
    axes.locator_params(axis="y", nbins=4, steps=(1, 2, 5, 10))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(f"ratio to\n{reference if 0 < len(reference) <= 16 else 'the first'}", fontsize=9)


def _span(ratios: Points) -> tuple[float, float] | None:
    """Without the few values where the reference crosses zero, which would hide the rest. None if all are just 1."""
    error = 0 * ratios.y if ratios.error is None else np.nan_to_num(ratios.error)
    telling = np.isfinite(ratios.y) & (abs(ratios.y - 1) + error > 1e-12)
    if not telling.any():
        return None
    y, error = ratios.y[telling], error[telling]
    lower, middle, upper = np.quantile(y, (0.25, 0.5, 0.75))
    reach = 1.5 * (upper - lower) + 3 * np.quantile(error, 0.7)
    low = min(1, max((y - error).min(), lower - reach, 2 * min(middle, 0)))
    return low, max(1, min((y + error).max(), upper + reach, 2 * max(middle, 1)))
