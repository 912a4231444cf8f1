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
    """A range that holds 1 and most values. The few where the reference crosses zero must not hide the rest."""
    y = np.concatenate([points.y for points in ratios])
    error = np.nan_to_num(np.concatenate([0 * p.y if p.error is None else p.error for p in ratios]))
    telling = np.isfinite(y) & (abs(y - 1) + error > 1e-12)
    y, error = (y[telling], error[telling]) if telling.any() else (np.ones(1), np.array([0.05]))
    lower, middle, upper = np.quantile(y, (0.25, 0.5, 0.75))
    reach = 1.5 * (upper - lower) + 3 * np.quantile(error, 0.7)
    low = min(1, max((y - error).min(), lower - reach, 2 * min(middle, 0)))
    high = max(1, min((y + error).max(), upper + reach, 2 * max(middle, 1)))
    margin = max(0.1 * (high - low), 0.002)
    axes.set_ylim(low - margin, high + margin)
    axes.axhline(1, color=INK, linewidth=0.8)
    axes.locator_params(axis="y", nbins=4, steps=(1, 2, 5, 10))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(f"ratio to\n{reference if 0 < len(reference) <= 16 else 'the first'}", fontsize=9)
