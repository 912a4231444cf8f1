"""The panel of a statistic's correlation matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pespice.errors import PespiceError
from pespice.plot.panel import Contents, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pespice.plot.units import Units

_TICKS = 7
"""About so many bins are labelled along each side."""


@dataclass(frozen=True, kw_only=True)
class CorrelationPanel(Panel):
    """Cᵢⱼ / √(Cᵢᵢ Cⱼⱼ), with a block for each pair of orders. Grey has no value."""

    one_per_result: ClassVar[bool] = True

    def draw(self, axes: Axes, below: Axes | None, contents: Contents, index: int) -> None:
        label, result = contents.results[index]
        group = getattr(result, self.group)
        if getattr(group, "covariance", None) is None or not group.covariance.size:
            raise PespiceError(
                f"{label or 'this result'} has no covariance of {self.group}; measure it with --jackknife or "
                "--covariance gaussian, or combine mocks"
            )
        errors = np.sqrt(np.diag(group.covariance))
        matrix = np.ma.masked_invalid(group.covariance) / np.ma.masked_invalid(np.outer(errors, errors))
        axes.set_facecolor("0.7")
        image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, origin="lower", interpolation="nearest")
        axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=f"correlation of {self.group}")
        edges = getattr(result, group.BINS_OF, group).edges
        bins = len(edges) - 1
        orders = len(errors) // bins
        step = -(-bins // max(2, _TICKS // orders))
        marked = np.arange(0, bins + (orders == 1) - (step // 2 if orders > 1 else 0), step)
        places = (bins * np.arange(orders)[:, None] + marked).ravel() - 0.5
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(places, [f"{float(f'{edge:.3g}'):g}" for edge in edges[marked]] * orders, fontsize=8)
        axes.tick_params(direction="out", top=False, right=False)
        for order in range(orders if orders > 1 else 0):
            start = order * bins - 0.5
            axes.axhline(start, color="black", linewidth=0.6)
            axes.axvline(start, color="black", linewidth=0.6)
            name = rf"$\ell = {group.ells[order]}$"
            axes.text(start + bins / 2, 1.01, name, transform=axes.get_xaxis_transform(), ha="center", va="bottom")
        axes.set_title(label, fontsize=10, pad=16 if orders > 1 else 6)


def correlation_panels(panels: Sequence[Panel]) -> list[Panel]:
    """One for each group that is drawn as curves under its own name."""
    return [
        CorrelationPanel(
            name=f"{panel.name}_correlation",
            group=panel.group,
            option=panel.option,
            labels=partial(_on_both_axes, panel.labels),
        )
        for panel in panels
        if panel.name == panel.group and not panel.one_per_result
    ]


def _on_both_axes(labels: Callable[[Units], tuple[str, str]], units: Units) -> tuple[str, str]:
    return labels(units)[0], labels(units)[0]
